import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricing_pipeline.stages.losses import extremes
from pricing_pipeline.stages.losses.thresholds import examine_tail
from pricing_pipeline_tests.support import real_data


def falling(values):
    return np.sort(values)[::-1]


@pytest.fixture(scope="module")
def danish():
    return falling(pd.read_csv(real_data("large_losses/danish_fire.csv"))["Loss"].to_numpy())


def used(tail):
    return tail.suggestions.set_index("diagnostic").loc["used"]


def test_danish_fire_losses_above_ten_match_the_published_fit(danish):
    excesses = danish[danish > 10] - 10
    fit = extremes.fit_pareto(excesses)
    assert used(examine_tail(danish, 10, 0))["claims_above"] == 109
    assert excesses.mean() == pytest.approx(14.082, abs=5e-4)
    assert (fit.shape, fit.scale) == pytest.approx((0.497, 6.975), abs=1e-3)
    assert extremes.hill(danish)[109 - 1] == pytest.approx(0.631, abs=5e-4)


def test_the_curves_agree_with_a_direct_count(danish):
    for row in examine_tail(danish, None, 0).curves.itertuples():
        above = danish[danish > row.threshold]
        assert row.claims_above == len(above)
        assert row.mean_excess == pytest.approx(above.mean() - row.threshold)
        assert row.hill == pytest.approx(np.log(above / row.threshold).mean())


@pytest.mark.parametrize("shape", [-0.3, 0, 0.4, 1.2])
def test_the_pareto_fit_is_scipys_in_any_unit(shape):
    excesses = stats.genpareto.rvs(shape, scale=3, size=800, random_state=1)
    peer_shape, _, peer_scale = stats.genpareto.fit(excesses, floc=0)
    fit = extremes.fit_pareto(excesses * 1e6)
    assert (fit.shape, fit.scale / 1e6) == pytest.approx((peer_shape, peer_scale), abs=2e-3)


@pytest.mark.parametrize("shape", [-0.3, 0.5])
def test_each_estimator_finds_a_known_tail_index(shape):
    largest = falling(stats.genpareto.rvs(shape, loc=2, size=200_000, random_state=2))
    maxima = stats.genextreme.rvs(-shape, size=5000, random_state=3)
    assert extremes.pickands(largest, np.array([20_000]))[0] == pytest.approx(shape, abs=0.08)
    assert extremes.generalised_quantiles(largest)[1][2000] == pytest.approx(shape, abs=0.08)
    assert extremes.block_maxima_shape(maxima) == pytest.approx(shape, abs=0.08)


def test_gerstengarbes_series_end_at_kendalls_statistic():
    largest = falling(np.random.default_rng(4).pareto(2, 601))
    forward, backward = extremes.gerstengarbe(largest)
    kendall = stats.kendalltau(np.arange(600), -np.diff(largest), method="asymptotic")
    assert forward[-1] == backward[0] == pytest.approx(stats.norm.ppf(kendall.pvalue / 2))


def test_the_rule_finds_where_a_pareto_tail_is_spliced_on():
    rng = np.random.default_rng(5)
    sizes = np.append(rng.uniform(0, 10_000, 39_600), 10_000 * (1 + rng.pareto(2, 400)))
    assert 9_900 <= examine_tail(sizes, None, 0).threshold <= 12_000


@pytest.mark.parametrize("name", ["danish_fire", "french_commercial_fire"])
def test_on_real_fire_losses_the_rule_keeps_enough_claims_and_every_diagnostic_is_heavy(name):
    sizes = pd.read_csv(real_data(f"large_losses/{name}.csv")).iloc[:, -1].to_numpy()
    tail = examine_tail(sizes, None, 0)
    assert 30 <= (sizes > tail.threshold).sum() <= 0.021 * len(sizes)
    assert (tail.suggestions["shape"].dropna() > 0).all()
    assert tail.suggestions["threshold"].notna().sum() >= 7


def test_a_light_tail_is_barely_capped():
    sizes = np.random.default_rng(6).gamma(2, 500, 20_000)
    assert 30 <= used(examine_tail(sizes, None, 0))["claims_above"] <= 33


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("sizes", "above"),
    [
        ([], 0),
        ([5.0] * 1000, 0),
        (range(1, 10), 0),
        (range(1, 31), 3),
        ([*range(1, 950), *[5000.0] * 100], 100),
        ([*range(1, 50), *[1204.0] * 990, *range(2000, 2010)], 10),
        ([*[1204.0] * 990, *range(2000, 2010)], 10),
    ],
)
def test_few_or_tied_claims_still_get_a_sound_threshold(sizes, above):
    sizes = np.array(sizes, dtype=float)
    assert (sizes > examine_tail(sizes, None, 0).threshold).sum() == above
