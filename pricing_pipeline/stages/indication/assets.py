"""The indication's part of the graph."""

from datetime import date

import pandas as pd
import pyarrow

from pricing_pipeline.stages.indication import books, methods, on_level, schemas
from pricing_pipeline.stages.indication.settings import Study
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table

USUAL_EXPENSES = 0.4
"""As a share of losses. It only ranks the warning that a study has none."""
_RATES = ("rate_changes", "rating_period", "commercial", "covers")


@table(schemas.OnLevelPremiums, reads=_RATES, working=(schemas.OnLevelPremiums,))
def on_level_premiums(
    contract_periods: Staged,
    contract_covers: Staged,
    technical_premiums: Staged,
    experience_years: pd.DataFrame,
    rerated_premiums: Staged | None,
    study: Study,
    db: Connection,
) -> Query:
    """Each premium at today's rates: re-rated with the tariff in force, or else by the history of rates."""
    levels, factors = [], []
    for cover in study.cover_names:
        history = study.history_of(cover)
        days = [date.min, *(past.date for past in history), date.max]
        levels += [
            (cover, *span) for span in zip(days, days[1:], on_level.rate_levels(history), strict=False)
        ]
        factors += [
            (cover, year, on_level.parallelogram(history, year, study.rating_period.term_months))
            for year in experience_years["year"].fillna(0).astype(int)
        ]
    for name, rows, columns in (
        ("rate_levels", levels, ["cover", "since", "until", "level"]),
        ("parallelograms", factors, ["cover", "year", "factor"]),
    ):
        db.register(name, pyarrow.table(list(map(list, zip(*rows, strict=True))), columns))
    several = len(study.cover_names) > 1
    values = {"tax": study.commercial.tax_in_premiums if study.commercial else 1.0, "one_cover": not several}
    shared = several and not all(cover.premium for cover in study.covers.values())
    return Query(
        "indication/on_level_premiums", values, {"shared": shared, "rerated": rerated_premiums is not None}
    )


@table(schemas.RateIndications, schemas.IndicationExhibit, reads=(*_RATES, "trend", "indication"))
def rate_indications(
    on_level_premiums: Staged,
    technical_premiums: Staged,
    contracts: Staged,
    policies_in_force: Staged,
    ultimate_losses: Staged,
    year_levels: Staged,
    trends: pd.DataFrame,
    period_factors: pd.DataFrame,
    rerated_premiums: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By how much rates must change to pay for the rating period's losses, expenses and margin."""
    by_source = Query("indication/in_force").frame(db)
    if by_source.empty:
        log.warn("No policy in force has a premium, so there is no rate indication.")
        return pd.DataFrame(), pd.DataFrame()
    years = Query("indication/years").frame(db)
    covers = books.books(by_source, years, trends, period_factors, study)
    for cover in sorted(set(years["cover"]) - set(covers.index)):
        log.warn(
            f'No policy in force has a premium for the cover "{cover}", so the indication leaves it out.'
        )
    exhibit = methods.exhibit(years[years["cover"].isin(covers.index)], covers)
    loading = study.commercial.safety_loading if study.commercial else 0.0
    found = methods.indications(exhibit, covers, loading, study.indication.full_credibility)
    if not covers["its_own"].all():
        log.note("Some covers have no premium of their own, so only the book has an indication.")
    if not study.commercial:
        log.warn(
            "The rate indication allows for no expense, commission or margin, so it is far too low to act "
            "on. Add commercial to the study.",
            stake=USUAL_EXPENSES,
        )
    if unsaid := list(books.defaults(study, rerated=rerated_premiums is not None)):
        log.note(f"The rate indication assumes {'; '.join(unsaid)}.")
    log.figure("indicated change", found["indicated_change"].iloc[-1])
    return found, exhibit


@file("indication.xlsx", reads=("indication",))
def indication_xlsx(
    rate_indications: pd.DataFrame,
    indication_exhibit: pd.DataFrame,
    on_level_premiums: Staged,
    policies_in_force: Staged,
    study: Study,
    db: Connection,
) -> bytes | None:
    """The rate indication as a workbook, with a live formula at each step."""
    from pricing_pipeline.stages.indication.workbook import indication_workbook

    if rate_indications.empty:
        return None
    premiums = db.sql(
        "SELECT cover, sum((policies * premium)::DECIMAL(38, 8))::DOUBLE "
        "FROM on_level_premiums JOIN policies_in_force USING (contract_id) GROUP BY cover"
    )
    by_cover = pd.Series(dict(premiums.fetchall())).sort_index()
    return indication_workbook(
        indication_exhibit, rate_indications, by_cover, study.indication.full_credibility
    )


def steps(study: Study) -> list[Step]:
    return [on_level_premiums, rate_indications, indication_xlsx] if study.has_indication else []
