"""The demand stage's part of the graph."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pricing_pipeline.stages.demand import schemas
from pricing_pipeline.stages.demand.settings import PriceTest, Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table

if TYPE_CHECKING:
    from pricing_pipeline.modelling.splits import Split
    from pricing_pipeline.stages.demand.logistic import Response
    from pricing_pipeline.stages.demand.prices import Prices

READS = ("demand", "factors")
COLUMNS = ["year", "current_premium", "offered_premium", "market_premium"]
NO_ROWS = pd.DataFrame()


def _past(renewals: Staged, study: Study) -> tuple[pd.DataFrame, "Prices"]:
    from pricing_pipeline.stages.demand.prices import read_prices

    offers = renewals.frame([*COLUMNS, "test_group", "test_stratum", "sample", "lapsed", *study.factors])
    # Each text factor is coded once here, and not again by every table that groups by it.
    offers = offers.astype({name: "category" for name, own in study.factors.items() if own.kind != "numeric"})
    return offers, read_prices(offers, rating_factors(study.factors))


def _response(lapse_fit_json: Staged, offers: pd.DataFrame, prices: "Prices") -> "Response | None":
    from pricing_pipeline.stages.demand.logistic import Response
    from pricing_pipeline.stages.demand.model import LapseModel, past_variables

    if not lapse_fit_json.written:
        return None
    model = LapseModel.model_validate_json(lapse_fit_json.text())
    return Response(model, past_variables(offers, prices, model.price_term))


@file("lapse_fit.json", published=False, reads=READS)
def lapse_fit(renewals: Staged, study: Study, log: Log) -> str | None:
    """The logistic model of lapse, with its terms chosen and its levels grouped."""
    from pricing_pipeline.stages.demand.learning import learn

    offers, prices = _past(renewals, study)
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

    offers, prices = _past(renewals, study)
    if (response := _response(lapse_fit_json, offers, prices)) is None:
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


def _boxes(prim_boxes: pd.DataFrame | None, db: Connection) -> list["Split"]:
    from pricing_pipeline.modelling.splits import Split
    from pricing_pipeline.stages.demand.evidence import PRIM_BOX

    splits = []
    for box in [] if prim_boxes is None else prim_boxes.itertuples():
        inside = db.sql(f"SELECT coalesce({box.rule}, false) AS inside FROM renewals ORDER BY offer_id")
        codes = inside.fetchnumpy()["inside"].astype(np.intp)
        splits.append(Split(PRIM_BOX, ["outside", f"{box.direction} {box.box}"], codes))
    return splits


@table(schemas.ElasticityTables, schemas.ElasticityEvidence, reads=READS)
def elasticity_tables(
    renewals: Staged,
    lapse_fit_json: Staged,
    prim_boxes: pd.DataFrame | None,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Elasticities of the book, each level and each segment, and what the evidence supports."""
    from pricing_pipeline.stages.demand import evidence
    from pricing_pipeline.stages.demand.splits import factor_splits

    offers, prices = _past(renewals, study)
    response, lapsed = _response(lapse_fit_json, offers, prices), offers["lapsed"].to_numpy()
    splits, boxes = factor_splits(offers, study.factors), _boxes(prim_boxes, db)
    measured = [
        rows
        for method in evidence.methods(response, prices, lapsed)
        for rows in evidence.elasticity_rows(method, splits, boxes, lapsed)
    ]
    conclusion = evidence.conclude(response, prices, lapsed, study.demand)
    if conclusion.usable:
        log.figure("elasticity", conclusion.elasticity)
    else:
        log.warn(conclusion.statement)
    changes = pd.Series(np.expm1(prices.change))
    return (
        stack([*measured, *evidence.assumed_rows(study.demand)], NO_ROWS).reindex(
            columns=empty(schemas.ElasticityTables).columns
        ),
        pd.DataFrame(
            [asdict(conclusion) | {"lowest_change": changes.min(), "highest_change": changes.max()}]
        ),
    )


