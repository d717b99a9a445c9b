from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import PoissonRegressor

from pricing_pipeline.stages.zoning import coordinates, surface
from pricing_pipeline.stages.zoning.zones import group_in_order

PRIOR = surface.Prior(spatial_spread=0.3, range_km=20, smoothness=1, area_spread=0.1, prefix_spread=0)


def design_over(rng, size):
    return surface.Basis.of(100 * rng.random((size, 2)), np.arange(size), np.full(size, -1)).scaled(PRIOR)


def test_the_surface_is_scikit_learns_ridge_poisson_regression():
    rng = np.random.default_rng(0)
    design, expected = design_over(rng, 150), rng.gamma(2, 10, 150)
    claims = rng.poisson(expected * np.exp(design @ rng.standard_normal(design.shape[1]))).astype(float)
    expected *= claims.sum() / expected.sum()
    peer = PoissonRegressor(alpha=1 / expected.sum(), fit_intercept=False, tol=1e-9, max_iter=1000)
    fitted = peer.fit(design, claims / expected, expected).predict(design)
    found = surface.fit(design, claims[:, None], expected[:, None])[:, 0]
    assert found == pytest.approx(fitted / np.average(fitted, weights=expected), rel=1e-3)


def test_error_variances_match_the_exact_posterior():
    rng = np.random.default_rng(1)
    design, means = design_over(rng, 300), rng.gamma(2, 3, 300)
    prior = (design @ design.T).toarray()
    posterior = prior - prior @ np.linalg.solve(prior + np.diag(1 / means), prior)
    centring = np.eye(300) - means / means.sum()
    exact = np.diag(centring @ posterior @ centring.T)
    assert surface.error_variances(design, means, rng).mean() == pytest.approx(exact.mean(), rel=0.15)


@given(st.integers(0, 2**32 - 1), st.integers(2, 4))
def test_zones_are_the_best_cut_that_brute_force_finds(seed, most):
    rng = np.random.default_rng(seed)
    values, weights = rng.choice(100, 9, replace=False) / 100, rng.gamma(1, size=9)

    def spread(groups):
        means = np.bincount(groups, weights * values) / np.bincount(groups, weights)
        return weights @ (values - means[groups]) ** 2

    cuts = combinations(np.sort(values)[1:], most - 1)
    best = min((np.searchsorted(edges, values, side="right") for edges in cuts), key=spread)
    assert group_in_order(values, weights, most).tolist() == best.tolist()


def test_swapped_points_are_told_from_an_overseas_territory():
    rng = np.random.default_rng(2)
    france = rng.uniform((43, -1), (50, 7), (3000, 2))
    points = np.vstack([france, france[:400, ::-1], [(-21.1, 55.5), (16.2, -61.5), (4.9, -52.3)]])
    assert np.flatnonzero(coordinates.faults(points)[coordinates.SWAPPED]).tolist() == [*range(3000, 3400)]
    nigeria = rng.uniform((5, 3), (13, 13), (3000, 2))
    assert not coordinates.faults(nigeria)[coordinates.SWAPPED].any()


def test_cells_are_small_in_town_and_never_one_address():
    rng = np.random.default_rng(3)
    town, country = rng.normal((48, 2), 0.02, (4000, 2)), rng.uniform((46, 0), (50, 4), (4000, 2))
    sites = coordinates.cell_sites(np.vstack([town, country, [(60, 30)]]), scale=0.67, most=64)
    assert len(sites) == 64
    assert np.mean(np.abs(sites - (48, 2)).max(axis=1) < 0.1) == pytest.approx(0.5, abs=0.1)
    assert sites[:, 0].max() < 50
