"""The tariff stage's part of the graph."""

import pandas as pd

from pricing_pipeline.errors import PricingError
from pricing_pipeline.stages.intake.settings import each_cover
from pricing_pipeline.stages.tariff import schemas
from pricing_pipeline.stages.tariff.settings import Study
from pricing_pipeline.study.factors import factors_of
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, table


def _rows(db: Connection, cover: str, study: Study, zoned: bool) -> pd.DataFrame:
    shape = {"factors": list(study.factors), "zoned": zoned}
    rows = Query("tariff/model_rows", {"cover": cover}, shape).compact_frame(db)
    order = rows["contract_id"].to_numpy().argsort()
    return pd.DataFrame({name: rows.pop(name).array[order] for name in list(rows)}, copy=False)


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
    reads=("factors", "tariff", "seed"),
    per=each_cover,
    working=(schemas.CoverTariffs, schemas.PremiumIntervals),
)
def glm_fits(
    contracts: Staged,
    loss_experience: Staged,
    zone_offsets: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
    part: str,
) -> tuple[pd.DataFrame, ...]:
    """Searches for each cover's tariff, judges it on the hold-out, and refits it on all rows."""
    from pricing_pipeline.stages.tariff import fitting, inference, intervals
    from pricing_pipeline.stages.tariff.validation import by_level, judging, proxies, residuals

    rows, factors = _rows(db, part, study, zone_offsets is not None), factors_of(part, study.factors)
    try:
        fit = fitting.fit_cover(rows, factors, study.tariff, study.seed)
    except PricingError as error:
        raise type(error)(f'Cover "{part}": {error}') from error
    log.warn(*(f'Cover "{part}": {warning}' for warning in fit.warnings))
    judgement = judging.judge(fit, rows, study.seed)
    for score in judgement.fits.query("model == 'frequency' and selected").itertuples():
        log.figure(f"{part}: frequency deviance, {score.sample}", score.deviance)
    shown = by_level.shown_factors(fit, rows, factors)
    tariffs = {"full": fit.released.tariff, "judged": fit.judged.tariff}
    tables = (
        judgement.fits,
        inference.coefficients(fit),
        inference.factor_tests(fit),
        inference.search_paths(fit),
        by_level.level_fits(fit, shown),
        by_level.stability(fit, rows["year"].to_numpy(dtype=float)),
        judgement.lift,
        residuals.residual_quantiles(fit.judged_models, study.seed),
        judgement.importance,
        proxies.proxies(fit, rows, shown),
        pd.DataFrame(
            {"tariff": list(tariffs), "definition": [t.model_dump_json() for t in tariffs.values()]}
        ),
        intervals.contract_intervals(fit, rows),
    )
    return tuple(frame.assign(cover=part) for frame in tables)


def steps(study: Study) -> list[Step]:
    return [glm_fits] if study.has_claims else []
