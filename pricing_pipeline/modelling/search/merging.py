"""Merges the levels whose smoothed relativities do not differ enough to matter, by Ward's (1963) method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricing_pipeline.modelling.search.candidates import Candidate

# A merge is made if it is expected to cost less deviance than this,
TOLERANCE = 0.15
# or if the relativities are this close, however large the book.
SAME_PRICE = 0.01
# The same for each cell that a crossed table saves by merging two of its lines.
CELL_TOLERANCE = 0.03
# Sends a level without claims or exposure to the nearest group, at no cost.
LEAST_WEIGHT = 1e-9
# The many small merges of a long list of classes add up, so each counts for more.
MANY_LEVELS, MANY_LEVELS_COST = 40, 4


@dataclass(frozen=True)
class Merge:
    cost: float
    """The highest so far, so that a tolerance picks the first few merges."""
    kept: int
    absorbed: int
    own_cost: float
    side: int = 0
    """Which factor of a crossed table."""
    saved: int = 1
    """The relativities that it saves."""

    @classmethod
    def after(cls, earlier: Sequence["Merge"], cost: float, kept: int, absorbed: int) -> "Merge":
        return cls(max(cost, earlier[-1].cost if earlier else 0), kept, absorbed, cost)


def merge_order(candidate: Candidate, effects: np.ndarray, weights: np.ndarray, fewest: int) -> list[Merge]:
    """The cheapest merges first. `effects` and `weights` (information) have a line for each model."""
    if candidate.keeps_its_levels:
        return []
    level = np.arange(candidate.size)
    if candidate.ranked:
        joinable = (np.abs(level[:, None] - level) == 1) & (np.maximum.outer(level, level) < candidate.ranked)
    else:
        # A level that only the hold-out has stays apart, so that the release can learn its own relativity.
        learnt = (candidate.exposure > 0) | (not effects.any())
        joinable = (level[:, None] != level) & learnt & learnt[:, None]
    joinable &= ~np.logical_or.outer(candidate.is_fixed, candidate.is_fixed)
    effects, weights = effects.copy(), weights + LEAST_WEIGHT
    merges: list[Merge] = []
    while joinable.any() and candidate.size - len(merges) > fewest:
        first, second = np.nonzero(np.triu(joinable))
        gaps = (effects[:, first] - effects[:, second]).round(9)
        costs = np.sum(gaps**2 / (1 / weights[:, first] + 1 / weights[:, second]), axis=0)
        costs = np.minimum(costs, TOLERANCE * np.sum(gaps**2, axis=0) / SAME_PRICE**2)
        costs *= MANY_LEVELS_COST if not candidate.ranked and candidate.size > MANY_LEVELS else 1
        best = np.argmin(costs)
        a, b = int(first[best]), int(second[best])
        merges.append(Merge.after(merges, costs[best], a, b))
        effects[:, a] = np.average(effects[:, [a, b]], axis=1, weights=weights[:, [a, b]])
        weights[:, a] += weights[:, b]
        joinable[a] = joinable[:, a] = joinable[a] | joinable[b]
        joinable[b] = joinable[:, b] = joinable[a, a] = False
    return merges


def tolerance_for(levels: Sequence[Sequence[Merge]], lines: Sequence[Sequence[Merge]], excess: int) -> float:
    """What a merge may cost so that `excess` relativities go, beyond those that the usual tolerances take."""
    costs = sorted(
        merge.cost * (merge.cost > usual)
        for orders, usual in ((levels, TOLERANCE), (lines, CELL_TOLERANCE))
        for order in orders
        for merge in order
        for _ in range(merge.saved)
    )
    return max([0.0, *costs[: max(excess, 0)]])


def total_cost(order: Sequence[Merge], levels: int) -> float:
    """The deviance that the usual tolerance gives up, and the price of the levels that it leaves."""
    made = [merge.own_cost for merge in order if merge.cost <= TOLERANCE]
    return sum(made) + TOLERANCE * (levels - len(made))


def merged_levels(size: int, order: Sequence[Merge], tolerance: float) -> np.ndarray:
    """The level that each fine level ends in."""
    into = np.arange(size)
    for merge in order:
        if merge.cost <= tolerance:
            into[into == merge.absorbed] = merge.kept
    return np.unique(into, return_inverse=True)[1]
