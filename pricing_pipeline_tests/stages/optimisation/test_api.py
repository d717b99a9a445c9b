import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from pricing_pipeline import InputError, optimise_premiums
from pricing_pipeline_tests.stages.optimisation.books import Plain, random_offers

GOOD = {
    "reference": [400, 500],
    "cost": [300, 450],
    "retention": [0.8, 0.9],
    "elasticity": [1.5, 0.5],
    "max_increase": 0.1,
    "max_decrease": 0.1,
}


def test_with_no_floor_each_price_is_its_own_optimum():
    plain = Plain(random_offers(1, elasticity=2.5))
    found = optimise_premiums(plain.offered, plain.cost, plain.kept, 2.5, max_increase=2, max_decrease=0.5)
    best = minimize_scalar(lambda price: -plain.margin(price), bounds=plain.offered * [0.5, 3])
    assert found.premiums[0] == pytest.approx(best.x, rel=1e-6)
    assert found.margin == pytest.approx(-best.fun)


def test_takes_series_in_their_order_and_leaves_them_unchanged():
    frame = random_offers(500).sample(frac=1, random_state=0)
    columns = [frame[name] for name in ("offered_premium", "technical_premium", "retention", "elasticity")]
    before, plain = frame.copy(), Plain(frame)
    found = optimise_premiums(*columns, max_increase=0.1, max_decrease=0.05, min_retention="baseline")
    assert found.margin == pytest.approx(plain.margin(found.premiums))
    assert found.retention == pytest.approx(plain.kept.mean())
    assert found.gap < 1e-6
    pd.testing.assert_frame_equal(frame, before)


def test_customers_who_ignore_price_pay_the_cap():
    found = optimise_premiums(**GOOD | {"elasticity": 0}, min_retention="baseline")
    assert found.premiums == pytest.approx([440, 550])


def test_a_floor_of_99_percent_names_the_90_that_can_be_reached():
    with pytest.raises(InputError, match=r"Infeasible.*99\.00%.*highest reachable retention is 90\.00%"):
        optimise_premiums(**GOOD | {"retention": 0.9, "max_decrease": 0}, min_retention=0.99)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reference": []}, "one number per policy"),
        ({"reference": [400, 0]}, "reference is 0 at position 1"),
        ({"cost": [1, 2, 3]}, "cost has 3 values, and reference has 2"),
        ({"cost": [np.nan, 2]}, "finite"),
        ({"cost": ["a", "b"]}, "must hold numbers"),
        ({"retention": [80, 90]}, "below 1"),
        ({"elasticity": [-1, 1]}, "positive when a rise loses customers"),
        ({"max_decrease": 10}, "such as 0.1"),
        ({"min_retention": 85}, "between 0 and 1"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(InputError, match=message):
        optimise_premiums(**GOOD | change)
