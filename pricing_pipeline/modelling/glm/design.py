"""A design matrix of indicators, held as one small integer per row and term."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from operator import iadd

import numpy as np

from pricing_pipeline.chunks import MOST_THREADS, each_chunk, positions
from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.glm import kernels

FOLDS = 4
OUTSIDE = -1
"""The code of a row that a term does not touch."""
MOST_COLUMNS = 6000
MOST_SPLIT_CELLS = 2_000_000
"""Each chunk of rows has its own sums, so larger ones than this are made in one pass."""
_ONE, _NUMBER, _REST = (1.0, 0.0), (0.0, 1.0), (1.0, -1.0)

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
    def of(cls, codes: Iterable[np.ndarray | Spread], sizes: Sequence[int], fold: np.ndarray) -> "Design":
        return cls(np.zeros((len(fold), 1), np.int16), (1,), fold.astype(np.int8, copy=False)).extended(
            codes, sizes
        )

    @classmethod
    def by_chunks(cls, of_rows: Callable[[slice], "Design"], fold: np.ndarray) -> "Design":
        """The same as `of_rows` gives for all the rows at once."""
        first = of_rows(slice(0, 1))
        columns = np.empty((len(fold), first.columns.shape[1]), first.columns.dtype)
        scales = first.scales and (np.empty((len(fold), first.scales[0].shape[1])), *first.scales[1:])

        def fill(rows: slice) -> None:
            own = of_rows(rows)
            columns[rows] = own.columns
            if scales and own.scales:
                scales[0][rows] = own.scales[0]

        each_chunk(len(fold), fill)
        return cls(columns, first.sizes, fold.astype(np.int8, copy=False), scales)

    def extended(self, codes: Iterable[np.ndarray | Spread], sizes: Sequence[int]) -> "Design":
        if self.width + sum(sizes) > MOST_COLUMNS:
            raise InputError(
                f"The factors have over {MOST_COLUMNS:,} levels between them, which is more than one model "
                "can hold. List fewer factors, or lower tariff.max_bands."
            )
        added: list[np.ndarray] = []
        numbers = list(self.scales[0].T) if self.scales else []
        which = list(self.scales[1]) if self.scales else [0] * self.columns.shape[1]
        lines = list(self.scales[2]) if self.scales else [_ONE] * len(which)
        for term, start in zip(codes, accumulate(sizes, initial=self.width), strict=False):
            for code in [code for code, _ in term] if isinstance(term, list) else [term]:
                added.append(np.where(code < 0, OUTSIDE, code.astype(np.int16) + start))
            weights = [weight for _, weight in term] if isinstance(term, list) else []
            if len(weights) == 2 and np.array_equal(weights[0], 1 - weights[1]):
                which, lines = which + [len(numbers)] * 2, [*lines, _REST, _NUMBER]
                numbers.append(weights[1])
            elif weights:
                which += range(len(numbers), len(numbers) + len(weights))
                lines, numbers = lines + [_NUMBER] * len(weights), numbers + weights
            else:
                which, lines = [*which, 0], [*lines, _ONE]
        return replace(
            self,
            columns=_side_by_side([*self.columns.T, *added]),
            sizes=(*self.sizes, *sizes),
            scales=(_side_by_side(numbers), np.array(which, np.uint64), np.array(lines)) if numbers else None,
        )

    def scaled(self, numbers: Sequence[np.ndarray | None]) -> "Design":
        """With each term after the intercept multiplied by its numbers, if it has any."""
        distinct = {id(each): each for each in numbers if each is not None}
        which = [0 if each is None else list(distinct).index(id(each)) for each in (None, *numbers)]
        lines = [_ONE if each is None else _NUMBER for each in (None, *numbers)]
        if not distinct:
            return self
        values = _side_by_side([np.asarray(each, float) for each in distinct.values()])
        return replace(self, scales=(values, np.array(which, np.uint64), np.array(lines)))

    def take(self, chosen: np.ndarray) -> "Design":
        rows = positions(chosen)
        large = tuple(codes[rows] for codes in self.large)
        columns, scales = self._at(rows)
        return Design(columns, self.sizes, self.fold[rows], scales, large)

    def _at(self, rows: np.ndarray | slice) -> tuple[np.ndarray, kernels.Scales]:
        return self.columns[rows], self.scales and (self.scales[0][rows], *self.scales[1:])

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
        def of_chunk(rows: slice) -> np.ndarray:
            sums = np.zeros((parts, self.width, self.width))
            kernels.add_cross_products(*self._at(rows), _plain(weight[rows]), self.fold[rows], sums)
            return sums

        most = MOST_THREADS if parts * self.width**2 < MOST_SPLIT_CELLS else 1
        sums = reduce(iadd, each_chunk(len(self.fold), of_chunk, most))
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

        def of_chunk(rows: slice) -> np.ndarray:
            total = np.zeros((parts, 1 + self.width))
            kernels.add_totals(*self._at(rows), _plain(value[rows]), part[rows], total)
            return total

        return reduce(iadd, each_chunk(len(self.fold), of_chunk, MOST_THREADS))[:, 1:]

    def predict(self, effects: np.ndarray) -> np.ndarray:
        """The sum of each row's effects. `effects` may have a line for each fold."""
        lines, total = np.atleast_2d(effects), np.empty(len(self.fold))
        padded = np.zeros((len(lines), 1 + lines.shape[1]))
        padded[:, 1:] = lines
        each_chunk(
            len(total),
            lambda rows: kernels.sum_effects(*self._at(rows), padded, self.fold[rows], total[rows]),
            MOST_THREADS,
        )
        return total

    def variances(self, covariance: np.ndarray) -> np.ndarray:
        """Of each row's sum of effects."""
        padded, total = _plain(np.pad(covariance, (1, 0))), np.empty(len(self.fold))
        each_chunk(len(total), lambda rows: kernels.sum_variances(*self._at(rows), padded, total[rows]))
        return np.maximum(total, 0, out=total)


def _side_by_side(columns: Sequence[np.ndarray]) -> np.ndarray:
    """By chunks, which stay in the processor's cache while their columns are written."""
    table = np.empty((len(columns[0]), len(columns)), columns[0].dtype)
    each_chunk(len(table), lambda rows: np.stack([column[rows] for column in columns], 1, table[rows]))
    return table


def _plain(values: np.ndarray) -> np.ndarray:
    """In the one layout that the kernels are compiled for."""
    return np.require(values, float, ["C", "W"])
