import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.stages.monitoring import drift
from pricing_pipeline.stages.monitoring.breaks import demand_breaks
from pricing_pipeline.stages.monitoring.experience import Fitted, new_experience
from pricing_pipeline.stages.monitoring.settings import Monitoring


def periods(*rows):
    frame = pd.DataFrame(rows, columns=["year", "retention", "price_change", "elasticity"])
    return frame.assign(retention_std_error=0.003, std_error=0.03)


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ((0.852, 0.0, 0.52), []),
        ((0.80, 0.0, 0.5), ["retention_break"]),
        ((0.85 * 1.12**-0.5, 0.12, 0.5), []),  # The price rise explains the fall.
        ((0.85, 0.0, 0.9), ["elasticity_break"]),
        ((0.80, None, None), ["retention_break"]),
    ],
)
def test_breaks_in_demand(new, breaks):
    before = [(2023, 0.7, 0.0, 0.1), (2024, 0.85, 0.0, 0.5)]
    signals = demand_breaks(periods(*before), periods(*before, (2025, *new)), Monitoring())
    assert [signal.check_name for signal in signals if signal.tripped] == breaks


def test_small_samples_of_a_stable_book_seldom_trip():
    rng, trips = np.random.default_rng(0), []
    for _ in range(200):
        counts = {
            side: rng.multinomial(n, np.full(10, 0.1)) for side, n in (("previous", 2000), ("current", 80))
        }
        mix = drift.shares("x", pd.DataFrame({"value": range(10), **counts}))
        trips.append(drift.stability_index("x", mix, 2000, 80, Monitoring()).tripped)
        claims = rng.poisson(0.1, 600)
        losses = [rng.lognormal(0, 1.5, n).sum() / np.exp(1.125) for n in claims]
        rows = pd.DataFrame({"policy_id": range(600), "claims": claims, "losses": losses})
        rows = rows.assign(exposure=1.0, frequency=0.1, technical_premium=0.1)
        past = Fitted(5000, 5000, 5000 * np.exp(2.25))
        trips += [signal.tripped for signal in new_experience("all", rows, past, 0, Monitoring())]
    assert len(trips) == 800
    assert np.mean(trips) < 0.01


def test_a_number_that_is_mostly_zero_keeps_zero_apart_and_new_levels_show():
    values = pd.DataFrame({"value": range(20), "previous": [981] + [1] * 19, "current": [620] + [20] * 19})
    assert drift.shares("claims", values)["share"].tolist() == pytest.approx([0.62, 0.38])
    levels = pd.DataFrame({"value": ["a", "b", None], "previous": [9, 0, 1], "current": [5, 4, 1]})
    assert drift.shares("make", levels).set_index("level")["share"].to_dict() == {
        "(new levels)": 0.4,
        "a": 0.5,
        "missing": 0.1,
    }
