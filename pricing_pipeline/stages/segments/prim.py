"""The Patient Rule Induction Method (Friedman and Fisher, 1999): peeling and pasting one box.

Everything here seeks a high mean. For a low one, negate the target.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.stages.segments import kernels
from pricing_pipeline.stages.segments.coding import BLANK, MOST_TASKS, CodedFactors

ALPHAS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4)
SCHEDULES = (*((alpha,) for alpha in ALPHAS), ALPHAS)
"""The shares that a peel may remove: each alpha alone, then the best of them at each step."""
NEGLIGIBLE_SHARE = 0.0005
"""A condition that adds less than this share of a box's lift is dropped."""
MOST_PASTES = 100
WEIGHT_BITS, SUM_BITS = 32, 58
"""Sums stay far enough below 2**63 for a bootstrap sample to multiply them."""
NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Trajectory:
    """The nested boxes that peeling passes through. Step 0 is all the rows."""

    alphas: tuple[float, ...]
    removed_at: np.ndarray
    """The step at which each level leaves the box."""
    weights: np.ndarray
    totals: np.ndarray

    def box(self, step: int) -> np.ndarray:
        return self.removed_at > step


@dataclass(frozen=True)
class Merit:
    """How good a box is: its lift over `baseline`, times its weight to the power `breadth`.

    With a breadth of 0 the highest mean wins, however small the box. With 1/2 this is proportional to the
    box's z-score, which peaks where a segment ends and further peeling only trims it.
    """

    baseline: float
    least: int
    """The least weight that a box may have."""
    breadth: float = 0.0

    def __call__(self, weights: np.ndarray, totals: np.ndarray) -> np.ndarray:
        sizes = np.maximum(weights, 1)
        return np.where(
            weights >= self.least, (totals / sizes - self.baseline) * sizes**self.breadth, -np.inf
        )


@dataclass(frozen=True)
class Search:
    """The rows still open to a search. Weights and totals are whole numbers; see `start_search`."""

    coded: CodedFactors
    amounts: np.ndarray
    rows: np.ndarray
    unit: float
    """What 1 in a mean of `amounts` is worth in the target."""
    per_support: bool = True
    """Take the peel that gains most per unit of support removed, or else the one leaving the best mean."""

    @cached_property
    def level_sums(self) -> np.ndarray:
        return self.face_sums(self.coded.whole(), np.arange(len(self.coded.codings)))

    @property
    def weight(self) -> int:
        return int(self.level_sums[self.coded.span(0), 0].sum())

    @property
    def mean(self) -> float:
        return self.level_sums[self.coded.span(0), 1].sum() / max(self.weight, 1)

    def least(self, support: float) -> int:
        """The weight that makes up this share of the rows. 7% of 100 is 7, though 0.07 * 100 is above it."""
        return max(math.ceil(support * self.weight * (1 - 1e-12)), 1)

    def among(self, chosen: np.ndarray) -> "Search":
        """The same search on those of its rows that a mask over all the rows picks."""
        return replace(self, rows=self.rows[chosen[self.rows]])

    def face_sums(self, box: np.ndarray, factors: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(box), 2), dtype=np.int64)
        kernels.face_sums(self.coded.by_row, self.coded.starts, factors, box, self.rows, self.amounts, sums)
        return sums

    def peel(self, alphas: tuple[float, ...], least: int) -> Trajectory:
        coded = self.coded
        removed_at = np.full(coded.starts[-1], NEVER, dtype=np.int32)
        path = np.zeros((len(removed_at) + 1, 2), dtype=np.int64)
        path[0] = self.level_sums[coded.span(0)].sum(axis=0)
        steps = kernels.peel(
            coded.by_row,
            coded.by_factor,
            coded.starts,
            coded.ordered,
            np.column_stack([coded.starts[:-1] + 1, coded.starts[1:] - 1]),
            self.rows.copy(),
            np.empty_like(self.rows),
            self.amounts,
            self.level_sums.copy(),
            np.array(alphas),
            least,
            self.per_support,
            removed_at,
            path,
        )
        return Trajectory(alphas, removed_at, *path[: steps + 1].T)

    def trajectories(self, least: int) -> list[Trajectory]:
        return side_by_side(len(self.rows), SCHEDULES, lambda alphas: self.peel(alphas, least), MOST_TASKS)

    def follow(self, trajectory: Trajectory) -> Trajectory:
        """A trajectory learnt elsewhere, with the weights and totals that its boxes have on these rows."""
        steps = len(trajectory.weights)
        leaves = np.full(len(self.rows), steps)
        for factor in self.coded.used(trajectory.box(steps)):
            removed_at = trajectory.removed_at[self.coded.span(factor)]
            leaves = np.minimum(leaves, removed_at.take(self.coded.by_factor[factor].take(self.rows)))
        weights, totals = (
            np.bincount(leaves, amounts, steps + 1)[:0:-1].cumsum()[::-1]
            for amounts in self.amounts[self.rows].T
        )
        return replace(trajectory, weights=weights, totals=totals)

    def paste(self, box: np.ndarray, merit: Merit, penalty: float) -> np.ndarray:
        """Moves one face at a time while the merit, less `penalty` for each condition, improves.

        So a face widens where that helps, and a condition that adds next to nothing goes.
        """
        box = box.copy()
        for _ in range(MOST_PASTES):
            used = self.coded.used(box)
            sums = self.face_sums(box, used)
            moves = [
                _best_move(box[span], sums[span], self.coded.ordered[factor], merit, penalty)
                for factor, span in zip(used, map(self.coded.span, used), strict=True)
            ]
            best = max(range(len(moves)), key=lambda position: moves[position][0], default=None)
            if best is None or moves[best][0] <= 0:
                break
            box[self.coded.span(used[best])] = moves[best][1]
        return box


