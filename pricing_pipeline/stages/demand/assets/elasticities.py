"""The steps that measure the reaction to price."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pricing_pipeline.stages.demand import schemas
from pricing_pipeline.stages.demand.assets.offers import COLUMNS, NO_ROWS, READS, past_offers, response_to
from pricing_pipeline.stages.demand.settings import Study
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.warehouse.log import Log, stack
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import table

if TYPE_CHECKING:
    from pricing_pipeline.modelling.splits import Split
    from pricing_pipeline.stages.demand.logistic import Response
    from pricing_pipeline.stages.demand.prices import Prices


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

    offers, prices = past_offers(renewals, study)
    response, lapsed = response_to(lapse_fit_json, offers, prices), offers["lapsed"].to_numpy()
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


def _responses(
    renewals: Staged, upcoming: Staged | None, uncosted: Staged | None, lapse_fit_json: Staged, study: Study
) -> tuple["Prices", "Response", "Response"]:
    """The past prices, and the lapse model on the past offers and on those to be priced."""
    from pricing_pipeline.stages.demand.logistic import Response

    offers, prices = past_offers(renewals, study)
    past = response_to(lapse_fit_json, offers, prices)
    assert past
    if upcoming is None:
        return prices, past, past
    rows = upcoming.frame([*COLUMNS, *rating_factors(study.factors)])
    listed = (uncosted or upcoming).frame(["offered_premium"])["offered_premium"]
    return prices, past, Response(past.model, past.model.for_upcoming(rows, prices, past.variables, listed))


@table(
    schemas.PolicyElasticities,
    schemas.ElasticityErrors,
    schemas.RhoChoice,
    reads=READS,
    working=(schemas.ElasticityErrors,),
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

    book = next(elasticity_evidence.itertuples())
    if not book.usable:
        return (NO_ROWS,) * 3
    prices, past, priced = _responses(
        renewals, upcoming_renewals, uncosted_upcoming_renewals, lapse_fit_json, study
    )
    offers, to_price = past.variables.offers, priced.variables.offers
    if upcoming_renewals:
        log.warn(*policies.unseen_levels(past.model, to_price))
    keys = (upcoming_renewals or renewals).frame(["offer_id", "policy_id"])
    if study.demand.assumed:
        found = policies.from_assumption(study.demand.assumed, offers, to_price)
    elif book.method == "logistic":
        found = policies.from_logit(past, priced)
    else:
        found = policies.from_margins(prices, offers, to_price, rating_factors(study.factors), study.demand)
    log.warn(*found.warnings)
    return (
        keys.assign(
            premium=to_price["offered_premium"].fillna(to_price["current_premium"]),
            **redraws.curve_columns(1 - priced.fit.lapse, found.elasticity),
            std_error=found.std_error,
            evidence=book.evidence,
            all_or_none_lapsed=past.model.in_extreme_level(to_price),
        ),
        keys[["offer_id"]].assign(**{f"error_{n}": error for n, error in enumerate(found.errors, 1)}),
        found.rhos,
    )


@table(schemas.DemandDraws, reads=(*READS, "seed"), working=(schemas.DemandDraws,))
def demand_draws(
    renewals: Staged,
    upcoming_renewals: Staged | None,
    uncosted_upcoming_renewals: Staged | None,
    lapse_fit_json: Staged,
    elasticity_evidence: pd.DataFrame,
    study: Study,
) -> pd.DataFrame:
    """The curves that other samples of past offers would have given, which show how far a gain is luck."""
    from pricing_pipeline.stages.demand import policies, redraws

    book = next(elasticity_evidence.itertuples())
    if not book.usable or study.demand.assumed:
        return NO_ROWS
    prices, past, priced = _responses(
        renewals, upcoming_renewals, uncosted_upcoming_renewals, lapse_fit_json, study
    )
    ids, factors = (
        (upcoming_renewals or renewals).column("offer_id").to_numpy(),
        rating_factors(study.factors),
    )
    rng = np.random.default_rng(study.seed)
    rows = np.sort(rng.choice(len(ids), min(len(ids), redraws.MOST_OFFERS), replace=False))
    if book.method == "logistic":
        draws = redraws.of_logit(past, priced, rows, factors, study.demand.significance, rng)
    else:
        found = policies.from_margins(
            prices, past.variables.offers, priced.variables.offers, factors, study.demand
        )
        draws = redraws.of_margins(priced, found, rows, rng)
    return stack(redraws.draw_rows(ids[rows], draws), NO_ROWS)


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

    offers, prices = past_offers(renewals, study)
    if (response := response_to(lapse_fit_json, offers, prices)) is None:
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
