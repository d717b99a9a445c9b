"""The steps that fit the lapse model, judge it and score policies with it."""

import pandas as pd

from pricing_pipeline.stages.demand import schemas
from pricing_pipeline.stages.demand.assets.offers import NO_ROWS, READS, past_offers, response_to
from pricing_pipeline.stages.demand.settings import Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import file, table


@file("lapse_fit.json", published=False, reads=READS)
def lapse_fit(renewals: Staged, study: Study, log: Log) -> str | None:
    """The logistic model of lapse, with its terms chosen and its levels grouped."""
    from pricing_pipeline.stages.demand.learning import learn

    offers, prices = past_offers(renewals, study)
    model, warnings = learn(offers, prices, rating_factors(study.factors), study.demand)
    log.warn(*prices.warnings, *warnings)
    return model.model_dump_json() if model else None


@table(
    schemas.LapseModel,
    schemas.LapseTerms,
    schemas.LapseFits,
    schemas.LapseRoc,
    schemas.LapseCalibration,
    schemas.LapsePivots,
    schemas.PriceSlopes,
    reads=("factors",),
)
def lapse_model(renewals: Staged, lapse_fit_json: Staged, study: Study, log: Log) -> tuple[pd.DataFrame, ...]:
    """The lapse model's odds ratios, and how well it predicts."""
    from pricing_pipeline.stages.demand import validation
    from pricing_pipeline.stages.demand.splits import factor_splits

    offers, prices = past_offers(renewals, study)
    if (response := response_to(lapse_fit_json, offers, prices)) is None:
        return (NO_ROWS,) * 7
    samples = validation.judged_samples(response)
    fits = validation.fit_rows(samples)
    for sample, area in zip(fits["sample"], fits["auc"], strict=True):
        log.figure(f"AUC, {sample}", area)
    return (
        stack(validation.odds_ratios(response), NO_ROWS),
        pd.DataFrame([verdict.model_dump() for verdict in response.model.verdicts]),
        fits,
        stack((validation.roc(name, *own) for name, own in samples.items()), NO_ROWS),
        stack((validation.calibration(name, *own) for name, own in samples.items()), NO_ROWS),
        stack(validation.pivots(response, factor_splits(offers, study.factors)), NO_ROWS),
        validation.price_slopes(response, prices),
    )


@table(schemas.LapseScores, working=(schemas.LapseScores,))
def scores_of_contracts(lapse_fit_json: Staged, contracts: Staged, db: Connection) -> pd.DataFrame:
    """How much likelier than others each policy is to lapse, whatever its price. Customer value reads it."""
    return _scores(lapse_fit_json, db, contracts=True)


@table(schemas.LapseScores, working=(schemas.LapseScores,))
def scores_of_offers(
    lapse_fit_json: Staged, renewals: Staged, upcoming_renewals: Staged | None, db: Connection
) -> pd.DataFrame:
    """How much likelier than others each policy is to lapse, whatever its price, from its offers."""
    return _scores(lapse_fit_json, db, contracts=False, upcoming=upcoming_renewals is not None)


def _scores(lapse_fit_json: Staged, db: Connection, **rows: bool) -> pd.DataFrame:
    from pricing_pipeline.stages.demand.model import LapseModel

    if not lapse_fit_json.written:
        return NO_ROWS
    model = LapseModel.model_validate_json(lapse_fit_json.text())
    factors = [term.name for term in model.terms if term.role == "factor"]
    policies = Query("demand/policy_years", shape={"factors": factors, **rows}).frame(db)
    return policies[["policy_id", "year"]].assign(lapse_score=model.factor_effects(policies))
