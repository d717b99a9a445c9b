"""A design matrix of indicators, held as one small integer per row and term."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.glm import kernels

FOLDS = 4
OUTSIDE = -1
"""The code of a row that a term does not touch."""
MOST_COLUMNS = 6000

Spread = list[tuple[np.ndarray, np.ndarray]]
"""Rows that lie between knots: a few rising codes for each, with their weights."""


@dataclass(frozen=True)
class Design:
    """Term 0 is the intercept. Every level of every other term has a column."""

    columns: np.ndarray
    sizes: tuple[int, ...]
    fold: np.ndarray
    scales: kernels.Scales = None
    """Turns a term's indicators into slopes, or into the weights of a curve's knots."""
    large: tuple[np.ndarray, ...] = ()
    """The codes of each factor that has too many levels for a column each."""

    @classmethod
    def of(cls, codes: Sequence[np.ndarray | Spread], sizes: Sequence[int], fold: np.ndarray) -> "Design":
        return cls(np.zeros((len(fold), 1), np.int16), (1,), fold.astype(np.int8)).extended(codes, sizes)

    def extended(self, codes: Sequence[np.ndarray | Spread], sizes: Sequence[int]) -> "Design":
        if self.width + sum(sizes) > MOST_COLUMNS:
            raise InputError(
                f"The factors have over {MOST_COLUMNS:,} levels between them, which is more than one model "
                "can hold. List fewer factors, or lower tariff.max_bands."
            )
        starts, held = accumulate(sizes, initial=self.width), self.columns.shape[1]
        entries: list[tuple[int, np.ndarray, np.ndarray | None]] = [
            (start, code, weight)
            for term, start in zip(codes, starts, strict=False)
            for code, weight in (term if isinstance(term, list) else [(term, None)])
        ]
        columns = np.empty((len(self.fold), held + len(entries)), np.int16)
        columns[:, :held] = self.columns
        for entry, (start, code, _) in enumerate(entries, held):
            columns[:, entry] = np.where(code < 0, OUTSIDE, code.astype(np.int16) + start)
        scales = self.scales and (self.scales[0], np.pad(self.scales[1], (0, len(entries))))
        if weights := {at: weight for at, (*_, weight) in enumerate(entries, held) if weight is not None}:
            values, which = scales or (np.ones((len(self.fold), 1)), np.zeros(columns.shape[1], int))
            which[list(weights)] = values.shape[1] + np.arange(len(weights))
            scales = np.column_stack([values, *weights.values()]), which
        return replace(self, columns=columns, sizes=(*self.sizes, *sizes), scales=scales)

    def scaled(self, numbers: Sequence[np.ndarray | None]) -> "Design":
        """With each term after the intercept multiplied by its numbers, if it has any."""
        distinct = {id(each): each for each in numbers if each is not None}
        which = [0, *(0 if each is None else 1 + list(distinct).index(id(each)) for each in numbers)]
        values = np.column_stack([np.ones(len(self.fold)), *distinct.values()])
        return replace(self, scales=(values, np.array(which)))

    def take(self, rows: np.ndarray) -> "Design":
        scales = self.scales and (self.scales[0][rows], self.scales[1])
        return Design(
            self.columns[rows],
            self.sizes,
            self.fold[rows],
            scales,
            tuple(codes[rows] for codes in self.large),
        )

    def first(self, terms: int) -> "Design":
        return Design(
            np.ascontiguousarray(self.columns[:, :terms]), self.sizes[:terms], self.fold, self.scales
        )

    @property
    def width(self) -> int:
        return sum(self.sizes)

    @cached_property
    def spans(self) -> list[slice]:
        """The columns of each term."""
        return [slice(start, stop) for start, stop in pairwise(accumulate(self.sizes, initial=0))]

    def codes(self, term: int) -> np.ndarray:
        """No term up to this one may be a `Spread`, and the same holds for `first`."""
        return self.columns[:, term] - self.spans[term].start

    def cross_products(self, weight: np.ndarray) -> np.ndarray:
        """X'WX."""
        return self._cross_products(weight, 1)[0]

    def fold_cross_products(self, weight: np.ndarray) -> np.ndarray:
        return self._cross_products(weight, FOLDS)

    def _cross_products(self, weight: np.ndarray, parts: int) -> np.ndarray:
        sums, weight = np.zeros((parts, self.width, self.width)), _plain(weight)
        kernels.add_cross_products(self.columns, self.scales, weight, self.fold, sums)
        totals = self.scales and self.totals_by(weight, self.fold, parts)
        wholes = np.bincount(self.fold, weight, parts) if parts > 1 else [weight.sum()]
        for part, lower in enumerate(sums):
            # An indicator times the intercept is that indicator squared.
            lower[:, 0] = lower.diagonal() if totals is None else totals[part]
            lower[0, 0] = wholes[part]
            lower += np.tril(lower, -1).T
        return sums

    def totals(self, value: np.ndarray) -> np.ndarray:
        """X'v."""
        return self.totals_by(value, self.fold, 1)[0]

    def fold_totals(self, value: np.ndarray) -> np.ndarray:
        return self.totals_by(value, self.fold, FOLDS)

    def totals_by(self, value: np.ndarray, part: np.ndarray, parts: int) -> np.ndarray:
        """X'v, with a line for the rows of each part."""
        total = np.zeros((parts, 1 + self.width))
        kernels.add_totals(self.columns, self.scales, _plain(value), part, total)
        return total[:, 1:]

    def predict(self, effects: np.ndarray) -> np.ndarray:
        """The sum of each row's effects. `effects` may have a line for each fold."""
        padded, total = np.pad(np.atleast_2d(effects), ((0, 0), (1, 0))), np.empty(len(self.fold))
        kernels.sum_effects(self.columns, self.scales, _plain(padded), self.fold, total)
        return total

    def variances(self, covariance: np.ndarray) -> np.ndarray:
        """Of each row's sum of effects."""
        total = np.empty(len(self.fold))
        kernels.sum_variances(self.columns, self.scales, _plain(np.pad(covariance, (1, 0))), total)
        return np.maximum(total, 0)


def _plain(values: np.ndarray) -> np.ndarray:
    """In the one layout that the kernels are compiled for."""
    return np.require(values, float, ["C", "W"])
