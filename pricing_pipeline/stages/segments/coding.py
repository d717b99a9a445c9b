"""Codes each factor once as small integers, which is what makes the search for boxes fast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.segments import kernels
from pricing_pipeline.study.factors import Factor

BLANK = 0
MOST_TASKS = 8
"""Run side by side. They hold little memory of their own."""
MOST_STEPS = 1024
"""A numeric factor with more distinct values is cut only at this many of them, evenly spread."""
MOST_LEVELS = 200
"""An unordered factor keeps this many levels, the commonest. The rest are peeled as one."""


@dataclass(frozen=True)
class Numeric:
    """Code k holds the values from `lowest[k - 1]` to `highest[k - 1]`."""

    name: str
    has_blanks: bool
    lowest: np.ndarray
    highest: np.ndarray

    @property
    def size(self) -> int:
        return 1 + len(self.lowest)


@dataclass(frozen=True)
class Labelled:
    """Code k is `levels[k - 1]`. If rare levels were pooled, they share one more code."""

    name: str
    has_blanks: bool
    levels: Sequence[str]
    ordered: bool
    pooled: int = 0

    @property
    def size(self) -> int:
        return 1 + len(self.levels) + (self.pooled > 0)


Coding = Numeric | Labelled


@dataclass(frozen=True)
class CodedFactors:
    """A box over these factors is a mask over all their levels, laid end to end."""

    codings: Sequence[Coding]
    by_factor: np.ndarray
    by_row: np.ndarray
    """The same codes: finding a peel's rows reads one factor, and subtracting them reads whole rows."""
    starts: np.ndarray
    ordered: np.ndarray

    def span(self, factor: int) -> slice:
        return slice(self.starts[factor], self.starts[factor + 1])

    def whole(self) -> np.ndarray:
        return np.ones(self.starts[-1], dtype=bool)

    def used(self, box: np.ndarray) -> np.ndarray:
        """The factors on which the box has a condition."""
        return np.flatnonzero(~np.logical_and.reduceat(box, self.starts[:-1]))

    def inside(self, box: np.ndarray) -> np.ndarray:
        inside = np.ones(len(self.by_row), dtype=bool)
        for factor in self.used(box):
            inside &= box[self.span(factor)].take(self.by_factor[factor])
        return inside


def code_factors(frame: pd.DataFrame, weights: np.ndarray | None = None) -> CodedFactors:
    """Numbers are numeric factors, ordered categoricals are ordered, and all else is unordered."""
    by_factor = np.zeros((frame.shape[1], len(frame)), dtype=np.uint16)
    columns = [values for _, values in frame.items()]

    def code(position: int) -> Coding:
        values, name = columns[position], str(columns[position].name)
        if values.dtype.kind in "mMc":
            raise InputError(f'The factor "{name}" is of type {values.dtype}. Turn it into numbers or text.')
        if values.dtype.kind in "iuf":
            return _code_numbers(name, values, by_factor[position])
        return _code_labels(name, values, weights, by_factor[position])

    codings = side_by_side(len(frame), range(len(columns)), code, MOST_TASKS)
    return CodedFactors(
        codings,
        by_factor,
        np.ascontiguousarray(by_factor.T),
        np.cumsum([0, *(coding.size for coding in codings)]),
        np.array([isinstance(coding, Numeric) or coding.ordered for coding in codings], dtype=bool),
    )


def typed_factors(frame: pd.DataFrame, factors: Mapping[str, Factor]) -> pd.DataFrame:
    """The study's factors, each with the type from which `code_factors` reads its kind."""
    typed = {}
    for name, factor in factors.items():
        values = frame[name]
        if factor.kind == "numeric":
            values = values.astype(float)
        elif factor.levels and values.dropna().isin(factor.levels).all():
            values = values.astype(pd.CategoricalDtype(factor.levels, ordered=True))
        typed[name] = values
    return pd.DataFrame(typed, index=frame.index)


def _code_numbers(name: str, column: pd.Series, codes: np.ndarray) -> Numeric:
    values = np.require(column.to_numpy(dtype=float, na_value=np.nan), requirements=("C", "W"))
    known = np.sort(values)
    known = known[: np.searchsorted(known, np.nan)]
    if not len(known):
        return Numeric(name, True, known, known)
    if np.isinf(known[[0, -1]]).any():
        raise InputError(f'The factor "{name}" has infinite values. Cap them, or leave them blank.')
    distinct = known[np.append(True, known[1:] != known[:-1])]
    # Cutting among the distinct values, not the rows, keeps a weight the same as repeating the row.
    steps = min(len(distinct), MOST_STEPS)
    cuts = np.arange(steps + 1) * len(distinct) // steps
    lowest = distinct[cuts[:-1]]
    kernels.count_at_most(lowest, values, np.full(kernels.BUCKETS + 2, steps), codes)
    return Numeric(name, len(known) < len(values), lowest, distinct[cuts[1:] - 1])


def _code_labels(name: str, column: pd.Series, weights: np.ndarray | None, codes: np.ndarray) -> Labelled:
    positions, found = pd.factorize(column)
    texts = [str(level) for level in found]
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)
    ordered = ordered and len(texts) <= MOST_STEPS
    present = set(texts)
    levels = sorted(present)
    if ordered:
        levels = [text for text in map(str, column.cat.categories) if text in present]
    elif len(levels) > MOST_LEVELS:
        sizes = pd.Series(np.bincount(positions + 1, weights)[1:]).groupby(texts).sum()
        levels = sorted(sizes.sort_values(ascending=False, kind="stable").index[:MOST_LEVELS])
    code_of = {level: code for code, level in enumerate(levels, 1)}
    # A blank has the position -1, which picks the entry added at the end.
    codes[:] = np.array([*(code_of.get(text, len(levels) + 1) for text in texts), BLANK]).take(positions)
    return Labelled(name, bool((positions < 0).any()), levels, ordered, len(present) - len(levels))
