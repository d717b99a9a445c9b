import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from pricing_pipeline import InputError
from pricing_pipeline.modelling.splits import whole_book
from pricing_pipeline.stages.optimisation.changes import correction_plan
from pricing_pipeline.stages.optimisation.frontier import efficient_frontier
from pricing_pipeline.stages.optimisation.levels import split_values
from pricing_pipeline.stages.optimisation.rate_book import fit_multipliers
from pricing_pipeline.stages.optimisation.repricing import reprice
from pricing_pipeline.stages.optimisation.scenarios import Uncertainty, scenario_rows
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.grid import solve_grid
from pricing_pipeline.stages.optimisation.solvers.linearised import solve_linearised
from pricing_pipeline.stages.optimisation.solvers.programme import Programme
from pricing_pipeline_tests.stages.optimisation.books import Plain, offers_of, random_offers


def splits_of(frame):
    return [split_values(name, frame[name]) for name in ("elasticity", "retention")]


def repriced(frame, **chosen):
    return reprice(offers_of(frame, **chosen), splits_of(frame), Optimisation(**chosen))


@settings(max_examples=15)
@given(
    st.sampled_from([2, 30, 600]),
    st.integers(0, 10**6),
    st.sampled_from(["margin", "revenue", "value"]),
    st.sampled_from([{}, {"min_volume": "baseline"}, {"max_mean_increase": 0.01, "dead_band": 0.02}]),
)
def test_the_exact_solver_is_never_worse_than_another(policies, seed, objective, more):
    rows = repriced(random_offers(policies, seed), objective=objective, **more).comparison.set_index("solver")
    assert rows.loc[["baseline", "grid", "exact"], "feasible"].all()
    assert rows.loc["exact", "objective"] == pytest.approx(
        rows.query("feasible")["objective"].max(), rel=1e-12
    )


def test_each_objective_is_best_served_by_its_own_prices():
    plain = Plain(random_offers(300))
    years = sum((plain.kept / 1.06) ** year for year in range(5))
    worth = {
        "margin": plain.margin,
        "revenue": lambda prices: plain.retention(prices) @ prices,
        "value": lambda prices: plain.retention(prices) @ ((prices - plain.cost) * years),
    }
    found = {objective: repriced(plain.frame, objective=objective) for objective in worth}
    for objective, of in worth.items():
        assert max(found, key=lambda name: of(found[name].prices)) == objective
        assert found[objective].comparison["objective"].iloc[-1] == pytest.approx(of(found[objective].prices))


def test_identical_policies_get_one_price_whatever_the_order_of_the_rows():
    frame = pd.concat([random_offers(4)] * 25, ignore_index=True)
    prices = repriced(frame, dead_band=0.05).prices
    assert (prices.reshape(25, 4) == prices[:4]).all()
    assert (repriced(frame[::-1].reset_index(drop=True), dead_band=0.05).prices == prices[::-1]).all()


