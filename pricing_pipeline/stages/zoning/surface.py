"""Smooths actual over expected claims across the map.

A patch's log relativity is a sum of random effects: splines on a ladder of lattices, each twice as coarse as
the last; its area's own; and its code prefix's. The lattices' variances follow the spectrum of a Matérn
covariance, so the fit is close to kriging, which is credibility theory on a map. But a patch touches only
nine nodes of each lattice, so the cost is linear in the patches and no table of distances is ever made.

Claims and expected claims have a line per patch and a column per fit. All the columns are solved together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial import KDTree
from scipy.special import xlogy

MOST_NODES_ACROSS = 256
SPATIAL_SPREADS = (0.0, *(0.025 * 2 ** (step / 2) for step in range(11)))
OWN_SPREADS = (0.0, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
SMOOTHNESSES = (0.25, 0.5, 1.0, 2.0)
INTERCEPT_VARIANCE = 0.1
NEGLIGIBLE_VARIANCE = 1e-6
LEAST_GAIN = 0.25
"""The search moves only for this much out-of-fold deviance."""
LEAST_RELATIVITY = 0.1
SEARCH_TOLERANCE, FIT_TOLERANCE = 3e-2, 1e-2
MOST_NEWTON_STEPS, LARGEST_STEP, SETTLED_STEP = 12, 1.0, 2e-3
POSTERIOR_DRAWS = 8


@dataclass(frozen=True)
class Prior:
    """Spreads are standard deviations of the log relativity."""

    spatial_spread: float
    range_km: float
    smoothness: float
    area_spread: float
    prefix_spread: float


@dataclass(frozen=True)
class Basis:
    lattices: Sequence[sparse.csr_array]
    spacings: np.ndarray
    areas: sparse.csr_array
    prefixes: sparse.csr_array

    @classmethod
    def of(cls, km: np.ndarray, area: np.ndarray, prefix: np.ndarray) -> "Basis":
        """A blank point, or a negative area or prefix, has no effect of that kind."""
        spacings = _spacings(km[~np.isnan(km[:, 0])])
        lattices = [_lattice(km / spacing + level / np.e) for level, spacing in enumerate(spacings)]
        return cls(lattices, spacings, _indicators(area), _indicators(prefix))

    def take(self, patches: np.ndarray) -> "Basis":
        lattices = [lattice[patches] for lattice in self.lattices]
        return Basis(lattices, self.spacings, self.areas[patches], self.prefixes[patches])

    def scaled(self, prior: Prior) -> sparse.csr_array:
        """The design matrix under which every effect is a standard normal."""
        octaves = (self.spacings / prior.range_km) ** 2
        shares = octaves**prior.smoothness / (1 + octaves) ** (prior.smoothness + 1)
        blocks = [
            (sparse.csr_array(np.ones((self.areas.shape[0], 1))), INTERCEPT_VARIANCE),
            *zip(self.lattices, prior.spatial_spread**2 * shares / shares.sum(), strict=True),
            (self.areas, prior.area_spread**2),
            (self.prefixes, prior.prefix_spread**2),
        ]
        kept = [block * np.sqrt(variance) for block, variance in blocks if variance > NEGLIGIBLE_VARIANCE]
        return sparse.hstack(kept, format="csr")


def choose_prior(basis: Basis, claims: np.ndarray, expected: np.ndarray) -> Prior:
    """Climbs to the prior that best predicts each column, a fold, from the others.

    Each trial is linear credibility, which is the first Newton step of `fit`.
    """
    seen = np.flatnonzero(expected.any(axis=1))
    basis, claims, expected = basis.take(seen), claims[seen], expected[seen]
    learnt = others(claims)
    weights, expected = balanced(learnt, others(expected)), balanced(claims, expected)

    @cache
    def deviance(prior: Prior) -> float:
        design = basis.scaled(prior)
        effects = _solve(design, weights, learnt - weights, SEARCH_TOLERANCE)
        relativity = np.maximum(1 + design @ effects, LEAST_RELATIVITY)
        return 2 * float(np.sum(expected * relativity - xlogy(claims, relativity)))

    spatial = len(basis.spacings) > 0
    grids: dict[str, Sequence[float]] = {
        "spatial_spread": SPATIAL_SPREADS if spatial else (0.0,),
        "range_km": basis.spacings.tolist() if spatial else (1.0,),
        "smoothness": SMOOTHNESSES if spatial else (1.0,),
        "area_spread": OWN_SPREADS if basis.areas.nnz else (0.0,),
        "prefix_spread": OWN_SPREADS if basis.prefixes.nnz else (0.0,),
    }
    best = Prior(**{name: grid[(len(grid) - 1) // 2] for name, grid in grids.items()})
    start = None
    while best != start:
        start = best
        for name, grid in grids.items():
            at = grid.index(getattr(best, name))
            for onwards in (grid[at + 1 :], grid[:at][::-1]):
                for value in onwards:
                    trial = replace(best, **{name: value})
                    if deviance(trial) > deviance(best) - LEAST_GAIN:
                        break
                    best = trial
                if getattr(best, name) != grid[at]:
                    break
    return best


def fit(design: sparse.csr_array, claims: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each patch's most probable relativity, given Poisson claims. Expected claims average it to 1."""
    seen = np.flatnonzero(expected.any(axis=1))
    known, claims, expected = design[seen], claims[seen], balanced(claims, expected)[seen]
    effects = np.zeros((design.shape[1], claims.shape[1]))
    for _ in range(MOST_NEWTON_STEPS):
        means = expected * np.exp(known @ effects)
        step = _solve(known, means, claims - means, FIT_TOLERANCE, effects)
        sizes = np.abs(known @ step).max(axis=0)
        effects += step / np.maximum(sizes / LARGEST_STEP, 1)
        if sizes.max() < SETTLED_STEP:
            break
    relativity = np.exp(design @ effects)
    return relativity * _ratio(expected.sum(axis=0), (expected * relativity[seen]).sum(axis=0), 1)


