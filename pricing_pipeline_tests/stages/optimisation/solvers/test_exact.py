import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from pricing_pipeline import InputError
from pricing_pipeline.stages.optimisation.settings import CONSTRAINTS
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, POLICIES_PER_TASK
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain
from pricing_pipeline_tests.stages.optimisation.books import Plain, offers_of, random_offers

NOISE = 1e-12


def several_limits(plain, room=1.0):
    """A little stricter than the baseline on some figures, and a little looser on the others."""
    now = plain.figures(plain.offered)
    return {
        "min_retention": now["min_retention"] - 0.004 * room,
        "min_volume": now["min_volume"] * (1 - 0.002 * room),
        "max_loss_ratio": now["max_loss_ratio"] - 0.004 / room,
        "max_mean_increase": 0.005 * room,
        "max_total_increase": 0.006 * room,
        "min_premium_retention": now["min_premium_retention"] - 0.005 * room,
    }


def slsqp(plain, limits, bounds, start):
    found = minimize(
        lambda ratios: -plain.margin(ratios * plain.offered) / plain.offered.mean(),
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": lambda u: len(u) * plain.slacks(u * plain.offered, limits)},
        options={"ftol": 1e-9, "maxiter": 300},
    )
    prices = found.x * plain.offered
    assert plain.slacks(prices, limits).min() > -1e-8
    return prices


@pytest.mark.parametrize("names", [CONSTRAINTS[:1], CONSTRAINTS], ids=["retention", "all"])
def test_matches_or_beats_slsqp_on_200_policies(names):
    plain = Plain(random_offers(200, seed=1))
    limits = {name: several_limits(plain)[name] for name in names}
    theirs = plain.margin(slsqp(plain, limits, [(0.85, 1.15)] * 200, np.ones(200)))
    ours = solve_or_explain(plain.unrounded_book(0.15), limits)
    assert plain.slacks(ours.prices, limits).min() > -NOISE
    assert plain.margin(ours.prices) >= theirs * (1 - 1e-7)
    assert theirs <= ours.bound * (1 + 1e-7)


def test_matches_or_beats_slsqp_with_a_dead_band():
    """SLSQP cannot jump a dead band, so it is given the side of it that its own free optimum lies on."""
    plain = Plain(random_offers(200, seed=2))
    limits = several_limits(plain)
    free = slsqp(plain, limits, [(0.85, 1.15)] * 200, np.ones(200)) / plain.offered
    sides = np.array([(0.85, 0.96), (1, 1), (1.04, 1.15)])[np.digitize(free, [0.98, 1.02])]
    theirs = plain.margin(slsqp(plain, limits, sides, np.clip(free, *sides.T)))
    ours = solve_or_explain(plain.unrounded_book(0.15, dead_band=0.04), limits).prices
    moves = np.abs(ours / plain.offered - 1)
    assert ((moves == 0) | (moves > 0.04 - NOISE)).all()
    assert plain.slacks(ours, limits).min() > -NOISE
    assert plain.margin(ours) >= theirs * (1 - 1e-7)


