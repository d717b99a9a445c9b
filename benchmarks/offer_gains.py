"""The headline gain of the optimised offers against their gain under the true curves, on simulated books."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.harness import Result
from pricing_pipeline.modelling.demand_curve import retention_at
from pricing_pipeline.stages.demand import evidence, policies, redraws
from pricing_pipeline.stages.demand.learning import learn
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.model import past_variables
from pricing_pipeline.stages.demand.prices import read_prices
from pricing_pipeline.stages.demand.settings import Demand
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.optimism import overstatements
from pricing_pipeline.stages.optimisation.scenarios import OPTIMISED, Uncertainty, scenario_rows
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain
from pricing_pipeline.stages.optimisation.terms import observed_range, offer_terms
from pricing_pipeline.study.factors import Factor

ON_REQUEST = True
BOOKS, OFFERS, UPCOMING = 100, 8000, 1000
NOISE_FACTORS, NOISE_LEVELS = 4, 5
FACTORS = {
    name: Factor(kind="categorical") for name in ["channel", *(f"noise_{n}" for n in range(NOISE_FACTORS))]
}
# The narrower the spread of premiums and costs, the more of the gain rests on estimated differences.
CASES = {
    "premiums and costs that vary": (0.3, Demand()),
    "alike premiums and costs": (0.05, Demand()),
    "alike ones, with every slope fitted": (0.05, Demand(price_interactions=list(FACTORS), significance=1)),
}


def simulate(spread: float, rng: np.random.Generator) -> pd.DataFrame:
    """A price test of three arms. Only the channel moves the lapses and their slope."""
    current, arm = rng.lognormal(6, spread, OFFERS).round(2), rng.integers(0, 3, OFFERS)
    web, change = rng.random(OFFERS) < 0.4, 0.1 * (arm - 1)
    lapse = expit(-1.8 + 0.4 * web + np.where(web, 6, 4) * change)
    offers = {
        "current_premium": current,
        "offered_premium": (current * np.exp(change)).round(2),
        "technical_premium": current * rng.lognormal(-0.5, spread, OFFERS),
        "test_group": np.array(["lower", "control", "higher"], dtype=object)[arm],
        "channel": np.where(web, "web", "agent"),
        **{name: rng.integers(0, NOISE_LEVELS, OFFERS).astype(str) for name in list(FACTORS)[1:]},
        "sample": np.where(rng.random(OFFERS) < 0.2, "test", "train"),
        "lapsed": rng.random(OFFERS) < lapse,
    }
    return pd.DataFrame(offers).assign(year=2024.0, market_premium=np.nan, test_stratum=None)


def one_book(spread: float, demand: Demand, seed: int) -> pd.Series:
    """The stages' own methods, with costs taken as known, so that only demand widens the interval."""
    rng, settings = np.random.default_rng(seed), Optimisation(cost_uncertainty=0)
    offers = simulate(spread, rng)
    prices = read_prices(offers, FACTORS)
    model, _ = learn(offers, prices, FACTORS, demand)
    assert model
    past = Response(model, past_variables(offers, prices, demand.price_term))
    assert evidence.conclude(past, prices, offers["lapsed"].to_numpy(), demand).usable
    upcoming = offers[:UPCOMING].assign(offered_premium=offers["current_premium"], offer_id=range(UPCOMING))
    priced = Response(
        model, model.for_upcoming(upcoming, prices, past.variables, upcoming["offered_premium"])
    )
    found = policies.from_logit(past, priced)
    curves = redraws.of_logit(past, priced, np.arange(UPCOMING), FACTORS, demand.significance, rng)
    draws = pd.concat(redraws.draw_rows(np.arange(UPCOMING), curves))
    frame = upcoming.assign(
        retention=1 - priced.fit.lapse, elasticity=found.elasticity, evidence="randomised"
    )
    frame[["floor_premium", "ceiling_premium", "source", "all_or_none_lapsed"]] = np.nan
    changes = offers["offered_premium"] / offers["current_premium"]
    terms = offer_terms(frame.assign(at_stake=0.0), frame, settings, None, observed_range(changes))
    book = Offers.of(terms.frame, settings)
    best = solve_or_explain(book.book, book.limits).prices
    errors = Uncertainty(
        np.column_stack(found.errors), np.zeros(UPCOMING), seed, overstatements(book, best, draws)
    )
    row = scenario_rows(book, {OPTIMISED: best}, errors, changes).iloc[0]

    web, baseline = (upcoming["channel"] == "web").to_numpy(), upcoming["offered_premium"].to_numpy()
    kept, cost = expit(1.8 - 0.4 * web), upcoming["technical_premium"].to_numpy()
    after = retention_at(kept, np.where(web, 6, 4) * (1 - kept), best / baseline)
    return pd.concat([row, pd.Series({"true": after @ (best - cost) - kept @ (baseline - cost)})])


def run(folder: Path, books: int = BOOKS) -> Iterator[Result]:
    for name, (spread, demand) in CASES.items():
        started = time.process_time()
        rows = pd.DataFrame([one_book(spread, demand, seed) for seed in range(books)])
        true = rows["true"].mean()
        error, before = rows["gain"].mean() / true - 1, (rows["gain"] + rows["optimism"]).mean() / true - 1
        held = rows["true"].between(rows["gain_lower"], rows["gain_upper"]).mean()
        yield Result(
            f"Headline gain over {books} simulated books: {name}",
            f"{error:+.1%} from the true gain ({before:+.1%} uncorrected), which the interval holds in "
            f"{held:.0%}; {time.process_time() - started:.0f} s of CPU",
            "within 10%, 90%",
            abs(error) <= 0.1 and held >= 0.9,
        )
