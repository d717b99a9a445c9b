"""An interaction is a further effect on some cells of two or three factors crossed.

A rectangle is some levels of each factor, with one relativity. A surface has one for each cell of a coarse
grid, and they are smoothed together. The interactions on the same factors make up one rating table.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pricing_pipeline.modelling.glm.design import OUTSIDE
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR

Crossed = tuple[int, ...]
"""Positions among the candidates, in rising order."""

CURVE_LINES = 6


@dataclass(frozen=True)
class Interaction:
    factors: Crossed
    lines: tuple[np.ndarray, ...]
    """The line of its grid that each factor's fine levels fall in."""
    columns: np.ndarray
    """The effect that each cell of the grid takes, or `OUTSIDE`."""
    prior: np.ndarray

    @classmethod
    def rectangle(cls, factors: Crossed, sides: Sequence[np.ndarray], variance: float = 0.0) -> Self:
        columns = np.full((2,) * len(factors), OUTSIDE, np.int16)
        columns[(1,) * len(factors)] = 0
        return cls(factors, tuple(side.astype(np.int8) for side in sides), columns, np.array([[variance]]))

    @property
    def size(self) -> int:
        return len(self.prior)

    def codes(self, fine: Sequence[np.ndarray]) -> np.ndarray:
        """From the fine levels of its factors."""
        return self.columns[tuple(line[codes] for line, codes in zip(self.lines, fine, strict=True))]

    def name(self, candidates: Sequence[Candidate]) -> str:
        return PAIR_SEPARATOR.join(candidates[factor].name for factor in self.factors)


def curve_lines(candidate: Candidate) -> np.ndarray:
    """The stretches of a curve that get a knot in a crossed table. They are too wide to be steep."""
    assert candidate.curve
    positions, exposure = candidate.curve.positions, candidate.exposure[: candidate.ranked]
    along = (
        (positions - positions[0]) / np.ptp(positions) + (exposure.cumsum() - exposure / 2) / exposure.sum()
    ) / 2
    lines = np.r_[
        np.minimum(along * CURVE_LINES, CURVE_LINES - 1), [CURVE_LINES] * candidate.curve.has_missing
    ]
    return np.unique(lines.astype(int), return_inverse=True)[1]


def table_lines(interactions: Sequence[Interaction], side: int, candidate: Candidate) -> np.ndarray:
    """The line of a table that each fine level falls in. The interactions are all on its factors."""
    if candidate.is_smooth:
        return curve_lines(candidate)
    inside = np.array([each.lines[side] for each in interactions]).T
    if isinstance(candidate.levels, Bands):
        starts = np.concatenate([[False], (inside[1:] != inside[:-1]).any(axis=1)])
        starts[candidate.ranked :] = True
        return np.cumsum(starts)
    lines: dict[bytes, int] = {}
    return np.array([lines.setdefault(level.tobytes(), len(lines)) for level in inside])


def by_table(interactions: Sequence[Interaction]) -> dict[Crossed, list[Interaction]]:
    tables = sorted({each.factors for each in interactions}, key=lambda factors: (len(factors), factors))
    return {table: [each for each in interactions if each.factors == table] for table in tables}


def cell_count(interactions: Sequence[Interaction], candidates: Sequence[Candidate]) -> int:
    return sum(
        math.prod(int(table_lines(found, side, candidates[f]).max()) + 1 for side, f in enumerate(factors))
        for factors, found in by_table(interactions).items()
    )
