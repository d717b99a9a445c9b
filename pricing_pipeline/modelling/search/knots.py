"""Curves: which knots to keep, and how rows lie between them."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from pricing_pipeline.modelling.glm.design import OUTSIDE, Spread
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.merging import SAME_PRICE, TOLERANCE, Merge
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.terms import Place

# Keeps the least squares solvable where a band has no information.
LEAST_SHARE = 1e-6


def floored(weights: np.ndarray) -> np.ndarray:
    return weights + LEAST_SHARE * weights.sum(axis=-1, keepdims=True)


def removal_order(candidate: Candidate, effects: np.ndarray, weights: np.ndarray) -> list[Merge]:
    """The inner knots, those that cost least deviance to lose first. Each array has a line per model.

    To lose a knot is to hold it on the line between its neighbours, which is a rank-one update.
    """
    assert candidate.curve
    positions, kept = candidate.curve.positions, np.arange(candidate.ranked)
    pinned = candidate.levels.base if candidate.factor.base else -1
    effects, merges = effects.copy(), list[Merge]()
    covariances = np.array([np.diag(1 / each) for each in floored(weights)])
    while (free := kept[1:-1] != pinned).any():
        left, knot, right = kept[:-2][free], kept[1:-1][free], kept[2:][free]
        share = (positions[knot] - positions[left]) / (positions[right] - positions[left])
        bends, line = np.zeros((len(knot), candidate.size)), np.arange(len(knot))
        bends[line, knot], bends[line, left], bends[line, right] = 1, share - 1, -share
        gaps, pulls = (effects @ bends.T).round(9), bends @ covariances
        variances = np.sum(pulls * bends, axis=2)
        costs = np.minimum(np.sum(gaps**2 / variances, 0), TOLERANCE * np.sum(gaps**2, 0) / SAME_PRICE**2)
        best = np.argmin(costs)
        merges.append(Merge.after(merges, costs[best], int(left[best]), int(knot[best])))
        gain = pulls[:, best] / variances[:, best, None]
        effects -= gain * gaps[:, best, None]
        covariances -= gain[:, :, None] * pulls[:, best, None]
        kept = kept[kept != knot[best]]
    return merges


def interpolation(curve: Curve, fine: Candidate) -> np.ndarray:
    """From the levels of a curve to the fine levels of its factor."""
    assert fine.curve
    values = np.array([*fine.curve.knots, *[np.nan] * curve.has_missing])
    matrix = np.zeros((fine.size, curve.size))
    for codes, weights in corners([curve.place(values)], [curve.size]):
        np.add.at(matrix, (np.arange(fine.size), codes), weights)
    return matrix


def corners(places: Sequence[Place], sizes: Sequence[int]) -> Spread:
    """The cells of a table that each row lies between, and its weight on each."""
    found = []
    for steps in product(*((0,) if shares is None else (0, 1) for _, shares in places)):
        cells, weights = np.zeros(len(places[0][0]), np.int32), np.ones(len(places[0][0]))
        for (codes, shares), step, size in zip(places, steps, sizes, strict=True):
            cells = cells * size + codes + step
            if shares is not None:
                weights *= shares if step else 1 - shares
        found.append((np.where(weights == 0, OUTSIDE, cells), weights))
    return found
