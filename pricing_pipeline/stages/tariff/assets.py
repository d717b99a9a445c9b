"""The tariff stage's part of the graph."""

from functools import partial

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.losses.schemas import YEARS_BACK_TESTED, claim_sizes
from pricing_pipeline.stages.tariff import schemas
from pricing_pipeline.stages.tariff.settings import Study
from pricing_pipeline.study.factors import factors_of
from pricing_pipeline.warehouse.cover_rows import Column, CoverRows, in_contract_order, of_cover
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.memory import release_between
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table

_TIME = ("rating_period", "trend", "indexation", "valuation_date", "contracts", "claims")
SLIGHT_MISS = 0.02
"""A national book's interval is so narrow that a miss of no consequence can lie outside it."""
# The years are in the data, which is not read until the graph is built.
_YEARS_BACK = [f"{back} back" for back in range(YEARS_BACK_TESTED, 0, -1)]


def _offsets(book: CoverRows, zone_offsets: Staged | None, size_offsets: Staged | None) -> dict[str, Column]:
    """What is known of each row before its factors are rated, by the names that `fit_cover` knows."""
    zones = {
        "train_relativity": "train_relativity",
        "release_relativity": "release_relativity",
        "zone_relativity": "relativity",
        "_train_severity": "train_severity",
        "_release_severity": "release_severity",
        "_zone_severity": "severity",
        "zone_variance": "log_variance",
    }
    found = book.terms(size_offsets, "seen", "paid", "deductible", "limit")
    if zone_offsets and book.is_in(zone_offsets):
        columns = side_by_side(len(book.held), zones.values(), partial(book.coded, zone_offsets))
        found |= dict(zip(zones, columns, strict=True))
    return found


def _claims(db: Connection, cover: str) -> pd.DataFrame:
    columns = "year, claim_count, attritional, excess, development_error"
    return db.execute(f"SELECT {columns} FROM ultimate_losses WHERE cover = ?", [cover]).df()


