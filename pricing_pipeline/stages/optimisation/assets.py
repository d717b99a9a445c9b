"""The optimisation stage's part of the graph. Its methods load numba, so each step imports its own."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.optimisation import schemas
from pricing_pipeline.stages.optimisation.levels import offer_splits, split_boxes
from pricing_pipeline.stages.optimisation.offer_file import offers_csv
from pricing_pipeline.stages.optimisation.settings import Study
from pricing_pipeline.study.factors import Factor, rating_factors
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.schema import Table, empty
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.steps import Step, file, table

if TYPE_CHECKING:
    from pricing_pipeline.stages.optimisation.offers import Offers

READS = ("optimisation", "factors")
NOTABLE_GAP = 1e-4

PRICES = (schemas.OptimisedPremiums, schemas.SolverComparison, schemas.ShadowPrices, schemas.RenewalRateBooks)
STRATEGY = (schemas.PriceScenarios, schemas.PriceDecisions, schemas.StepSimulation)
CHANGES = (schemas.PriceChanges, schemas.CorrectionPlan)


@table(
    schemas.OfferTerms, reads=(*READS, "commercial", "renewals", "rate_change"), working=(schemas.OfferTerms,)
)
def offer_terms(
    renewals: Staged,
    upcoming_renewals: Staged | None,
    policy_elasticities: Staged,
    technical_premiums: Staged | None,
    contracts: Staged | None,
    coming_costs: Staged | None,
    policy_stakes: Staged | None,
    study: Study,
    db: Connection,
    log: Log,
) -> pd.DataFrame:
    """Gathers each offer's cost and demand curve, and works out the prices that it may take."""
    from pricing_pipeline.stages.optimisation import terms

    settings = study.optimisation
    shape = {
        "coming_costs": coming_costs,
        "stakes": policy_stakes and settings.objective == "value" and settings.across_products,
        "what_if": upcoming_renewals is None,
        "tariff_intervals": technical_premiums and not study.upcoming_columns.technical_premium,
        "sources": contracts and study.commercial and study.commercial.commission_by_source,
    }
    offers = Query("optimisation/offers", shape=shape).frame(db)
    if obstacle := terms.obstacle(offers):
        log.warn(f"No renewal offer is optimised: {obstacle}")
        return empty(schemas.OfferTerms)
    if upcoming_renewals is None:
        log.note("With no upcoming renewals, each policy's latest past offer is repriced as a what-if.")
    if offers["evidence"].isin(["observational", "year_on_year"]).any():
        log.warn(
            "The optimised offers rest on an elasticity that no random test measured. Whatever moved both "
            "past prices and lapses biases them, and no interval allows for it. Keep max_increase small "
            "until demand.price_test has run."
        )
    if shape["stakes"]:
        counted = offers["at_stake"][offers["at_stake"] != 0]
        (log.note if len(counted) else log.warn)(
            f"{len(counted):,} of {len(offers):,} offers allow for their customers' other products, which "
            f"put {counted.sum():,.0f} more at stake. They are matched by policy number."
        )
    factors = _factors(upcoming_renewals or renewals, offers, [rule.factor for rule in settings.by_level])
    # An assumed elasticity owes nothing to past changes, which need not have varied at all.
    free = settings.extrapolate or offers["evidence"].eq("assumed").any()
    ranges = [] if free else terms.observed_range(_past_changes(renewals))
    if caps := study.rate_change:
        fall, rise = (np.inf if cap is None else cap for cap in (caps.max_decrease, caps.max_increase))
        ranges.append(terms.Range("rate_change", max(1 - fall, 0), 1 + rise))
    found = terms.offer_terms(offers, factors, settings, study.commercial, ranges)
    log.note(*found.notes)
    log.warn(*found.warnings)
    return found.frame


@table(*PRICES, reads=READS)
def optimised_premiums(
    offer_terms: pd.DataFrame, renewals: Staged, upcoming_renewals: Staged | None, study: Study, log: Log
) -> tuple[pd.DataFrame, ...]:
    """The best price for each offer, beside those of the other solvers."""
    from pricing_pipeline.stages.optimisation.offers import Offers
    from pricing_pipeline.stages.optimisation.repricing import premium_rows, reprice

    if offer_terms.empty:
        return _nothing(PRICES)
    settings = study.optimisation
    offers = Offers.of(offer_terms, settings)
    found = reprice(
        offers, _splits(upcoming_renewals or renewals, offers, rating_factors(study.factors)), settings
    )
    outcomes = found.comparison.set_index("solver")
    chosen = outcomes.loc[settings.solver]
    log.figure("expected margin before fixed expenses", chosen["margin"])
    log.figure("expected retention", chosen["retention"])
    log.figure("proven gap", chosen["gap"])
    if chosen["gap"] > NOTABLE_GAP:
        log.note(f"The prices offered are proven to be within {chosen['gap']:.2%} of the optimum, no closer.")
    rows = premium_rows(offer_terms, offers, found, settings)
    return rows, found.comparison, found.shadow_prices, found.rate_books


@table(schemas.EfficientFrontier, reads=("optimisation",))
def efficient_frontier(offer_terms: pd.DataFrame, optimised_premiums: Staged, study: Study) -> pd.DataFrame:
    """The most that can be earned at each retention."""
    from pricing_pipeline.stages.optimisation import frontier
    from pricing_pipeline.stages.optimisation.offers import Offers

    if offer_terms.empty:
        return empty(schemas.EfficientFrontier)
    offers = Offers.of(offer_terms, study.optimisation)
    return frontier.efficient_frontier(offers, _prices(optimised_premiums, offers))