def test_the_grid_finds_the_best_of_its_scenarios():
    plain, groups = Plain(random_offers(60)), [np.arange(60) % 2, np.arange(60) // 20]
    book, limits = plain.unrounded_book(0.1), {"min_retention": plain.kept.mean() - 0.01}
    values = (1.1 / 0.9) ** (np.arange(-2, 3) / 4)
    tried = np.array(list(itertools.product(values, repeat=5)))
    lists = plain.offered * np.clip(tried[:, groups[0]] * tried[:, 2 + groups[1]], 0.9, 1.1)
    best = plain.margin(lists[plain.slacks(lists, limits)[0] >= 0]).max()
    found = solve_grid(Programme.of(book, limits), groups, 5)
    assert found.scenarios == len(tried)
    assert plain.margin(found.prices) == pytest.approx(best)


def test_the_linearised_solver_solves_its_quadratic_programme():
    plain = Plain(random_offers(30))
    low, high = plain.retention(0.9 * plain.offered), plain.retention(1.1 * plain.offered)
    floor = plain.kept.mean() - 0.01

    def chord(ratios):
        return low + (high - low) * (ratios - 0.9) / 0.2

    theirs = minimize(
        lambda ratios: -chord(ratios) @ (ratios * plain.offered - plain.cost) / 400,
        np.ones(30),
        bounds=[(0.9, 1.1)] * 30,
        constraints={"type": "ineq", "fun": lambda ratios: chord(ratios).mean() - floor},
        tol=1e-12,
    )
    ours = solve_linearised(Programme.of(plain.unrounded_book(0.1), {"min_retention": floor}))
    assert ours / plain.offered == pytest.approx(theirs.x, abs=1e-4)


def test_a_chosen_solver_that_misses_a_constraint_offers_nothing():
    frame = random_offers(300)
    best = repriced(frame).comparison["loss_ratio"].iloc[-1]
    with pytest.raises(InputError, match=r"the grid solver reaches .* no prices were set"):
        repriced(frame, solver="grid", max_loss_ratio=best)


def test_the_rate_book_is_a_poisson_glm():
    frame = random_offers(400)
    base, target, splits = frame["offered_premium"].to_numpy(), repriced(frame).prices, splits_of(frame)
    levels = pd.DataFrame({split.name: split.codes.astype(str) for split in splits})
    design = sm.add_constant(pd.get_dummies(levels, drop_first=True, dtype=float))
    theirs = sm.GLM(target, design, sm.families.Poisson(), offset=np.log(base)).fit().fittedvalues
    splits = [whole_book(400), *splits]
    multipliers = fit_multipliers(base, target, splits)
    ours = base * np.prod([own[split.codes] for own, split in zip(multipliers, splits, strict=True)], axis=0)
    assert ours == pytest.approx(theirs.to_numpy(), rel=1e-5)


@pytest.mark.parametrize("name", ["min_retention", "min_volume", "max_loss_ratio", "max_mean_increase"])
def test_a_shadow_price_is_what_loosening_earns(name):
    plain = Plain(random_offers(1000))
    wide = {"min_retention": None, "max_increase": 0.4}
    free = plain.figures(repriced(plain.frame, **wide).prices)[name]
    limit = free * 1.02 if name.startswith("min") else free - 0.01
    tenth_of_a_point = {"min_retention": -0.001, "min_volume": -0.001 * limit}.get(name, 0.001)
    tighter, found, looser = (
        repriced(plain.frame, **wide | {name: limit + way * tenth_of_a_point}) for way in (-1, 0, 1)
    )
    earned = 5 * (plain.margin(looser.prices) - plain.margin(tighter.prices))
    assert found.shadow_prices["shadow_price"].item() == pytest.approx(earned, rel=0.02)
    assert name in found.reasons


def test_reasons_name_the_bound_or_rule_at_which_a_price_sits():
    frame = random_offers(1000)
    found = repriced(frame, dead_band=0.03)
    moves = pd.Series(found.prices / frame["offered_premium"] - 1).groupby(found.reasons)
    assert set(moves.groups) == {"max_increase", "max_decrease", "dead_band", "min_retention"}
    assert moves.get_group("max_increase").round(3).eq(0.1).all()
    assert moves.get_group("max_decrease").round(3).eq(-0.1).all()
    assert set(moves.get_group("dead_band").abs().round(3)) == {0, 0.03}


def test_the_frontier_falls_ever_faster_and_passes_through_the_offers():
    plain = Plain(random_offers(1000))
    prices = repriced(plain.frame).prices
    points = efficient_frontier(offers_of(plain.frame), prices)
    slopes = np.diff(points["margin"]) / np.diff(points["retention"])
    assert (slopes < 0).all() and (np.diff(slopes) < 0).all()
    assert np.interp(plain.kept.mean(), *points[["retention", "margin"]].T.to_numpy()) == pytest.approx(
        plain.margin(prices), rel=1e-4
    )
    assert points["retention"].max() == pytest.approx(plain.retention(0.9 * plain.offered).mean(), abs=1e-3)


def test_the_interval_on_the_gain_matches_a_simulation():
    plain, rng = Plain(random_offers(300)), np.random.default_rng(0)
    errors = plain.elasticity[:, None] * np.column_stack([np.full(300, 0.1), 0.1 * np.sign(plain.kept - 0.8)])
    prices = repriced(plain.frame).prices
    uncertainty = Uncertainty(errors, np.zeros(300))
    row = scenario_rows(offers_of(plain.frame), {"": prices}, uncertainty, pd.Series([0.9, 1.1])).iloc[0]
    drawn = Plain(plain.frame)
    drawn.elasticity = plain.elasticity + rng.standard_normal((4000, 2)) @ errors.T
    ends = np.quantile(drawn.margin(prices) - plain.margin(plain.offered), [0.025, 0.975])
    assert [row["gain_lower"], row["gain_upper"]] == pytest.approx(ends, abs=0.05 * np.ptp(ends))
    changes = prices / plain.frame["current_premium"]
    assert row["outside_observed"] == pytest.approx(((changes < 0.9) | (changes > 1.1)).mean())


def test_the_interval_on_the_gain_reaches_the_worst_errors_in_cost():
    plain = Plain(random_offers(300))
    prices = repriced(plain.frame).prices
    uncertainty = Uncertainty(np.zeros((300, 1)), np.full(300, 0.05))
    row = scenario_rows(offers_of(plain.frame), {"": prices}, uncertainty, pd.Series([1.0])).iloc[0]
    plain.cost = plain.cost * np.where(prices < plain.offered, 1.05, 0.95)
    assert row["gain_lower"] == pytest.approx(plain.margin(prices) - plain.margin(plain.offered))


def test_the_plan_reaches_cost_in_equal_rises_or_as_fast_as_the_cap_allows():
    frame = random_offers(3, offered_premium=100.0, technical_premium=[90, 110.25, 200])
    plan = correction_plan(offers_of(frame), np.full(3, 100.0), years=3)
    assert plan.groupby("policy_id")["premium"].agg(list).to_dict() == {
        "P1": [100, 105, 110.25],
        "P2": [100, 110, 121],
    }