@table(
    schemas.PolicyElasticities,
    schemas.ElasticityErrors,
    schemas.DemandDraws,
    schemas.RhoChoice,
    reads=(*READS, "seed"),
    working=(schemas.ElasticityErrors, schemas.DemandDraws),
)
def policy_elasticities(
    renewals: Staged,
    upcoming_renewals: Staged | None,
    uncosted_upcoming_renewals: Staged | None,
    lapse_fit_json: Staged,
    elasticity_evidence: pd.DataFrame,
    study: Study,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Each offer's retention and elasticity, for the optimiser. No protected factor enters them."""
    from pricing_pipeline.stages.demand import policies, redraws
    from pricing_pipeline.stages.demand.logistic import Response

    book = next(elasticity_evidence.itertuples())
    if not book.usable:
        return (NO_ROWS,) * 4
    offers, prices = _past(renewals, study)
    priced = past = _response(lapse_fit_json, offers, prices)
    assert past and priced
    factors = rating_factors(study.factors)
    if upcoming_renewals:
        upcoming = upcoming_renewals.frame([*COLUMNS, *factors])
        listed = (uncosted_upcoming_renewals or upcoming_renewals).frame(["offered_premium"])[
            "offered_premium"
        ]
        priced = Response(past.model, past.model.for_upcoming(upcoming, prices, past.variables, listed))
        log.warn(*policies.unseen_levels(past.model, upcoming))
    keys = (upcoming_renewals or renewals).frame(["offer_id", "policy_id"])
    rng = np.random.default_rng(study.seed)
    rows = np.sort(rng.choice(len(keys), min(len(keys), redraws.MOST_OFFERS), replace=False))
    draws: Iterable[redraws.Draw] = ()
    if study.demand.assumed:
        found = policies.from_assumption(study.demand.assumed, offers, priced.variables.offers)
    elif book.method == "logistic":
        found = policies.from_logit(past, priced)
        draws = redraws.of_logit(past, priced, rows, factors, study.demand.significance, rng)
    else:
        found = policies.from_margins(prices, offers, priced.variables.offers, factors, study.demand)
        draws = redraws.of_margins(priced, found, rows, rng)
    log.warn(*found.warnings)
    return (
        keys.assign(
            premium=priced.variables.offers["offered_premium"].fillna(
                priced.variables.offers["current_premium"]
            ),
            **redraws.curve_columns(1 - priced.fit.lapse, found.elasticity),
            std_error=found.std_error,
            evidence=book.evidence,
            all_or_none_lapsed=past.model.in_extreme_level(priced.variables.offers),
        ),
        keys[["offer_id"]].assign(**{f"error_{n}": error for n, error in enumerate(found.errors, 1)}),
        stack(redraws.draw_rows(keys["offer_id"].to_numpy()[rows], draws), NO_ROWS),
        found.rhos,
    )


@table(schemas.LapseScores, working=(schemas.LapseScores,))
def lapse_scores(
    lapse_fit_json: Staged,
    contracts: Staged | None,
    renewals: Staged,
    upcoming_renewals: Staged | None,
    db: Connection,
) -> pd.DataFrame:
    """How much likelier than others each policy is to lapse, whatever its price. Customer value reads it."""
    from pricing_pipeline.stages.demand.model import LapseModel

    if not lapse_fit_json.written:
        return NO_ROWS
    model = LapseModel.model_validate_json(lapse_fit_json.text())
    factors = [term.name for term in model.terms if term.role == "factor"]
    shape = {"factors": factors, "contracts": contracts, "upcoming": upcoming_renewals}
    policies = Query("demand/policy_years", shape=shape).frame(db)
    return policies[["policy_id", "year"]].assign(lapse_score=model.factor_effects(policies))


@table(
    schemas.RetentionByPeriod,
    schemas.Plasticity,
    schemas.PriceBends,
    schemas.ComparedGroups,
    schemas.GroupBalance,
    schemas.PriceMemory,
    schemas.RoundNumbers,
    reads=READS,
)
def retention_by_period(
    renewals: Staged,
    lapse_fit_json: Staged,
    elasticity_evidence: pd.DataFrame,
    study: Study,
    db: Connection,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """How the reaction to price differs by year, by size of change, after a rise and at round numbers."""
    from pricing_pipeline.stages.demand import behaviour, bends, evidence

    offers, prices = _past(renewals, study)
    if (response := _response(lapse_fit_json, offers, prices)) is None:
        return (NO_ROWS,) * 7
    lapsed, book = offers["lapsed"].to_numpy(), next(elasticity_evidence.itertuples())
    # A comparison of years says nothing within a year, or within a band of price change.
    method = next(
        (m for m in evidence.methods(response, prices, lapsed) if m.evidence != "year_on_year"), None
    )
    periods = behaviour.retention_by_period(response, method, prices)
    for measure in ("retention", "elasticity"):
        for year in periods["year"][periods[f"{measure}_break"]]:
            log.warn(f"The {measure} of {year:.0f} breaks with the years before it. See retention_by_period.")
    previous = Query("demand/previous_offers").frame(db)["previous"].to_numpy() - 1
    return (
        periods,
        behaviour.plasticity(method, prices, lapsed),
        bends.price_bends(response, prices),
        behaviour.arms(prices, lapsed),
        prices.comparison.balance if prices.comparison else NO_ROWS,
        behaviour.memory(response, prices, previous),
        behaviour.round_numbers(
            response, study.demand.round_number, book.elasticity if book.usable else None
        ),
    )


@table(schemas.PriceTestDesigns, reads=("demand",))
def price_test_designs(
    renewals: Staged,
    upcoming_renewals: Staged | None,
    policy_elasticities: Staged,
    study: Study,
    db: Connection,
) -> pd.DataFrame:
    """The size and cost of a test that would measure the elasticity as precisely as wanted."""
    from pricing_pipeline.stages.demand import price_tests

    retention = 1 - renewals.frame(["lapsed"])["lapsed"].mean()
    if not 0 < retention < 1:
        return NO_ROWS
    values = {"retention": retention, "elasticity": price_tests.PLANNING_ELASTICITY}
    offers = Query(
        "demand/test_offers", values, {"offers": (upcoming_renewals or renewals).output.name}
    ).frame(db)
    available = len(offers) if upcoming_renewals else offers["year"].value_counts(dropna=False).max()
    return price_tests.designs(offers, retention, available, study.demand.price_test or PriceTest())


@table(schemas.PriceTestArms, reads=("demand", "seed"))
def price_test_arms(
    upcoming_renewals: Staged, price_test_designs: pd.DataFrame, study: Study, log: Log
) -> Query | pd.DataFrame:
    """The upcoming offers' arms in the next price test."""
    if price_test_designs.empty:
        return NO_ROWS
    design = next(price_test_designs[price_test_designs["chosen"]].itertuples())
    if design.share_of_offers > 1:
        log.warn(
            "demand.price_test: even with every upcoming offer in the test, the standard error will be "
            f"{design.std_error * design.share_of_offers**0.5:.2f}. Widen the gap, or test for longer."
        )
    return Query(
        "demand/price_test_arms", {"seed": study.seed, "share": design.share_of_offers, "gap": design.gap}
    )


def steps(study: Study) -> list[Step]:
    if study.renewals is None:
        return []
    found = [
        lapse_fit,
        lapse_model,
        elasticity_tables,
        policy_elasticities,
        retention_by_period,
        price_test_designs,
        *[lapse_scores] * study.needs_lapse_scores,
    ]
    return [*found, price_test_arms] if study.demand.price_test and study.has_upcoming_renewals else found
