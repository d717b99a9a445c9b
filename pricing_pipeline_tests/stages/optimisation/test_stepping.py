import numpy as np
import pytest

from pricing_pipeline.stages.optimisation.levels import split_values
from pricing_pipeline.stages.optimisation.scenarios import Uncertainty
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.stepping import step_by_step
from pricing_pipeline_tests.stages.optimisation.books import Plain, offers_of, random_offers

# Costs are half the premium, so the threshold for this year's margin is 2.
BOOK = random_offers(
    300, offered_premium=400.0, technical_premium=200.0, retention=0.7, elasticity=np.repeat([1, 2, 4], 100)
)


def strategy(std_error=0.1, cost_error=0.02, **step):
    settings = Optimisation(step_by_step={"factor": "elasticity", **step})
    uncertainty = Uncertainty(np.full((300, 1), std_error), np.full(300, cost_error))
    splits = [split_values("elasticity", BOOK["elasticity"])]
    return step_by_step(offers_of(BOOK).margins, splits, uncertainty, settings, seed=0)


def test_raises_holds_and_cuts_around_the_threshold():
    found = strategy()
    rows = found.decisions.query("stepped")
    assert rows["decision"].tolist() == ["raise", "hold", "cut"]
    thresholds = rows[["threshold_lower", "threshold", "threshold_upper"]].iloc[0]
    assert thresholds.tolist() == pytest.approx([1 / 0.51, 2, 1 / 0.49])
    assert found.first_prices[::100].tolist() == [408, 400, 392.16]


@pytest.mark.parametrize("doubt", [{"std_error": 2}, {"cost_error": 1, "std_error": 0.3}])
def test_doubt_about_elasticity_or_cost_holds_every_price(doubt):
    assert set(strategy(**doubt).decisions["decision"]) == {"hold"}


def test_the_loop_ends_near_each_segments_best_price():
    plain, loop = Plain(BOOK), strategy(std_error=0.05, renewals=30).simulation
    prices = np.linspace(0.5, 2, 3001)[:, None] * plain.offered
    best, start = ((prices - plain.cost) * plain.retention(prices)).max(axis=0).sum(), plain.margin(400)
    assert loop["value"].iloc[0] == pytest.approx(start)
    assert (loop["value"].diff().iloc[1:] > -1e-4 * start).all()
    assert 0.95 < (loop["value"].iloc[-1] - start) / (best - start) <= 1