def start_search(
    coded: CodedFactors, target: np.ndarray, weights: np.ndarray | None, per_support: bool = True
) -> Search:
    """Rounds the weights and the target to whole numbers, as finely as 64-bit sums allow."""
    whole = np.ones(len(target)) if weights is None else weights
    if (whole % 1).any() or whole.sum() > 2**WEIGHT_BITS:
        whole = np.rint(whole * (2**WEIGHT_BITS / whole.sum()))
    rows = np.flatnonzero(whole).astype(np.uint32)
    largest = np.abs(target[rows]).max()
    unit = 2.0 ** (math.frexp(largest)[1] + math.frexp(whole.sum())[1] - SUM_BITS)
    amounts = np.zeros((len(target), 2), dtype=np.int64)
    amounts[:, 0] = whole
    amounts[:, 1] = amounts[:, 0] * np.rint(np.where(whole > 0, target, 0) / unit).astype(np.int64)
    return Search(coded, amounts, rows, unit, per_support)


def best_point(trajectories: Sequence[Trajectory], merit: Merit) -> tuple[np.ndarray, float]:
    """The best box on any of the trajectories, and its merit."""
    merits = [merit(trajectory.weights, trajectory.totals) for trajectory in trajectories]
    best = int(np.argmax([along.max() for along in merits]))
    return trajectories[best].box(int(merits[best].argmax())), float(merits[best].max())


def highest_mean_box(search: Search, trajectories: Sequence[Trajectory], least: int) -> np.ndarray:
    """The box of highest mean down to the weight `least`. It is the whole if nothing beats that."""
    merit = Merit(search.mean, least)
    box, lift = best_point(trajectories, merit)
    # A lift under one unit is the rounding of a constant target.
    if lift <= 1 + 1e-12 * abs(search.mean):
        return search.coded.whole()
    return search.paste(box, merit, NEGLIGIBLE_SHARE * lift)


def _best_move(
    allowed: np.ndarray, sums: np.ndarray, ordered: bool, merit: Merit, penalty: float
) -> tuple[float, np.ndarray]:
    """The best change to one factor's condition: what it gains, and the levels that it allows."""
    inside = sums[allowed].sum(axis=0)
    toggled = inside + np.where(allowed[:, None], -sums, sums)
    candidates = [allowed, np.ones_like(allowed), allowed.copy()]
    level = BLANK if ordered else int(np.where(sums[:, 0] > 0, merit(*toggled.T), -np.inf).argmax())
    candidates[-1][level] = not allowed[level] or sums[level, 0] == 0
    if ordered and allowed[1:].any():
        blank = sums[BLANK] * allowed[BLANK]
        first, last = 1 + np.flatnonzero(allowed[1:])[[0, -1]]
        for levels in (np.arange(last, 0, -1), np.arange(first, len(allowed))):
            merits = merit(*(blank + sums[levels].cumsum(axis=0)).T)
            merits[-1] += penalty
            moved = np.zeros_like(allowed)
            moved[BLANK] = allowed[BLANK]
            moved[levels[: merits.argmax() + 1]] = True
            candidates.append(moved)
    masks = np.array(candidates)
    conditions = (~masks[:, [BLANK, 1, -1]]).sum(axis=1) if ordered else ~masks.all(axis=1)
    merits = merit(*(masks @ sums).T) - penalty * conditions
    return float(merits.max() - merits[0]), candidates[merits.argmax()]
