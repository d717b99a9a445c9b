import re

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.losses.reserving import latest_cells, project
from pricing_pipeline.stages.losses.settings import Development
from pricing_pipeline_tests.support import real_data


def cells_of(*rows, premium=np.nan):
    cells = [(2001 + o, 1 + a, value) for o, row in enumerate(rows) for a, value in enumerate(row)]
    return pd.DataFrame(cells, columns=["origin", "age", "cumulative"]).assign(premium=premium)


def reserve(cells, **settings):
    cells = pd.DataFrame({"segment": "all", "count": np.nan, "premium": np.nan, **cells})
    return project(cells, latest_cells(cells), Development(**settings))


def published(name):
    return pd.read_csv(real_data(f"triangles/{name}.csv"))


@pytest.mark.parametrize(
    ("name", "factors", "total", "error"),
    [
        ("genins", [3.4906, 1.7473, 1.4574, 1.1739], 18_680_856, 2_447_095),
        ("raa", [2.9994, 1.6235, 1.2709, 1.1717], 52_135, 26_909),
    ],
)
def test_reserves_match_macks_published_figures(name, factors, total, error):
    result = reserve(published(name))
    assert list(result.factors["factor"][:4]) == pytest.approx(factors, abs=5e-5)
    assert result.totals["reserve"][0] == pytest.approx(total, abs=0.5)
    assert result.totals["std_error"][0] == pytest.approx(error, abs=0.5)


@pytest.fixture(scope="module")
def cl():
    import chainladder

    return chainladder


def by_origin(triangle):
    return np.nan_to_num(triangle.values[0, 0, :, -1])


@pytest.mark.filterwarnings("ignore")
class TestAgainstChainladderPython:
    @pytest.mark.parametrize("name", ["genins", "raa"])
    def test_each_origins_ultimate_and_error(self, cl, name):
        developed = cl.Development(sigma_interpolation="mack").fit_transform(cl.load_sample(name))
        peer, ours = cl.MackChainladder().fit(developed), reserve(published(name))
        assert list(ours.reserves["ultimate"]) == pytest.approx(by_origin(peer.ultimate_), rel=1e-9)
        assert list(ours.reserves["std_error"]) == pytest.approx(by_origin(peer.mack_std_err_), rel=1e-9)
        assert ours.totals["std_error"][0] == pytest.approx(
            peer.total_mack_std_err_.to_numpy().item(), rel=1e-9
        )

    @pytest.mark.parametrize(
        ("ours", "theirs"),
        [
            ({"window": 3}, {"n_periods": 3}),
            ({"exclude": [{"origin": 1982, "age": 1}]}, {"drop": ("1982", 12)}),
        ],
    )
    def test_window_and_excluded_cells(self, cl, ours, theirs):
        peer = cl.Development(**theirs).fit(cl.load_sample("raa")).ldf_.values.ravel()
        assert list(reserve(published("raa"), **ours).factors["factor"][:-1]) == pytest.approx(peer)

    def test_fitted_tail(self, cl):
        peer = cl.TailCurve("exponential").fit(cl.load_sample("genins")).tail_.to_numpy().item()
        assert reserve(published("genins"), tail="fitted").factors["factor"].iloc[-1] == pytest.approx(peer)

    def test_bornhuetter_ferguson_and_cape_cod(self, cl):
        triangle, cells = cl.load_sample("raa"), published("raa").assign(premium=40_000.0)
        premium = triangle.latest_diagonal * 0 + 40_000
        for method, ratio in ((cl.BornhuetterFerguson(apriori=0.6), 0.6), (cl.CapeCod(), None)):
            ours = reserve(cells, bornhuetter_ferguson={"years": 10, "loss_ratio": ratio}).reserves
            peer = method.fit(triangle, sample_weight=premium).ultimate_
            assert list(ours["ultimate"]) == pytest.approx(by_origin(peer))


def test_zero_is_a_value():
    assert reserve(cells_of([0, 100], [50, 100])).factors["factor"][0] == 4


