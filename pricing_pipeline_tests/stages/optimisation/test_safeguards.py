"""What keeps the offers fit to send, and their gain honest."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

from pricing_pipeline import InputError, optimise_premiums
from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.optimisation.ignored import of_memory
from pricing_pipeline.stages.optimisation.optimism import overstatements
from pricing_pipeline.stages.optimisation.repricing import reprice
from pricing_pipeline.stages.optimisation.scenarios import Uncertainty, scenario_rows
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain
from pricing_pipeline.stages.optimisation.terms import Range, offer_terms
from pricing_pipeline_tests.stages.optimisation.books import Plain, offers_of, random_offers
from pricing_pipeline_tests.stages.optimisation.test_studies import past_offers, study_of
from pricing_pipeline_tests.support import build


def best_prices(offers):
    return solve_or_explain(offers.book, offers.limits).prices


def test_no_cut_goes_below_cost_unless_a_ceiling_demands_it():
    frame = random_offers(4, offered_premium=100.0, technical_premium=[50, 76, 90, 90])
    frame["ceiling_premium"] = [np.nan, np.nan, np.nan, 97]
    terms = offer_terms(frame, frame, Optimisation(variable_expenses=0.2), None).frame
    assert terms["lowest"].tolist() == [90, 95, 100, 97]
    assert terms["lowest_reason"].tolist() == ["max_decrease", "cost", "cost", "cost"]


def test_an_offer_moves_no_further_out_than_the_changes_seen_and_is_not_forced_in():
    frame = random_offers(3, current_premium=100.0, offered_premium=[100.0, 112, 92], technical_premium=10)
    terms = offer_terms(frame, frame, Optimisation(), None, [Range("observed_changes", 0.97, 1.04)]).frame
    assert terms[["lowest", "highest"]].to_numpy().tolist() == [[97, 104], [100.8, 112], [92, 101.2]]


def test_the_function_meets_the_new_limits_and_names_those_in_conflict():
    plain = Plain(random_offers(300))
    given = plain.offered, plain.cost, plain.kept, plain.elasticity
    limits = {"max_increase": 0.1, "max_decrease": 0.1, "max_total_increase": 0}
    best = optimise_premiums(*given, **limits, min_premium_retention="baseline", cuts_below_cost=False)
    assert best.premiums.sum() <= plain.offered.sum() * (1 + 1e-12)
    assert plain.retention(best.premiums) @ plain.offered >= plain.kept @ plain.offered * (1 - 1e-12)
    assert (best.premiums >= np.minimum(plain.offered, plain.cost)).all()
    assert best.gap < 1e-6 and best.margin > plain.margin(plain.offered)
    with pytest.raises(InputError, match=r"Infeasible: max_total_increase of -20.00% .* increase is -10.00%"):
        optimise_premiums(*given, **limits | {"max_total_increase": -0.2}, min_premium_retention=0.1)


def test_the_rate_book_is_a_table_and_earns_what_a_global_search_finds():
    plain, keys = Plain(random_offers(400)), {"solver": "rate_book", "max_total_increase": 0.01}
    codes = [np.digitize(plain.elasticity, [0.8, 1.8]), np.digitize(plain.cost / plain.offered, [0.7])]
    splits = [Split(name, list("abc")[: own.max() + 1], own) for name, own in zip("xy", codes, strict=True)]
    offers = offers_of(plain.frame, **keys)
    found = reprice(offers, splits, Optimisation(**keys))

    def prices(multipliers):
        return plain.offered * np.clip(multipliers[codes[0]] * multipliers[3 + codes[1]], 0.9, 1.1)

    def loss(multipliers):
        own = prices(multipliers)
        return -plain.margin(own) - 1e7 * plain.slacks(own, offers.limits).clip(max=0).sum()

    searched = differential_evolution(loss, [(0.82, 1.22)] * 5, seed=0, tol=1e-5, polish=False)
    table = found.rate_books.query("method == 'rate_book'")["multiplier"].to_numpy()
    assert found.prices == pytest.approx(prices(table[1:] * table[0] ** 0.5), abs=0.011)
    assert plain.slacks(found.prices, offers.limits).min() > -1e-12
    assert plain.margin(found.prices) > -searched.fun * (1 - 2e-4)


def test_the_gain_splits_into_a_flat_change_and_the_rest():
    plain = Plain(random_offers(300))
    offers = offers_of(plain.frame, min_retention=None)
    prices, errors = (
        best_prices(offers),
        Uncertainty(np.zeros((300, 1)), np.zeros(300), 0, np.array([10.0, 30])),
    )
    row = scenario_rows(offers, {"optimised": prices}, errors, pd.Series([1.0])).iloc[0]
    flat = plain.margin(plain.offered * prices.sum() / plain.offered.sum())
    assert row["flat_gain"] == pytest.approx(flat - plain.margin(plain.offered))
    assert row["differential_gain"] == pytest.approx(plain.margin(prices) - flat - 20)


def test_among_identical_policies_all_that_noise_promises_is_optimism():
    """At an elasticity of 2 and a cost of half the price, no change pays."""
    frame = random_offers(200, offered_premium=100.0, technical_premium=50.0, retention=0.8, elasticity=2.0)
    noisy = frame.assign(elasticity=2 + 0.5 * (-1.0) ** np.arange(200))
    prices = best_prices(offers_of(noisy))
    claimed, true = (Plain(own).margin(prices) - Plain(own).margin(100.0) for own in (noisy, frame))
    assert true < 0 < claimed
    draws = pd.concat([frame.assign(draw=0), noisy.assign(draw=1)])
    draws = draws.assign(full_retention=draws["retention"], full_elasticity=draws["elasticity"])
    assert overstatements(offers_of(frame), prices, draws) == pytest.approx([claimed - true], rel=0.01)


def test_what_else_is_at_stake_lowers_an_offer_as_a_lower_cost_would():
    frame, keys = random_offers(50), {"objective": "value", "horizon": {"years": 1}, "min_retention": None}
    wide = {"max_increase": 1, "max_decrease": 0.5, **keys}
    at_stake = best_prices(offers_of(frame.assign(at_stake=60.0), **wide))
    cheaper = best_prices(offers_of(frame.assign(technical_premium=frame["technical_premium"] - 60), **wide))
    assert at_stake == pytest.approx(cheaper) and at_stake.sum() < best_prices(offers_of(frame, **wide)).sum()


def test_a_book_that_breaks_the_curves_is_held_in_or_warned_of(tmp_path):
    """Cuts win nobody, crossing a hundred loses some, and one region never lapses."""
    past, rng = past_offers(30_000), np.random.default_rng(1)
    rise = np.log(past["new"] / past["old"]).clip(lower=0)
    log_odds = -2 + 8 * rise + 0.8 * (past["new"] % 100 < 50)
    past["left"] = (rng.logistic(size=len(past)) < log_odds).astype(int)
    past.loc[:199, ["région (2)", "left"]] = ["loyal", 0]
    tables = build(study_of(tmp_path, past, optimisation={"max_increase": 0.3}), "ignored_effects")
    prices = tables("optimised_premiums").frame()
    loyal = prices[prices["policy_id"].astype(int) < 200]
    assert (loyal["optimised_premium"] == loyal["offered_premium"]).all()
    assert set(loyal["reason"]) == {"all_or_none_lapsed"}
    assert (prices["optimised_premium"] / prices["current_premium"]).max() < 1.001 * (
        past["new"] / past["old"]
    ).max()

    def margin(price):
        change = np.log(price / prices["current_premium"]).clip(lower=0)
        return ((price - prices["technical_premium"]) / (1 + np.exp(-1.6 + 8 * change))).sum()

    ignored = tables("ignored_effects").frame().set_index("effect")["amount"]
    claimed = (prices["margin"] - prices["baseline_margin"]).sum()
    true = margin(prices["optimised_premium"]) - margin(prices["offered_premium"])
    assert ignored["round_numbers"] < 0
    assert abs(claimed + ignored["plasticity"] - true) < 0.5 * abs(claimed - true)


def test_memory_is_valued_at_the_next_renewal():
    plain = Plain(random_offers(20))
    memory = pd.DataFrame([{"verdict": "cumulative", "elasticity": 1.0, "lagged_elasticity": 1.0}])
    prices = 1.05 * plain.offered
    ((_, amount, _),) = of_memory(offers_of(plain.frame).book, prices, memory)
    kept = plain.retention(prices)
    assert amount == pytest.approx((kept * (kept - plain.kept)) @ (prices - plain.cost))
