"""Rating's part of the graph."""

import numpy as np
import pandas as pd

from pricing_pipeline.modelling import intervals
from pricing_pipeline.modelling.splits import split_factors
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.commercial import policy_premium
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.exports.scoring_query import template_values
from pricing_pipeline.quoting.in_force.tariffs import read_tariff_in_force
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.tariff_file import RatingPeriod, Tariff
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.losses.schemas import claim_sizes
from pricing_pipeline.stages.rating import assembly, schemas
from pricing_pipeline.stages.rating.current_rates import rerate
from pricing_pipeline.stages.rating.impact import premium_impact as impact_of
from pricing_pipeline.stages.rating.settings import Study
from pricing_pipeline.stages.tariff.schemas import fitted_tariff
from pricing_pipeline.stages.zoning.schemas import zone_map
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.warehouse.cover_rows import CoverRows, of_cover
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table


@file("tariff.json", reads=("name", "simulated", "contracts", "covers", "zoning", "commercial"))
def tariff_json(
    cover_tariffs: pd.DataFrame,
    cover_zonings: pd.DataFrame | None,
    cover_sizes: pd.DataFrame | None,
    quick_covers: pd.DataFrame | None,
    period_factors: pd.DataFrame,
    policies_in_force: Staged,
    factor_preparation_json: Staged,
    contracts: Staged,
    loss_experience: Staged,
    study: Study,
) -> str:
    """All that is needed to price a risk."""
    definitions = {} if quick_covers is None else quick_covers.set_index("cover")["definition"]
    covers, quick = {}, {name: RatedCover.model_validate_json(text) for name, text in definitions.items()}
    for name, frequency, cost in period_factors[["cover", "frequency", "cost"]].itertuples(index=False):
        fitted, zones = fitted_tariff(cover_tariffs, name), zone_map(cover_zonings, name)
        book, sizes = CoverRows.of(name, contracts, loss_experience), claim_sizes(cover_sizes, name)
        covers[name] = RatedCover.of(fitted, book.frame(fitted.factors), zones, sizes).rebased(
            frequency, cost
        )
        if quick:
            weights = book.weights(policies_in_force, "policies")
            weights = weights if weights.any() else np.asarray(book.read(contracts, "exposure"))
            rows = book.only(weights > 0).frame([*covers[name].columns, *quick[name].columns])
            quick[name] = assembly.level_with(quick[name], covers[name], rows, weights[weights > 0])
    period = period_factors["period"].iloc[0]
    headers = {stored_name(header): header for name in covers for header in study.terms_of(name).values()}
    preparation = Preparation.model_validate_json(factor_preparation_json.text())
    tariff = assembly.assemble_tariff(
        study,
        covers,
        quick,
        preparation,
        RatingPeriod.model_validate_json(period) if period else None,
        headers,
    )
    return tariff.model_dump_json(indent=1) + "\n"


