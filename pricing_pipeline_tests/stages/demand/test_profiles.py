import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.demand import profiles
from pricing_pipeline.stages.demand.prices import Comparison
from pricing_pipeline.stages.demand.splits import Estimates
from pricing_pipeline.stages.demand.variation_rate import Compared


def crossed_test(rho, seed, size=400_000, gap=0.15):
    """A two-arm test on three factors whose effects combine by `rho`."""
    rng = np.random.default_rng(seed)
    splits = [Split(name, list("abc"), rng.integers(0, 3, size)) for name in "xyz"]
    effects = [np.array([-1, 0, 1])[split.codes] for split in splits]
    total = 0.5 * effects[0] + 0.4 * effects[1] + 0.3 * effects[2]
    elasticity = 1.4 + total if rho else np.exp(total)
    arm = rng.integers(0, 2, size)
    change = np.log1p(gap) * arm
    comparison = Comparison("randomised", ["control", "test"], arm, 0 * arm, change, pd.DataFrame())
    lapsed = rng.random(size) > 0.9 * (1 - elasticity * gap * arm)
    return Compared(comparison, change, lapsed), splits, elasticity, rng.random(size) < 0.5


@pytest.mark.parametrize("rho", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_rho_and_the_profiles_are_recovered(rho, seed):
    compared, splits, truth, held_out = crossed_test(rho, seed)
    errors = profiles.judge_rhos(compared, splits, held_out, 0.05)
    assert min(errors, key=errors.get) == rho
    (fit,) = profiles.fit_profiles(compared, splits, [rho], 0.05)
    assert np.abs(fit.elasticities(splits, len(truth)) - truth).mean() < 0.04


@pytest.mark.parametrize("rho", profiles.RHOS)
def test_exact_margins_of_correlated_factors_give_back_the_profiles(rho):
    rng = np.random.default_rng(0)
    first = rng.integers(0, 4, 2000)
    splits = [
        Split("a", list("abcd"), first),
        Split("b", list("ab"), (rng.random(2000) < 0.2 + first / 5) * 1),
    ]
    total, renewed = 0.3 + 0.2 * first + 0.5 * splits[1].codes, rng.random(2000)
    truth = total ** (1 / rho) if rho else np.exp(total)
    margins = [
        profiles.Margin(n, Estimates(split.sums(truth * renewed) / split.sums(renewed), np.ones(split.size)))
        for n, split in enumerate(splits)
    ]
    fit = profiles.fit_margins(splits, margins, renewed, np.average(truth, weights=renewed), rho)
    assert fit.elasticities(splits, 2000) == pytest.approx(truth, abs=0.003)


def test_margins_that_contradict_each_other_give_no_profiles():
    split = Split("a", list("ab"), np.arange(100) % 2)
    margins = [
        profiles.Margin(n, Estimates(np.array(own), np.ones(2)))
        for n, own in enumerate([[0.5, 1.5], [1.5, 0.5]])
    ]
    assert profiles.fit_margins([split, split], margins, np.ones(100), 1.0, 0) is None


def test_noisy_margins_are_shrunk_to_positive_values_that_average_to_the_book():
    measured, renewed = (
        Estimates(np.array([-0.8, 0.3, 0.9, np.nan]), np.array([0.9, 0.05, 0.05, np.nan])),
        [1, 50, 50, 1],
    )
    shrunk = profiles.shrink(measured, np.array(renewed), 0.6, 0.05).elasticity
    assert 0 < shrunk[0] < 0.6
    assert shrunk[1:] == pytest.approx([0.3, 0.9, 0.6], abs=0.01)
    assert np.average(shrunk, weights=renewed) == pytest.approx(0.6)
    assert (
        profiles.shrink(Estimates(np.array([0.5, 0.7]), np.array([0.2, 0.2])), np.ones(2), 0.6, 0.05) is None
    )
