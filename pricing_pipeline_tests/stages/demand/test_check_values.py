"""Worked figures from the literature on price tests, and the formulas against simulation."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.demand import behaviour, price_tests, variation_rate
from pricing_pipeline.stages.demand.prices import Comparison
from pricing_pipeline.stages.demand.variation_rate import Compared


def groups(*cells, evidence="randomised"):
    """Each cell is a stratum, a price gap, its offers and how many of them renewed."""
    strata, gaps, sizes, _ = map(np.array, zip(*cells, strict=True))
    lapsed = np.concatenate([np.arange(size) >= renewed for *_, size, renewed in cells])
    labels, group = np.unique(gaps, return_inverse=True)
    change = np.log1p(gaps).repeat(sizes)
    comparison = Comparison(
        evidence, list(labels), group.repeat(sizes), strata.repeat(sizes), change, pd.DataFrame()
    )
    return Compared(comparison, change, lapsed)


def measure(*cells, **options):
    compared = groups(*cells, **options)
    found = compared.by(whole_book(len(compared.lapsed)))
    return found.elasticity[0], found.std_error[0]


@pytest.mark.parametrize(
    ("offers", "gap", "bias", "error"),
    [(5000, 0.03, 0.00167, 0.333), (5000, 0.05, 0.001, 0.2), (50_000, 0.03, 0.000167, 0.105)],
)
def test_bias_and_standard_error(offers, gap, bias, error):
    assert variation_rate.bias(0.8, offers, gap) == pytest.approx(bias, rel=0.005)
    assert variation_rate.std_error(0.8, offers, gap) == pytest.approx(error, abs=0.0005)
    kept = int(0.8 * offers)
    assert measure((0, 0, offers, kept), (0, gap, offers, kept))[1] == pytest.approx(error, abs=0.0005)


@pytest.mark.parametrize(("offers", "gap"), [(5000, 0.03), (5000, 0.05), (50_000, 0.03)])
def test_the_standard_error_is_that_of_simulated_tests(offers, gap):
    before, after = np.random.default_rng(0).binomial(offers, 0.8, (2, 100_000)) / offers
    estimates = variation_rate.variation_rate(before, after, gap)
    assert estimates.std() == pytest.approx(variation_rate.std_error(0.8, offers, gap), rel=0.01)


def test_the_bias_is_that_of_the_exact_binomial_law():
    from scipy.stats import binom

    kept = np.arange(1, 5001)
    mean = binom.pmf(kept, 5000, 0.8) @ variation_rate.variation_rate(kept / 5000, 0.8, 0.03)
    assert abs(mean) == pytest.approx(variation_rate.bias(0.8, 5000, 0.03), rel=0.001)


@pytest.mark.parametrize(
    ("fall", "rise", "expected"), [(29, 0.06, 0.60), (63, 0.056, 1.40), (63, 0.116, 0.68)]
)
def test_a_fall_from_eighty_percent(fall, rise, expected):
    exact = variation_rate.variation_rate(0.8, 0.8 - fall / 1000, rise)
    assert exact == pytest.approx(expected, abs=0.007)
    assert measure((0, 0, 3000, 2400), (0, rise, 1000, 800 - fall))[0] == pytest.approx(exact)


def test_several_arms_give_the_weighted_line():
    gaps, sizes, kept = np.array([-0.05, 0, 0.1]), np.array([1000, 3000, 500]), np.array([850, 2400, 380])
    slope, start = np.polyfit(gaps, kept / sizes, 1, w=np.sqrt(sizes))
    assert measure(*zip([0] * 3, gaps, sizes, kept, strict=True))[0] == pytest.approx(-slope / start)


def test_strata_are_pooled_by_renewed_policies():
    pooled, _ = measure((0, 0, 1000, 800), (0, 0.05, 1000, 760), (1, 0, 3000, 2700), (1, 0.05, 3000, 2673))
    assert pooled == pytest.approx(np.average([1.0, 0.2], weights=[1560, 5373]))


def test_years_that_scatter_about_the_line_widen_the_interval():
    cells = [(0, 0, 50_000, 40_000), (0, 0.03, 50_000, 40_500), (0, 0.06, 50_000, 38_000)]
    assert measure(*cells, evidence="year_on_year")[1] > 10 * measure(*cells)[1]


def test_a_level_in_one_arm_only_has_no_elasticity():
    compared = groups((0, 0, 1000, 800), (0, 0.05, 1000, 760))
    found = compared.by(
        Split(
            "channel", ["both", "control only"], ((np.arange(2000) < 1000) & (np.arange(2000) % 2 == 0)) * 1
        )
    )
    assert np.isnan(found.elasticity).tolist() == [False, True]


def test_a_lasting_rise_costs_customers_at_each_renewal():
    assert behaviour.policies_left(0.68, 0.001, 5) == pytest.approx((1.001**-0.68) ** 5 - 1, rel=0.005)


def test_round_numbers():
    crossing = behaviour.Crossing(53_852, 0.8379, 54_155, 0.8319)
    assert (100 * crossing.gap, 100 * crossing.std_error) == pytest.approx((0.60, 0.23), abs=0.005)
    worth = round(behaviour.worth_of_crossing(0.01, 0.6), 3)
    assert (worth, 500 * (1 + worth)) == pytest.approx((0.017, 508.50))


def test_sizing_a_test_inverts_the_standard_error():
    assert price_tests.offers_per_arm(0.8, 0.05, 0.2) == price_tests.offers_per_arm(0.8, -0.05, 0.2) == 5000
    assert price_tests.gap_needed(0.8, 5000, 1 / 3) == pytest.approx(0.03)
