"""An interaction is a rectangle: some levels of one factor crossed with some of another, with one relativity.

The rectangles on a pair of factors make up its rating table.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricing_pipeline.modelling.glm.design import OUTSIDE
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR

Pair = tuple[int, int]
"""Positions among the candidates, in rising order."""


@dataclass(frozen=True)
class Rectangle:
    factors: Pair
    sides: tuple[np.ndarray, np.ndarray]
    """Which of each factor's fine levels are inside."""
    variance: float = 0.0
    """Of its effect's prior."""
    sign: int = 0
    """The only sign of its effect that keeps the premium monotone, or 0 if either does."""

    def codes(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(self.sides[0][first] & self.sides[1][second], np.int16(0), np.int16(OUTSIDE))

    def name(self, candidates: Sequence[Candidate]) -> str:
        return PAIR_SEPARATOR.join(candidates[factor].name for factor in self.factors)


def table_levels(rectangles: Sequence[Rectangle], side: int, candidate: Candidate) -> np.ndarray:
    """The line of a pair's table that each fine level falls in. The rectangles are all on that pair."""
    inside = np.array([rectangle.sides[side] for rectangle in rectangles]).T
    if isinstance(candidate.levels, Bands):
        starts = np.concatenate([[False], (inside[1:] != inside[:-1]).any(axis=1)])
        starts[candidate.ranked :] = True
        return np.cumsum(starts)
    lines: dict[bytes, int] = {}
    return np.array([lines.setdefault(level.tobytes(), len(lines)) for level in inside])


def by_pair(rectangles: Sequence[Rectangle]) -> dict[Pair, list[Rectangle]]:
    pairs = sorted({rectangle.factors for rectangle in rectangles})
    return {pair: [rectangle for rectangle in rectangles if rectangle.factors == pair] for pair in pairs}


def cell_count(rectangles: Sequence[Rectangle], candidates: Sequence[Candidate]) -> int:
    return sum(
        int(np.prod([table_levels(found, side, candidates[pair[side]]).max() + 1 for side in (0, 1)]))
        for pair, found in by_pair(rectangles).items()
    )
