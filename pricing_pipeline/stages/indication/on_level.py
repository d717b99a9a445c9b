"""Brings past premiums to today's rates, from the history of rate changes."""

from collections.abc import Sequence

import numpy as np

from pricing_pipeline.stages.indication.settings import PastChange
from pricing_pipeline.study.timing import in_years


def rate_levels(history: Sequence[PastChange]) -> np.ndarray:
    """Before the first change, and after each, as shares of today's."""
    levels = np.cumprod([1.0, *(1 + past.change for past in history)])
    return levels / levels[-1]


def parallelogram(history: Sequence[PastChange], year: int, term_months: int) -> float:
    """The on-level factor of a calendar year's earned premium, if policies are written evenly."""
    term, changes = term_months / 12, np.array([in_years(past.date) - year for past in history])

    def triangle(side: np.ndarray) -> np.ndarray:
        return side.clip(min=0) ** 2 / 2

    # The area of the year that was written before each change.
    before = (
        triangle(changes + term) - triangle(changes + term - 1) - triangle(changes) + triangle(changes - 1)
    ) / term
    return float(1 / (np.diff(before, prepend=0, append=1) @ rate_levels(history)))