@table(*STRATEGY, reads=(*READS, "seed"))
def price_scenarios(
    offer_terms: pd.DataFrame,
    optimised_premiums: Staged,
    elasticity_errors: pd.DataFrame,
    demand_draws: pd.DataFrame,
    renewals: Staged,
    upcoming_renewals: Staged | None,
    study: Study,
    log: Log,
) -> tuple[pd.DataFrame, ...]:
    """Intervals on the gain; raise, hold or cut for each segment; and the step-by-step loop."""
    from pricing_pipeline.stages.optimisation import optimism, scenarios, stepping
    from pricing_pipeline.stages.optimisation.offers import Offers

    if offer_terms.empty:
        return _nothing(STRATEGY)
    settings = study.optimisation
    offers = Offers.of(offer_terms, settings)
    best = _prices(optimised_premiums, offers)
    errors = elasticity_errors.set_index("offer_id").loc[offers.terms["offer_id"]]
    uncertainty = scenarios.Uncertainty(
        errors.to_numpy(dtype=float),
        offers.terms["cost_error"].to_numpy(),
        study.seed,
        optimism.overstatements(offers, best, demand_draws),
    )
    splits = _splits(upcoming_renewals or renewals, offers, rating_factors(study.factors))
    strategy = stepping.step_by_step(offers.margins, splits, uncertainty, settings, study.seed)
    prices = scenarios.flat_scenarios(offers) | {
        "one step": strategy.first_prices,
        scenarios.OPTIMISED: best,
    }
    rows = scenarios.scenario_rows(offers, prices, uncertainty, _past_changes(renewals))
    log.figure("expected gain", rows["gain"].iloc[-1])
    return rows, strategy.decisions, strategy.simulation


@table(schemas.IgnoredEffects, reads=("optimisation", "demand"))
def ignored_effects(
    offer_terms: pd.DataFrame,
    optimised_premiums: Staged,
    price_bends: pd.DataFrame,
    price_memory: pd.DataFrame,
    round_numbers: pd.DataFrame,
    study: Study,
    log: Log,
) -> pd.DataFrame:
    """Values the reactions to price that the offers do not allow for."""
    from pricing_pipeline.stages.optimisation import ignored
    from pricing_pipeline.stages.optimisation.offers import Offers

    if offer_terms.empty:
        return empty(schemas.IgnoredEffects)
    offers = Offers.of(offer_terms, study.optimisation)
    book, prices = offers.book, _prices(optimised_premiums, offers)
    found = [
        *ignored.of_bends(book, prices, offers.terms["current_premium"].to_numpy(), price_bends),
        *ignored.of_memory(book, prices, price_memory),
        *ignored.of_round_numbers(book, prices, study.demand.round_number, round_numbers),
    ]
    log.warn(*(statement for *_, statement in found))
    return pd.DataFrame(found, columns=["effect", "amount", "statement"])


@table(*CHANGES, reads=READS)
def price_changes(
    offer_terms: pd.DataFrame,
    optimised_premiums: Staged,
    prim_boxes: pd.DataFrame | None,
    renewals: Staged,
    upcoming_renewals: Staged | None,
    study: Study,
    db: Connection,
) -> tuple[pd.DataFrame, ...]:
    """Who pays more and who pays less, and a plan for the offers that stay below cost."""
    from pricing_pipeline.stages.optimisation import changes
    from pricing_pipeline.stages.optimisation.offers import Offers

    if offer_terms.empty:
        return _nothing(CHANGES)
    offers, source = Offers.of(offer_terms, study.optimisation), upcoming_renewals or renewals
    splits = [whole_book(len(offers.book)), *_splits(source, offers, study.factors)]
    for _, boxes in () if prim_boxes is None else prim_boxes.sort_values("box").groupby("direction"):
        shape = {"offers": source.output.name, "rules": boxes["rule"].tolist()}
        splits.append(
            split_boxes(boxes, Query("optimisation/offer_boxes", shape=shape).frame(db)["position"])
        )
    prices = _prices(optimised_premiums, offers)
    plan = changes.correction_plan(offers, prices, study.optimisation.plan_years)
    return changes.price_changes(offers, prices, splits), plan


@file("renewal_offers.csv")
def renewal_offers(
    optimised_premiums: Staged, offer_terms: Staged, price_test_arms: Staged | None, db: Connection
) -> str | None:
    """The offers, for the renewal system. It is not written when no offer could be optimised."""
    if not optimised_premiums.stamp.rows:
        return None
    shape = {"price_test": price_test_arms and price_test_arms.stamp.rows}
    return offers_csv(Query("optimisation/offer_file", shape=shape).frame(db))


def _nothing(tables: Iterable[type[Table]]) -> tuple[pd.DataFrame, ...]:
    return tuple(map(empty, tables))


def _past_changes(renewals: Staged) -> pd.Series:
    past = renewals.frame(["offered_premium", "current_premium"])
    return past["offered_premium"] / past["current_premium"]


def _factors(source: Staged, rows: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    return source.frame(["offer_id", *names]).set_index("offer_id").loc[rows["offer_id"]].set_axis(rows.index)


def _splits(source: Staged, offers: "Offers", factors: Mapping[str, Factor]) -> list[Split]:
    return offer_splits(_factors(source, offers.terms, factors), factors)


def _prices(optimised_premiums: Staged, offers: "Offers") -> np.ndarray:
    """The table has the rows of `offer_terms`, in the same order."""
    return optimised_premiums.frame(["optimised_premium"])["optimised_premium"].to_numpy()[offers.terms.index]


def steps(study: Study) -> list[Step]:
    if not study.optimises:
        return []
    return [
        offer_terms,
        optimised_premiums,
        renewal_offers,
        efficient_frontier,
        price_scenarios,
        ignored_effects,
        price_changes,
    ]
