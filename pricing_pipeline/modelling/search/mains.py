"""A factor's own table: from its smoothed fine levels to a few bands, groups or knots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricing_pipeline.chunks import by_chunks
from pricing_pipeline.modelling.glm.design import Spread
from pricing_pipeline.modelling.search import knots, merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.terms import Axis

# Bands are easier to file, so a curve must do their work at this share of the cost in deviance and entries.
CURVE_SHARE = 0.7
FEWEST_CURVE_VALUES = 12


@dataclass(frozen=True)
class Merged:
    """A factor in its final levels."""

    levels: Axis
    code_rows: Callable[[], np.ndarray]
    exposure: np.ndarray
    fixed: np.ndarray
    """The relativity that the study gives each level, or NaN."""
    ranked: int

    @cached_property
    def codes(self) -> np.ndarray:
        """Of every row. On a curve this is the nearest knot, which serves to count and never to price."""
        return self.code_rows()

    @property
    def name(self) -> str:
        return self.levels.factor

    @property
    def size(self) -> int:
        return self.levels.size

    @property
    def is_fixed(self) -> np.ndarray:
        return ~np.isnan(self.fixed)


@dataclass(frozen=True)
class MainEffect:
    merged: Merged
    fine: Candidate
    means: np.ndarray
    priors: np.ndarray
    """The prior mean and covariance of its effects, for frequency and for severity."""
    banding_variance: np.ndarray
    """How far each fine level's true log premium may lie from what the table gives it."""

    def codes(self, rows: slice) -> np.ndarray | Spread:
        levels = self.merged.levels
        if isinstance(levels, Curve):
            return knots.corners([levels.place(self.fine.numbers[rows])], [levels.size])
        return self.merged.codes[rows]


@dataclass(frozen=True)
class FineEffect:
    """One factor on its fine levels. Each array has a line for frequency and one for severity."""

    candidate: Candidate
    effects: np.ndarray
    weights: np.ndarray
    priors: np.ndarray
    covariances: np.ndarray
    overlooked: np.ndarray
    """The variance of each level's log premium that comes from doubt about the priors."""
    fewest: int
    """The levels that it must keep."""

    @cached_property
    def _orders(self) -> tuple[list[merging.Merge], bool]:
        fine = self.candidate
        if fine.is_proportional:
            return [], True
        flat = np.ptp(self.effects[:, : fine.ranked or None], axis=1).max() < merging.SAME_PRICE
        if fine.is_smooth and not (flat and self.fewest == 1 and fine.size == fine.ranked):
            return knots.removal_order(fine, self.effects, self.weights), True
        bands = merging.merge_order(fine, self.effects, self.weights, self.fewest)
        if fine.curve is None or fine.ranked < FEWEST_CURVE_VALUES:
            return bands, False
        curve = knots.removal_order(fine, self.effects, self.weights)
        smooth = merging.total_cost(curve, fine.ranked) < CURVE_SHARE * merging.total_cost(bands, fine.ranked)
        return (curve, True) if smooth else (bands, False)

    @property
    def order(self) -> list[merging.Merge]:
        return self._orders[0]

    @property
    def size(self) -> int:
        return len(_decades(self.candidate)) if self.candidate.is_proportional else self.candidate.size

    def merge(self, tolerance: float) -> MainEffect:
        fine = self.candidate
        if fine.is_proportional:
            return self._proportional()
        into = merging.merged_levels(fine.size, self.order, tolerance)
        first = np.unique(into, return_index=True)[1]
        if self._orders[1]:
            assert fine.curve
            merged = _curve(fine, [fine.curve.knots[level] for level in first[first < fine.ranked]])
            assert isinstance(merged.levels, Curve)
            return self._projected(
                merged, knots.interpolation(merged.levels, fine), knots.floored(self.weights)
            )
        exposure, levels = np.bincount(into, fine.exposure), fine.levels.merged(into)
        if fine.factor.base is None and not fine.is_fixed.any():
            levels = levels.model_copy(update={"base": int(exposure.argmax())})
        merged = Merged(
            levels,
            lambda: into.astype(np.int16)[fine.codes],
            exposure,
            fine.fixed[first],
            int(np.sum(first < fine.ranked)),
        )
        return self._projected(merged, np.eye(len(first))[into], self.weights)

    def _projected(self, merged: Merged, spread: np.ndarray, weights: np.ndarray) -> MainEffect:
        """A table's effects are those nearest to the fine levels', and its prior follows from theirs."""
        weighted = spread.T * weights[:, None]
        nearest = np.linalg.solve(weighted @ spread, weighted)
        tied = nearest[:, np.where(merged.is_fixed, merged.levels.base, np.arange(merged.size))]
        departures = np.eye(len(spread)) - spread @ nearest
        bias = np.einsum("mij,mj->i", departures, self.effects)
        variance = np.sum(departures @ self.covariances * departures, axis=(0, 2))
        means = np.einsum("mij,mj->mi", nearest, self.candidate.means)
        priors = tied @ self.priors @ tied.transpose(0, 2, 1)
        return MainEffect(merged, self.candidate, means, priors, bias**2 + variance + self.overlooked)

    def _proportional(self) -> MainEffect:
        fine, share = self.candidate, self.candidate.frequency_share or 0.0
        merged = _curve(fine, _decades(fine))
        assert isinstance(merged.levels, Curve)
        logs = merged.levels.positions - merged.levels.positions[merged.levels.base]
        means = np.outer([share, 1 - share], logs)
        return MainEffect(merged, fine, means, np.zeros((2, len(logs), len(logs))), np.zeros(fine.size))


def _decades(fine: Candidate) -> list[float]:
    """Powers of ten around the book's sizes, and the base."""
    assert fine.curve
    low, high = np.log10(fine.curve.knots)[[0, -1]]
    powers = 10.0 ** np.arange(np.floor(low), np.floor(high) + 2)
    return np.union1d(powers, [fine.curve.knots[fine.levels.base]] if fine.factor.base else []).tolist()


def _curve(fine: Candidate, at: Sequence[float]) -> Merged:
    assert fine.curve
    curve = fine.curve.model_copy(update={"knots": list(at)})
    nearest = curve.codes(np.array([*fine.curve.knots, *[np.nan] * curve.has_missing]))
    exposure = np.bincount(nearest, fine.exposure, curve.size)
    base = nearest[fine.levels.base] if fine.factor.base else exposure.argmax()
    return Merged(
        curve.model_copy(update={"base": int(base)}),
        lambda: by_chunks(len(fine.numbers), lambda rows: curve.codes(fine.numbers[rows]), np.int16),
        exposure,
        np.full(curve.size, np.nan),
        len(at),
    )
