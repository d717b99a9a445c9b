import numpy as np
import pytest

from pricing_pipeline.stages.optimisation.thresholds import ProjectedYears, decide, threshold_elasticity

RETENTION = np.array([0.82, 0.78, 0.79, 0.79, *[0.80] * 16])
COST_RATIO = np.array([0.69, 0.67, 0.59, 0.54, *[0.51] * 16])


@pytest.mark.parametrize(
    ("years", "expected"),
    [
        (ProjectedYears(RETENTION, COST_RATIO), 0.5596),
        (ProjectedYears(RETENTION - 0.05, COST_RATIO), 0.6779),
        (ProjectedYears(RETENTION, COST_RATIO - 0.05), 0.5038),
        (ProjectedYears(RETENTION[:1], COST_RATIO[:1]), 3.2258),
    ],
)
def test_lasting_threshold_matches_the_check_values(years, expected):
    assert threshold_elasticity(years, 0.06, "value_lasting") == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("aim", ["revenue", "margin", "value_lasting", "value_once"])
def test_at_the_threshold_a_small_rise_changes_nothing(aim):
    elasticity = threshold_elasticity(ProjectedYears(RETENTION, COST_RATIO), 0.06, aim)

    def worth(price):
        reacts = np.ones(20) if aim == "value_lasting" else np.arange(20) == 0
        in_force = np.cumprod(RETENTION * price ** (-elasticity * reacts))
        yearly = in_force * (price - COST_RATIO * (aim != "revenue")) / 1.06 ** np.arange(20)
        return yearly.sum() if aim.startswith("value") else yearly[0]

    assert worth(1 + 1e-5) - worth(1 - 1e-5) == pytest.approx(0, abs=1e-11)


def test_a_rise_always_pays_on_a_policy_that_loses_money():
    assert threshold_elasticity(ProjectedYears(RETENTION, COST_RATIO + 0.6), 0.06, "value_once") == np.inf


def test_a_segment_moves_only_when_the_intervals_are_apart():
    elasticity = np.array([0.5, 0.9, 1.5, 2.1, 2.5])
    assert decide(elasticity, 0.2, 1.0, 2.0).tolist() == [1, 0, 0, 0, -1]
