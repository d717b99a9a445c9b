"""The off-balance under caps."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.rate_change.balance import Caps, off_balance, renewals_to_tariff
from pricing_pipeline.stages.rate_change.dislocation import unwinding


def premiums(rated, fixed, minimum, current, overall, caps):
    scale = off_balance(rated, fixed, minimum, current, overall, caps)
    assert scale > 0
    return caps.apply(np.maximum(scale * rated + fixed, minimum), current)


def test_capping_the_base_level_matches_the_cas_exam_5_answer():
    current = np.array([195.0, 475, 330])
    exposure = current / [0.85, 1, 1.3]
    book = exposure * [0.75, 1, 1.2], np.zeros(3), 0, current, 0.2
    assert premiums(*book, Caps()) / current - 1 == pytest.approx([0.1126, 0.2609, 0.1639], abs=5e-5)
    rates = premiums(*book, Caps(increase=0.25)) / exposure
    assert rates / rates[1] == pytest.approx([0.7631, 1, 1.2210], abs=5e-5)


caps = st.none() | st.floats(0.001, 0.6)


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.integers(1, 300),
    caps,
    caps,
    st.floats(0.001, 1),
    st.sampled_from([0, 40]),
    st.sampled_from([0, 250]),
)
def test_any_book_meets_its_overall_change_within_its_caps(seed, size, up, down, position, fixed, minimum):
    rng = np.random.default_rng(seed)
    current = 50 + rng.lognormal(5.5, 0.8, size)
    rated = current * rng.lognormal(0, 0.5, size)
    low, high = current * (1 - (down or 1)), current * (1 + (up or np.inf))
    least = np.clip(max(fixed, minimum), low, high).sum()
    most = high.sum() if up else least + current.sum()
    overall = (least + position * (most - least)) / current.sum() - 1
    proposed = premiums(rated, np.full(size, fixed), minimum, current, overall, Caps(up, down))
    assert proposed.sum() / current.sum() - 1 == pytest.approx(overall, abs=1e-9)
    assert (low <= proposed).all()
    assert (proposed <= high).all()
    assert (proposed >= np.minimum(minimum, high)).all()


@pytest.mark.parametrize(
    ("overall", "limits"), [(0.1, (0.1, 0.05)), (-0.05, (0.1, 0.05)), (0, (0, 0)), (0, (None, 0))]
)
def test_an_overall_change_at_a_cap_moves_everyone_alike(overall, limits):
    current = np.array([100.0, 200])
    assert premiums(np.ones(2), np.zeros(2), 0, current, overall, Caps(*limits)) == pytest.approx(
        current * (1 + overall)
    )


@pytest.mark.parametrize(
    ("overall", "minimum", "limits", "reach"),
    [
        (0.2, 0, (0.15, 0.1), r"from -10.00% to \+15.00%"),
        (-0.2, 0, (0.15, 0.1), r"from -10.00% to \+15.00%"),
        (0.0, 180, (None, None), r"above \+20.00%"),
    ],
)
def test_a_change_out_of_reach_gives_the_range(overall, minimum, limits, reach):
    with pytest.raises(InputError, match=reach):
        off_balance(np.ones(2), np.zeros(2), minimum, np.array([100.0, 200]), overall, Caps(*limits))


def test_caps_unwind_by_compounding():
    current, tariff, limits = np.full(4, 100.0), np.array([121, 130, 85, 100.0]), Caps(0.1, 0.1)
    assert renewals_to_tariff(tariff, current, limits).tolist() == [2, 3, 2, 1]
    assert renewals_to_tariff(tariff, current, Caps(0, 0)).tolist() == [np.inf, np.inf, np.inf, 1]
    table = unwinding(tariff, current, limits)
    assert table["given_up"].tolist() == pytest.approx([11 + 20, 9, 0])
    assert table["held_back"].tolist() == pytest.approx([5, 0, 0])
    assert table["change"].tolist() == pytest.approx([0.025, 0.0675, 0.09])