@table(schemas.RatingTables, schemas.BaseRates, schemas.TechnicalPremiums, reads=("tariff",), per=each_cover)
def rating_tables(
    tariff_json: Staged,
    contracts: Staged,
    loss_experience: Staged,
    premium_intervals: Staged,
    period_factors: pd.DataFrame,
    study: Study,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """The relativities, and each contract priced with them."""
    tariff = Tariff.model_validate_json(tariff_json.text())
    if part not in tariff.covers:
        return pd.DataFrame(), pd.DataFrame(), pd.DataFrame()
    covers = {"full": tariff.covers[part]} | (
        {"quick": tariff.quick_covers[part]} if tariff.quick_covers else {}
    )
    book = CoverRows.of(part, contracts, loss_experience)
    rows = book.frame(name for cover in covers.values() for name in cover.columns)
    exposure, rated = rows["exposure"].to_numpy(), assembly.rate_book(covers["full"], rows)
    tables = [rated.table.assign(cover=part, tariff="full")]
    if "quick" in covers:
        tables.append(assembly.rate_book(covers["quick"], rows).table.assign(cover=part, tariff="quick"))
    del rows
    bases = [{"cover": part, "tariff": name, **assembly.base_rates(cover)} for name, cover in covers.items()]
    variance = np.asarray(book.read(premium_intervals, "log_variance"))
    variance += period_factors.set_index("cover").loc[part, "time_variance"]
    quoted = rated.prices["technical_premium"]
    lower, upper = intervals.premium_intervals(quoted, variance, exposure, **dict(study.tariff.intervals))
    columns = rated.prices | {
        "contract_id": book.contract_ids,
        "experience_premium": book.read(premium_intervals, "experience_premium"),
        "lower": lower,
        "upper": upper,
        "fallback": fallbacks.describe(rated.flags, len(quoted)).remove_categories([""]),
    }
    premiums = of_cover(pd.DataFrame(columns, copy=False), part)
    if flagged := premiums["fallback"].count():
        log.note(
            f'Cover "{part}": {flagged:,} contracts are priced by a fallback, named in technical_premiums.'
        )
    log.figure(f"technical premium of {part}", premiums["technical_premium"].to_numpy() @ exposure)
    return stack(tables, empty(schemas.RatingTables)), pd.DataFrame(bases), premiums


@table(schemas.CommercialPremiums, reads=("commercial",))
def commercial_premiums(technical_premiums: Staged, contracts: Staged, study: Study) -> pd.DataFrame:
    """Adds the loadings, expenses and tax to each contract, over the covers that it holds."""
    assert study.commercial
    ids, cover, technical = (
        technical_premiums.column(n).values for n in ("contract_id", "cover", "technical_premium")
    )
    total = np.bincount(ids, technical)[ids]
    source = pd.Series(contracts.column("source").values[ids - 1])
    before_tax = policy_premium(total, study.commercial, source) * technical / total
    premiums = {
        "premium_before_tax": before_tax,
        "commercial_premium": before_tax * (1 + study.commercial.tax),
    }
    return pd.DataFrame({"contract_id": ids, "cover": cover, **premiums}, copy=False)


@table(schemas.PremiumImpact, reads=("commercial", "factors"))
def premium_impact(
    technical_premiums: Staged,
    contracts: Staged,
    contract_covers: Staged,
    policies_in_force: Staged,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """Who goes up and down under the new tariff. It is empty if no current premium is known."""
    policies = Query("rating/latest_policies", shape={"factors": list(study.factors)}).compact_frame(db)
    if policies.empty:
        return empty(schemas.PremiumImpact)
    return impact_of(policies, split_factors(policies, study.factors), study.commercial)


@table(
    schemas.ReratedPremiums,
    schemas.CurrentTariffMatch,
    reads=("current_tariff", "covers", "commercial"),
    working=(schemas.ReratedPremiums,),
)
def rerated_premiums(
    contracts: Staged,
    contract_covers: Staged,
    policies_in_force: Staged,
    study: Study,
    db: Connection,
    audit: Audit,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Prices every contract with the tariff now sold, and compares that with the premiums charged."""
    assert study.current_tariff
    tariff = read_tariff_in_force(db, audit, study.current_tariff, study.cover_names, study.commercial)

    def rows(cover: str) -> pd.DataFrame:
        return Query(
            "rating/charged_rows", {"cover": cover}, {"columns": tariff.columns(cover)}
        ).compact_frame(db)

    tax = study.commercial.tax_in_premiums if study.commercial else 1.0
    rerated = rerate(tariff, ((cover, rows(cover)) for cover in study.cover_names), tax)
    log.warn(*rerated.warnings)
    return rerated.premiums, rerated.match


@file("tariff.sql")
def tariff_sql(tariff_json: Staged) -> str:
    """The tariff as one query, which prices a table named `risks`."""
    values = template_values(Tariff.model_validate_json(tariff_json.text()))
    return Query("quoting/tariff", shape=values).text + "\n"


@file("quick_tariff.sql")
def quick_tariff_sql(tariff_json: Staged) -> str:
    """The quick tariff as one query, which prices a table named `risks`."""
    values = template_values(Tariff.model_validate_json(tariff_json.text()), quick=True)
    return Query("quoting/tariff", shape=values).text + "\n"


@file("tariff.xlsx")
def tariff_xlsx(tariff_json: Staged, rating_tables: pd.DataFrame) -> bytes:
    """The tariff as a workbook: a sheet per factor, and a calculator with live formulas."""
    from pricing_pipeline.quoting.exports.workbook import tariff_workbook

    return tariff_workbook(Tariff.model_validate_json(tariff_json.text()), rating_tables)


def steps(study: Study) -> list[Step]:
    if not study.has_claims:
        return []
    commercial = [commercial_premiums] if study.commercial else []
    current = [rerated_premiums] if study.current_tariff else []
    quick = [quick_tariff_sql] if study.quick_quote else []
    return [
        tariff_json,
        rating_tables,
        *commercial,
        *current,
        premium_impact,
        tariff_sql,
        *quick,
        tariff_xlsx,
    ]