@table(
    schemas.GlmFits,
    schemas.GlmCoefficients,
    schemas.FactorTests,
    schemas.SearchPaths,
    schemas.LevelFits,
    schemas.RelativityStability,
    schemas.LiftCurves,
    schemas.ResidualQuantiles,
    schemas.FactorImportance,
    schemas.ProtectedProxies,
    schemas.CoverTariffs,
    schemas.PremiumIntervals,
    schemas.CoverYears,
    reads=("factors", "tariff", "seed", "covers", "contracts", "claims"),
    per=each_cover,
    working=(schemas.CoverTariffs, schemas.PremiumIntervals, schemas.CoverYears),
)
def glm_fits(
    contracts: Staged,
    loss_experience: Staged,
    ultimate_losses: Staged,
    policies_in_force: Staged,
    large_loss_loads: pd.DataFrame,
    cover_sizes: pd.DataFrame | None,
    size_offsets: Staged | None,
    zone_offsets: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """Searches for each cover's tariff, judges it on the hold-out, and refits it on all rows."""
    from pricing_pipeline.modelling.pricing.main_effects import SMALL_COVER, other_covers
    from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
    from pricing_pipeline.stages.tariff import fitting, inference, intervals, net_prices, years
    from pricing_pipeline.stages.tariff.validation import by_level, judging, proxies, residuals

    sizes = claim_sizes(cover_sizes, part)
    book, factors = (
        CoverRows.of(part, contracts, loss_experience).training_first(),
        factors_of(part, study.factors),
    )
    rows = book.experience(
        study.factors, counted=study.has_counts, more=_offsets(book, zone_offsets, size_offsets)
    )
    if len(study.cover_names) > 1 and not rows["modelled_amount"].to_numpy() @ (rows["sample"] == "train"):
        log.warn(
            f'Cover "{part}" has no training claim with a cost, so it is left out of the tariff, and '
            "premiums do not pay for it. Check its claim codes, or hold out fewer rows."
        )
        return tuple(pd.DataFrame() for _ in glm_fits.outputs)
    try:
        others = None
        if (
            study.has_counts
            and FEWEST_CLAIMS <= rows["claim_count"] @ (rows["sample"] == "train") < SMALL_COVER
        ):
            rest = [
                CoverRows.of(cover, contracts, loss_experience).experience(study.factors, counted=True)
                for cover in study.cover_names
                if cover != part
            ]
            others = other_covers(rows, rest, factors, study.seed)
        fit = fitting.fit_cover(rows, factors, study.tariff, study.seed, others)
        release_between(len(rows))
        judgement = judging.judge(fit, rows, study.seed)
        release_between(len(rows))
        warnings = (*fit.warnings, *judgement.warnings)
    except PricingError as error:
        raise type(error)(f'Cover "{part}": {error}') from error
    log.warn(*(f'Cover "{part}": {warning}' for warning in warnings))
    for score in judgement.fits.query("model == 'frequency' and selected").itertuples():
        log.figure(f"{part}: frequency deviance, {score.sample}", score.deviance)
    shown = by_level.shown_factors(fit, rows, factors)
    tariffs = {"full": fit.released.tariff, "judged": fit.judged.tariff}
    if sizes:
        tariffs["full"] = net_prices.balanced_net(fit.released, rows, sizes, fit.experience)
        if sizes.deductible not in factors:
            log.warn(
                *(
                    f'Cover "{part}": {text}'
                    for text in net_prices.selection_warnings(fit.released, rows, fit.experience)
                )
            )
    loads = large_loss_loads[large_loss_loads["cover"] == part]
    levels = years.year_levels(
        fit.released,
        fit.experience,
        rows["year"].to_numpy(),
        book.weights(policies_in_force, "policies"),
        _claims(db, part),
        (loads["selected"] - loads["observed"]).sum(),
    )
    tables = (
        judgement.fits,
        inference.coefficients(fit),
        inference.factor_tests(fit),
        inference.search_paths(fit),
        by_level.level_fits(fit, shown),
        by_level.stability(fit, rows["year"].to_numpy()),
        judgement.lift,
        residuals.residual_quantiles(fit.judged_models, study.seed),
        judgement.importance,
        proxies.proxies(fit, rows, shown),
        pd.DataFrame(
            {"tariff": list(tariffs), "definition": [t.model_dump_json() for t in tariffs.values()]}
        ),
        in_contract_order(intervals.contract_intervals(fit, rows)),
        levels,
    )
    return tuple(of_cover(frame, part) for frame in tables)


@table(
    schemas.Trends,
    schemas.YearLevels,
    schemas.PeriodFactors,
    reads=_TIME,
    working=(schemas.PeriodFactors,),
)
def trends(
    cover_years: pd.DataFrame, experience_years: pd.DataFrame, study: Study, log: Log
) -> tuple[pd.DataFrame, ...]:
    """Measures each cover's trend, and carries its level to the rating period."""
    from pricing_pipeline.stages.tariff import periods

    if cover_years.empty:
        raise InputError(
            "No cover has a training claim with a cost, so there is nothing to price. Check the claim codes."
        )
    when, made = periods.calendar(experience_years, study), {}
    log.warn(*when.warnings)
    last_loss_year = cover_years.loc[cover_years["claims"] > 0, "year"].max()
    for cover, levels in cover_years.groupby("cover", sort=False):
        made[cover] = carried = periods.carry(cover, levels, when, last_loss_year, study)
        for warning, stake in carried.warnings:
            log.warn(
                f'Cover "{cover}": {warning}',
                stake=stake * levels["losses"].sum() / cover_years["losses"].sum(),
            )
        log.figure(f"{cover}: rating period over experience", carried.factors["cost"].item())
    return tuple(
        pd.concat([getattr(carried, name).assign(cover=cover) for cover, carried in made.items()])
        for name in ("trends", "years", "factors")
    )


@table(
    schemas.PastLevels,
    reads=("factors", "tariff", "seed", "large_losses", "covers", "contracts", "claims"),
    per=lambda _: _YEARS_BACK,
    working=(schemas.PastLevels,),
)
def past_levels(
    contracts: Staged, loss_experience: Staged, past_claims: Staged, study: Study, log: Log, part: str
) -> pd.DataFrame:
    """Searches for each cover's tariff again before each year that is back-tested."""
    from pricing_pipeline.stages.tariff import backtests

    years, back = sorted(past_claims.column("before").unique(), reverse=True), int(part.split()[0])
    if back > len(years):
        return empty(schemas.PastLevels)
    year, made = int(years[back - 1]), []
    claims = past_claims.frame(where={"before": year})
    for cover in (cover for cover in study.cover_names if (claims["cover"] == cover).any()):
        known, book = claims[claims["cover"] == cover], CoverRows.of(cover, contracts, loss_experience)
        if not study.large_losses.of(cover).pays_for_atypical:
            known = known.assign(ultimate=known["ultimate"] - known["atypical"])
        own_years, factors = book.read(contracts, "year"), factors_of(cover, study.factors)
        # The year is now as mature as one that was as old then.
        alike = known["year"] == 2 * year - 1 - np.nanmax(own_years)
        rows = book.only(own_years <= year).experience(factors, counted=study.has_counts)
        try:
            levels = backtests.past_levels(year, rows, known, factors, study.tariff, study.seed)
        except PricingError as error:
            log.note(f'Cover "{cover}" is not back-tested in {year}: {error}')
        else:
            error_then = known.loc[alike, "development_error"].mean() if alike.any() else 0.0
            made.append(levels.assign(cover=cover, development_error=error_then))
    return stack(made, empty(schemas.PastLevels))


@table(schemas.Backtests, reads=(*_TIME, "covers"))
def backtests(
    past_levels: pd.DataFrame, experience_years: pd.DataFrame, study: Study, log: Log
) -> pd.DataFrame:
    """Sets each year against what the years before it predicted."""
    from pricing_pipeline.stages.tariff import periods

    when, covers = periods.calendar(experience_years, study), dict(list(past_levels.groupby("cover")))
    found = pd.DataFrame(
        [
            row
            for cover in study.cover_names
            if cover in covers
            for row in periods.predictions(cover, covers[cover], when, study)
        ]
    )
    for row in (
        found[found["surprise"] & (found["year"] == found["year"].max())].itertuples() if len(found) else ()
    ):
        if (
            max(abs(row.actual / row.predicted - 1), abs(row.actual_claims / row.predicted_claims - 1))
            < SLIGHT_MISS
        ):
            continue
        cost = f", and losses {row.actual / row.predicted - 1:+.0%}" * study.has_amounts
        log.warn(
            f'Cover "{row.cover}": {row.year} was a surprise. Against what the years before predicted, '
            f"claims came in at {row.actual_claims / row.predicted_claims - 1:+.0%}{cost}. Find out why "
            "before you sign.",
            stake=(row.actual - row.predicted) / found.loc[found["year"] == row.year, "predicted"].sum(),
        )
    return found


def steps(study: Study) -> list[Step]:
    if not study.has_claims:
        return []
    has_years = any(source.columns.has_years for source in study.contracts or [])
    return [glm_fits, trends, *[past_levels, backtests] * (study.tariff.backtests and has_years)]
