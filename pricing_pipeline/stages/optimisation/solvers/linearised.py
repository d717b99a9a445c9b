"""The linearised solver: retention is replaced by its chord between each policy's bounds.

Every total is then quadratic in the price, and the best prices for given multipliers have a closed form.
The dual is solved one multiplier at a time, as in Hildreth's method.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq

from pricing_pipeline.stages.optimisation.solvers.book import (
    ASKED,
    BASELINE_RENEWED,
    CLAIMS,
    OBJECTIVE,
    PREMIUM,
    PRICE_RATIOS,
    RENEWED,
)
from pricing_pipeline.stages.optimisation.solvers.dual import LARGEST_MULTIPLIER
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

MOST_SWEEPS = 25
TOLERANCE = 1e-6
# Aiming this far inside each constraint leaves room for rounding the prices.
MARGIN = 2e-6


@dataclass(frozen=True)
class _Chords:
    """Retention is `intercept` - `fall` x price."""

    programme: Programme
    intercept: np.ndarray
    fall: np.ndarray

    @classmethod
    def of(cls, programme: Programme) -> Self:
        book = programme.book
        at_lowest, width = book.retention(book.lowest), book.highest - book.lowest
        fall = (at_lowest - book.retention(book.highest)) / np.where(width > 0, width, 1)
        return cls(programme, at_lowest + fall * book.lowest, fall)

    def prices(self, multipliers: np.ndarray) -> np.ndarray:
        book, weights = self.programme.book, self.programme.weights(multipliers)
        gain = weights[OBJECTIVE] * book.share + weights[PREMIUM]
        charge = weights[OBJECTIVE] * book.cost - weights[RENEWED] - weights[CLAIMS] * book.claims
        charge -= weights[BASELINE_RENEWED] * book.reference
        linear = (
            gain * self.intercept + charge * self.fall + weights[PRICE_RATIOS] / book.base + weights[ASKED]
        )
        curvature = 2 * gain * self.fall
        flat = np.where(linear > 0, np.inf, -np.inf)
        return np.clip(np.divide(linear, curvature, out=flat, where=curvature > 0), book.lowest, book.highest)

    def slack(self, multipliers: np.ndarray) -> np.ndarray:
        prices = self.prices(multipliers)
        terms = self.programme.book.terms(prices, self.intercept - self.fall * prices)
        return self.programme.slack(np.array([term.sum() for term in terms]))


def solve_linearised(programme: Programme) -> np.ndarray:
    """Allowed prices. They meet the constraints under the chords, and may not under the true curves."""
    chords = _Chords.of(programme)
    multipliers = np.zeros(len(programme.floors))
    for _ in range(MOST_SWEEPS if len(multipliers) > 1 else 1):
        before = multipliers.copy()
        for constraint in range(len(multipliers)):
            multipliers[constraint] = _multiplier(chords, multipliers, constraint)
        if np.allclose(multipliers, before, rtol=TOLERANCE, atol=0):
            break
    return programme.book.nearest_allowed(chords.prices(multipliers))


def _multiplier(chords: _Chords, multipliers: np.ndarray, constraint: int) -> float:
    """The least multiplier that meets one constraint, while the others stay as they are."""

    def slack(value: float) -> float:
        tried = multipliers.copy()
        tried[constraint] = value
        return float(chords.slack(tried)[constraint] - MARGIN)

    if slack(0) >= 0:
        return 0
    low, high = 0.0, max(2 * multipliers[constraint], 1)
    while slack(high) < 0:
        if high >= LARGEST_MULTIPLIER:
            return LARGEST_MULTIPLIER
        low, high = high, 8 * high
    return float(brentq(slack, low, high, rtol=TOLERANCE / 10))
