"""Choosing terms and grouping levels by Wald tests.

Both work on one fit's normal approximation, so no step needs the offers again (Lawless and Singhal, 1978).
"""

from collections.abc import Collection

import numpy as np
from scipy.special import chdtri

from pricing_pipeline.modelling.glm.regression import Regression, Wald, inverse_on, wald


def select(
    fit: Regression, candidates: Collection[int], significance: float
) -> tuple[set[int], dict[int, Wald]]:
    """The candidate blocks that stay, and every candidate's type III test beside those.

    The weakest block leaves while any fails its test; then the strongest of those that left may return.
    """
    columns = [fit.estimated(block) for block in range(len(fit.design.blocks))]
    information = inverse_on(fit.covariance, np.concatenate(columns))
    score = information @ fit.coefficients

    def returned(block: int, covariance: np.ndarray, coefficients: np.ndarray) -> Wald:
        """The test that an absent block would have if it came back: its score test, here exactly."""
        own = columns[block]
        rows = information[own]
        left = rows[:, own] - rows @ covariance @ rows.T
        return wald(score[own] - rows @ coefficients, left, np.arange(len(own)))

    absent = frozenset(block for block in candidates if not len(columns[block]))
    seen = set()
    while True:
        free = np.concatenate([own for block, own in enumerate(columns) if block not in absent])
        covariance = inverse_on(information, free)
        coefficients = covariance @ score
        staying = {
            block: wald(coefficients, covariance, columns[block])
            for block in sorted(set(candidates) - absent)
        }
        weakest = max(staying, key=lambda block: staying[block].p_value, default=None)
        if weakest is not None and staying[weakest].p_value > significance:
            absent |= {weakest}
            continue
        gone = {block: returned(block, covariance, coefficients) for block in sorted(absent)}
        returning = [block for block, test in gone.items() if test.p_value < significance]
        if not returning or absent in seen:
            return set(staying), staying | gone
        seen.add(absent)
        absent -= {min(returning, key=lambda block: gone[block].p_value)}


def group_levels(fit: Regression, block: int, ranked: int, significance: float) -> np.ndarray:
    """Each level's group, from 0: the two closest groups join until every two differ significantly.

    The first `ranked` levels have an order. They join only their neighbours, and the others then stay apart.
    """
    span = fit.design.spans[block]
    effects, covariance = fit.coefficients[span].copy(), fit.covariance[span, span].copy()
    group = np.arange(len(effects))
    while len(heads := np.unique(group)) > 2:
        if ranked:
            first, second = heads[heads < ranked][:-1], heads[heads < ranked][1:]
        else:
            first, second = (heads[side] for side in np.triu_indices(len(heads), 1))
        gaps = effects[first] - effects[second]
        variances = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        statistics = np.divide(gaps**2, variances, out=np.zeros(len(gaps)), where=variances > 0)
        if not len(gaps) or statistics.min() >= chdtri(1, significance):
            break
        pair = statistics.argmin()
        if variances[pair] > 0:
            shared = covariance[first[pair]] - covariance[second[pair]]
            effects -= shared * gaps[pair] / variances[pair]
            covariance -= np.outer(shared, shared) / variances[pair]
        group[group == second[pair]] = first[pair]
    return np.unique(group, return_inverse=True)[1]
