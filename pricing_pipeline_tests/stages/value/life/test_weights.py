import itertools
import os

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.stages.value.life.fund import aged_funds
from pricing_pipeline.stages.value.life.shapley import Game, allocate_batch, exact_shapley, sampled_shapley
from pricing_pipeline.stages.value.life.valuation import value_fund, vif_by_year
from pricing_pipeline.stages.value.life.weights import allocate
from pricing_pipeline_tests.stages.value.life.funds import model, some_points

FEW = {"count": 100}


def game_of(points):
    fund, economy = model(points, scenarios=FEW)
    return Game(fund, economy.scenarios, np.arange(economy.count))


def allocation_of(points, **changes):
    fund, economy = model(points, **{"scenarios": FEW} | changes)
    batches = [allocate_batch(fund, economy, n, seed=0) for n in range(fund.settings.weights.batches)]
    vif = vif_by_year(fund, economy)["vif"]
    return allocate(aged_funds(fund, economy), vif.to_numpy(), pd.concat(batches)), vif


def today(allocation, column="amount"):
    return allocation.weights.query("year == 0").pivot(index="model_point", columns="method", values=column)


def test_exact_values_match_every_order_of_funds_valued_on_their_own():
    points = some_points(4, guaranteed_rate=[0, 0.04, 0.01, 0.025])
    rules = {"assets": {"equity_gains": 0.2}, "profit_sharing": {"reserve": 0.03}, "scenarios": FEW}
    worth = {(): 0} | {
        members: value_fund(*model(points.iloc[list(members)], **rules))["vif"]
        for size in range(1, 5)
        for members in itertools.combinations(range(4), size)
    }
    shapley = np.zeros(4)
    for order in itertools.permutations(range(4)):
        for n, point in enumerate(order):
            shapley[point] += (worth[tuple(sorted(order[: n + 1]))] - worth[tuple(sorted(order[:n]))]) / 24
    found = today(allocation_of(points, **rules)[0])
    assert found["shapley"].tolist() == pytest.approx(shapley)
    vif = worth[0, 1, 2, 3]
    assert found["proportional"].tolist() == pytest.approx(vif * points["reserve"] / points["reserve"].sum())
    last_in = np.array([vif - worth[tuple(n for n in range(4) if n != point)] for point in range(4)])
    gap = (vif - last_in.sum()) * abs(last_in) / abs(last_in).sum()
    assert found["marginal"].tolist() == pytest.approx(last_in + gap)
    assert not np.allclose(shapley, [worth[(point,)] for point in range(4)], rtol=0.05)


def test_sampled_values_match_enumeration_on_ten_points_within_their_standard_errors():
    game = game_of(some_points(10))
    exact = exact_shapley(game).amounts
    draws = [sampled_shapley(game, 0.02, np.random.default_rng(seed)) for seed in range(40)]
    z = np.array([(draw.amounts - exact) / np.sqrt(draw.variances) for draw in draws])
    assert np.abs(z).max() < 4
    assert 0.85 < z.std() < 1.15
    assert np.abs(z.mean(axis=0)).max() < 3.5 / np.sqrt(40)


def test_sampling_goes_on_until_the_precision_is_met():
    allocation, _ = allocation_of(some_points(14), weights={"precision": 0.004, "years": 2})
    assert (
        0.002
        < today(allocation, "std_error")["shapley"].sum() / today(allocation)["shapley"].abs().sum()
        <= 0.004
    )


def test_a_precision_out_of_reach_is_reported():
    allocation, _ = allocation_of(some_points(13), years=3, weights={"precision": 1e-7, "years": 2})
    assert any("standard errors add up to" in text for text in allocation.warnings)


@pytest.mark.parametrize(("count", "source"), [(5, "exact"), (16, "sampled")])
def test_amounts_add_up_twins_share_alike_and_an_empty_point_gets_nothing(count, source):
    points = some_points(count)
    twin = points.iloc[[0]].assign(model_point="twin")
    nothing = twin.assign(model_point="empty", policies=0.0, reserve=0.0, contributions=0.0)
    allocation, vif = allocation_of(pd.concat([points, twin, nothing], ignore_index=True))
    weights = allocation.weights
    totals = weights.groupby(["method", "year"], as_index=False)[["amount", "weight"]].sum()
    assert totals["amount"].tolist() == pytest.approx(vif[totals["year"]].tolist(), rel=1e-9)
    assert totals["weight"].tolist() == pytest.approx([1] * len(totals))
    amounts = weights.pivot(index=["method", "year"], columns="model_point", values="amount")
    assert amounts["twin"].tolist() == pytest.approx(amounts["p000"].tolist(), rel=1e-9)
    assert (amounts["empty"] == 0).all()
    assert set(today(allocation, "source")["shapley"]) == {source}


def test_a_batch_gives_the_same_bits_on_any_number_of_cores(monkeypatch):
    fund, economy = model(some_points(16), scenarios=FEW, weights={"batches": 2, "years": 2})
    found = []
    for cores in (1, 3):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: range(cores), raising=False)
        found.append(allocate_batch(fund, economy, 1, seed=3))
    pd.testing.assert_frame_equal(*found, check_exact=True)


def test_predicted_years_are_nearer_to_the_computed_ones_than_sharing_by_reserve():
    points = some_points(30)
    predicted, _ = allocation_of(points)
    computed, _ = allocation_of(points, weights={"years": 31})
    assert set(computed.weights["source"]) <= {"exact", "sampled"}
    assert set(predicted.weights.query("method == 'shapley' and year >= 5")["source"]) == {"beta_regression"}
    assert any("negative Shapley weight" in note for note in predicted.notes)

    def amounts(allocation, method):
        rows = allocation.weights[allocation.weights["method"] == method]
        return rows.pivot(index="year", columns="model_point", values="amount").loc[5:15]

    actual = amounts(computed, "shapley")
    errors = [(amounts(predicted, m) - actual).abs().sum(axis=1) for m in ("shapley", "proportional")]
    assert (errors[0] < errors[1] / 2).all()
    backtest = predicted.backtest.set_index("predictor")["error"]
    assert backtest["beta_regression"] < backtest["proportional"] / 2


def test_a_vif_near_zero_warns_of_its_weights_and_keeps_sound_amounts():
    points = some_points(2, guaranteed_rate=[0, 0.04], age=40)
    sizes = np.linspace(0.02, 1, 50) * points["reserve"][0]
    funds = [points.assign(reserve=[points["reserve"][0], size], contributions=0.0) for size in sizes]
    balanced = min(funds, key=lambda fund: abs(value_fund(*model(fund, scenarios=FEW))["vif"]))
    allocation, vif = allocation_of(balanced)
    assert any("Weights are unstable" in text for text in allocation.warnings)
    amounts = today(allocation)
    assert amounts.sum().tolist() == pytest.approx([vif[0]] * 3)
    assert amounts.abs().max().max() < 0.1 * balanced["reserve"].sum()