def whole_prices(offered):
    """What steps of 5, caps of 10%, a 3% dead band and the round-number rule leave."""
    return [
        price
        for price in range(5, 2000, 5)
        if (price == offered or 0.03 - NOISE <= abs(price / offered - 1) <= 0.1 + NOISE)
        and not (price >= 100 and price % 100 <= price // 100)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_matches_brute_force_on_five_policies(seed):
    offered = np.array([205.0, 280, 315, 400, 455])
    frame = random_offers(5, seed)
    frame = frame.assign(technical_premium=frame["technical_premium"] / frame["offered_premium"] * offered)
    plain = Plain(frame.assign(offered_premium=offered))
    limits = several_limits(plain, room=3)
    lists = np.array(list(itertools.product(*map(whole_prices, offered))), dtype=float)
    feasible = lists[(plain.slacks(lists, limits) >= 0).all(axis=0)]
    book = offers_of(plain.frame, dead_band=0.03, rounding={"step": 5, "round_number": 100}).book
    if not len(feasible):
        with pytest.raises(InputError, match="Infeasible"):
            solve_or_explain(book, limits)
        return
    found = solve_or_explain(book, limits)
    assert (feasible == found.prices).all(axis=1).any()
    assert plain.margin(found.prices) == pytest.approx(plain.margin(feasible).max(), rel=1e-7)
    assert found.gap <= 1e-7


@given(st.integers(0, 10**6))
def test_each_policy_gets_its_global_best_whatever_the_multipliers(seed):
    """The dual bound is a proof only if this holds, also where a price has several local optima."""
    rng = np.random.default_rng(seed)
    plain = Plain(random_offers(40, seed, elasticity=rng.lognormal(0, 1.2, 40)))
    weights = np.array([1, 300, 1, -1, -300, -0.5, 1]) * rng.exponential(1, 7) * (rng.random(7) < 0.7)

    def lagrangian(prices):
        kept = plain.retention(prices)
        parts = [kept * (prices - plain.cost), kept, kept * prices, kept * plain.cost, prices / plain.offered]
        return np.tensordot(weights, [*parts, prices, kept * plain.offered], 1)

    tried = np.linspace(0.2, 1.8, 2001)[:, None] * plain.offered
    prices = plain.unrounded_book(0.8).respond(weights)[0]
    assert (lagrangian(prices) >= lagrangian(tried).max(axis=0) - 1e-8).all()


problems = st.tuples(
    st.sampled_from([1, 3, 8, 150, 1500]),
    st.integers(0, 10**6),
    st.sets(st.sampled_from(CONSTRAINTS), min_size=1).map(sorted),
    st.fixed_dictionaries(
        {
            "max_increase": st.sampled_from([0.05, 0.3]),
            "max_decrease": st.sampled_from([0.1, 0, 0.3]),
            "dead_band": st.sampled_from([0.02, 0]),
        }
    ),
)


@settings(max_examples=20)
@given(problems)
def test_is_feasible_beats_the_baseline_and_gains_from_loosening(problem):
    policies, seed, names, caps = problem
    plain = Plain(random_offers(policies, seed))
    book = offers_of(plain.frame, **caps).book
    limits = {name: plain.figures(plain.offered)[name] for name in names}
    found = solve_or_explain(book, limits)

    moves = found.prices / plain.offered - 1
    assert plain.slacks(found.prices, limits).min() > -NOISE
    assert (-caps["max_decrease"] - NOISE <= moves).all() and (moves <= caps["max_increase"] + NOISE).all()
    assert ((moves == 0) | (abs(moves) >= caps["dead_band"] - NOISE)).all()
    assert (found.prices == found.prices.round(2)).all()
    assert found.totals[OBJECTIVE] == pytest.approx(plain.margin(found.prices))
    assert plain.margin(found.prices) >= plain.margin(plain.offered) - 1e-9

    name = names[seed % len(names)]
    looser = limits[name] * 0.995 if name.startswith("min") else limits[name] + 0.005
    loosened = solve_or_explain(book, limits | {name: looser})
    assert plain.margin(loosened.prices) >= plain.margin(found.prices) - 1e-7 * plain.offered.sum()


def test_the_number_of_threads_changes_no_price(monkeypatch):
    book = Plain(random_offers(2 * POLICIES_PER_TASK + 5)).unrounded_book(0.1)
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        found.append(solve_or_explain(book, {"min_retention": 0.775}))
    assert (found[0].prices == found[1].prices).all()
    assert found[0].gap < 1e-6


def test_a_conflict_names_only_the_constraints_in_it_and_how_far_each_can_go():
    plain = Plain(random_offers(1, offered_premium=100, technical_premium=70, retention=0.8, elasticity=1))
    limits = {"min_retention": 0.8, "min_volume": 1, "max_loss_ratio": 0.7 / 1.05}
    with pytest.raises(InputError) as raised:
        solve_or_explain(offers_of(plain.frame).book, limits)
    message = str(raised.value)
    assert "min_retention of 80.00% and max_loss_ratio of 66.67% cannot be met together" in message
    assert f"highest reachable retention is {plain.retention(105)[0]:.2%}" in message
    assert "lowest reachable loss ratio is 70.00%" in message
    assert "min_volume" not in message