def error_variances(design: sparse.csr_array, means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of each patch's log relativity: the squared error of fits to books drawn from the prior."""
    truth, weights = design @ rng.standard_normal((design.shape[1], POSTERIOR_DRAWS)), means[:, None]
    residuals = weights * truth + np.sqrt(weights) * rng.standard_normal(truth.shape)
    errors = design @ _solve(design, weights, residuals, FIT_TOLERANCE / 10) - truth
    # The book's own level is the tariff's uncertainty, not the zones'.
    return np.mean((errors - np.average(errors, axis=0, weights=means)) ** 2, axis=1)


def others(by_fold: np.ndarray) -> np.ndarray:
    """Each column becomes the sum of the other columns."""
    return by_fold @ (1 - np.eye(by_fold.shape[1]))


def balanced(claims: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Expected claims, scaled so that each column adds up to its claims."""
    return expected * _ratio(claims.sum(axis=0), expected.sum(axis=0), 0)


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(len(top), float(otherwise)), where=bottom > 0)


def _solve(
    design: sparse.csr_array,
    weights: np.ndarray,
    residuals: np.ndarray,
    tolerance: float,
    effects: np.ndarray | float = 0.0,
) -> np.ndarray:
    """One Newton step from `effects`, by conjugate gradients."""
    gradient = design.T @ residuals - effects

    def curvature(flat: np.ndarray) -> np.ndarray:
        return flat + (design.T @ (weights * (design @ flat.reshape(gradient.shape)))).ravel()

    operator = LinearOperator((gradient.size, gradient.size), curvature, dtype=float)
    return cg(operator, gradient.ravel(), rtol=tolerance)[0].reshape(gradient.shape)


def _spacings(km: np.ndarray) -> np.ndarray:
    """From about the distance between neighbours to the width of the map, far outposts aside."""
    points = np.unique(km, axis=0)
    if len(points) < 2:
        return np.zeros(0)
    width = np.ptp(np.quantile(points, [0.02, 0.98], axis=0), axis=0).max()
    finest = max(np.median(KDTree(points).query(points, k=2)[0][:, 1]), width / MOST_NODES_ACROSS)
    return finest * 2.0 ** np.arange(np.log2(max(width / finest, 1)) + 0.5)


def _lattice(positions: np.ndarray) -> sparse.csr_array:
    """Quadratic B-splines on the whole numbers. Only the nodes that some point touches get a column."""
    placed = ~np.isnan(positions[:, 0])
    nearest = np.rint(positions[placed])
    gap = (positions[placed] - nearest)[..., None]
    weights = np.concatenate([(0.5 - gap) ** 2 / 2, 0.75 - gap**2, (0.5 + gap) ** 2 / 2], axis=2)
    # Every point then has the same variance, wherever it falls between the nodes.
    weights /= np.linalg.norm(weights, axis=2, keepdims=True)
    nodes = (nearest - nearest.min(axis=0)).astype(np.int64)[..., None] + np.arange(3)
    keys = nodes[:, 0, :, None] * (nodes.max() + 1) + nodes[:, 1, None, :]
    columns = np.unique(keys.ravel(), return_inverse=True)[1].astype(np.int32)
    starts = np.append(0, 9 * placed.cumsum()).astype(np.int32)
    return sparse.csr_array(((weights[:, 0, :, None] * weights[:, 1, None, :]).ravel(), columns, starts))


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    rows = np.flatnonzero(codes >= 0).astype(np.int32)
    shape = (len(codes), max(codes.max() + 1, 1))
    return sparse.csr_array((np.ones(len(rows)), (rows, codes[rows].astype(np.int32))), shape)