def test_a_factor_below_one_is_real():
    result = reserve(cells_of([100, 80], [50]))
    assert result.factors["factor"][0] == 0.8
    assert result.reserves["ultimate"][1] == 40
    assert np.isnan(result.reserves["std_error"][1])


def test_a_blank_cell_is_left_out_of_both_factors_that_need_it():
    result = reserve(cells_of([100, np.nan, 900], [100, 200, 220], [100, 300], [100]))
    assert list(result.factors["factor"]) == pytest.approx([2.5, 1.1, 1])
    assert list(result.factors["origins"]) == [2, 1, 0]


def test_an_age_that_is_blank_throughout_is_stepped_over():
    assert list(reserve(cells_of([100, np.nan, 300], [50])).reserves["ultimate"]) == [300, 150]


def test_the_last_variance_of_three_ages_is_the_only_one_known():
    sigmas = reserve(cells_of([100, 200, 220], [100, 400], [100])).factors["sigma"]
    assert list(sigmas[:2] ** 2) == pytest.approx([200, 200])


def test_selected_factors_and_tail_apply_to_their_own_segment():
    cells = pd.concat([cells_of([100, 200], [100]).assign(segment=name) for name in "ab"], ignore_index=True)
    result = reserve(cells, tail=1.1, segments={"b": {"factors": {1: 3}}})
    assert list(result.reserves["ultimate"]) == pytest.approx([220, 220, 220, 330])


def test_bornhuetter_ferguson_touches_only_the_young_origins():
    cells = cells_of([100, 150, 200], [80, 120], [10], premium=400)
    result = reserve(cells, bornhuetter_ferguson={"years": 1, "loss_ratio": 0.5})
    assert list(result.reserves["ultimate"]) == pytest.approx([200, 160, 10 + 200 * 0.5])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (([0, 100], [10]), "says nothing about the step from age 1"),
        (([100, 200], [0]), "has no losses yet"),
        (([100, 200], [50]), "still grows by 100.0%"),
        (([100], [50]), "a single age"),
        (([100, 60, 10], [90, 50], [80]), "Check that they are cumulative"),
        (([10, 500, 500], [200, 210], [300]), "factors are unsteady"),
    ],
)
def test_a_doubtful_projection_is_called_so(rows, words):
    assert any(words in warning for warning in reserve(cells_of(*rows)).warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"exclude": [{"origin": 2002, "age": 1}]}, "origin 2002 has no step from age 1"),
        ({"factors": {2: 1.1}}, "no step starts at age 2"),
        ({"segments": {"al": {"window": 2}}}, 'Did you mean "all"'),
        ({"tail": "fitted"}, "do not decay"),
        ({"bornhuetter_ferguson": {}}, "have no premium"),
    ],
)
def test_a_setting_that_cannot_apply_is_an_error(settings, words):
    with pytest.raises(InputError, match=words):
        reserve(cells_of([100, 200], [50]), **settings)


def _paced(rng, late_first_factor):
    """Seven origins. The last three are first reserved at another pace."""
    firsts = np.where(np.arange(7) < 4, 1.6, late_first_factor) * rng.normal(1, 0.015, 7)
    rows = [1000 * np.cumprod([1, first, *rng.normal([1.1, 1.02, 1, 1, 1], 0.003)]) for first in firsts]
    return cells_of(*(row[: 7 - origin] for origin, row in enumerate(rows)))


def test_a_change_in_the_pace_of_development_is_warned_of_and_chance_is_not():
    rng = np.random.default_rng(0)
    changed = _paced(rng, 1.3)
    (warning,) = reserve(changed).warnings
    # The chain ladder averages four factors of 1.6 and two of 1.3, and 1.3 / 1.5 - 1 is -13%.
    assert "develop less than earlier ones" in warning
    assert int(re.search(r"move by (\S+)%", warning)[1]) == pytest.approx(-13, abs=2)
    assert reserve(changed, window=2).warnings == []
    assert not any(reserve(_paced(rng, 1.6)).warnings for _ in range(10))
