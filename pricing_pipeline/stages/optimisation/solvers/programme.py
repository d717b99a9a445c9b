"""Portfolio constraints, and the optimisation problem that they make with a book."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pricing_pipeline.stages.optimisation.solvers.book import (
    ASKED,
    BASELINE_RENEWED,
    CLAIMS,
    OBJECTIVE,
    PREMIUM,
    PRICE_RATIOS,
    RENEWED,
    TOTALS,
    Book,
)

# What adding up the same numbers in another order can change.
ROUNDING_NOISE = 1e-13

Limits = Mapping[str, float]
"""The limit of each constraint in force, by its name."""

_PICK = np.eye(len(TOTALS))


def measure(constraint: str, book: Book, totals: np.ndarray) -> float:
    """The figure that a constraint limits."""
    policies, premium = book.count.sum(), book.count @ book.reference
    if constraint == "max_loss_ratio":
        return float(totals[CLAIMS] / totals[PREMIUM])
    figures = {
        "min_retention": totals[RENEWED] / policies,
        "min_volume": totals[PREMIUM],
        "max_mean_increase": totals[PRICE_RATIOS] / policies - 1,
        "max_total_increase": totals[ASKED] / premium - 1,
        "min_premium_retention": totals[BASELINE_RENEWED] / premium,
    }
    return float(figures[constraint])


def linear_form(constraint: str, limit: float, book: Book) -> tuple[np.ndarray, float]:
    """The constraint as row @ totals >= floor, scaled so that its terms are near 1."""
    policies, premium = book.count.sum(), book.count @ book.reference
    return {
        "min_retention": (_PICK[RENEWED] / policies, limit),
        "min_volume": (_PICK[PREMIUM] / premium, limit / premium),
        "max_loss_ratio": ((limit * _PICK[PREMIUM] - _PICK[CLAIMS]) / premium, 0.0),
        "max_mean_increase": (-_PICK[PRICE_RATIOS] / policies, -1 - limit),
        "max_total_increase": (-_PICK[ASKED] / premium, -1 - limit),
        "min_premium_retention": (_PICK[BASELINE_RENEWED] / premium, limit),
    }[constraint]


@dataclass(frozen=True)
class Programme:
    """Maximise `objective` @ totals, subject to `rows` @ totals >= `floors`."""

    book: Book
    objective: np.ndarray
    rows: np.ndarray
    floors: np.ndarray
    settled: np.ndarray = field(default_factory=lambda: np.zeros(len(TOTALS)))
    """The totals of policies that are already priced, and no longer in `book`."""

    @classmethod
    def of(cls, book: Book, limits: Limits) -> Self:
        forms = [linear_form(name, limit, book) for name, limit in limits.items()]
        return cls(
            book,
            _PICK[OBJECTIVE] / (book.count @ (book.share * book.reference)),
            np.array([row for row, _ in forms]).reshape(-1, len(TOTALS)),
            np.array([floor for _, floor in forms]),
        )

    def standing_in(self, other: Book) -> Self:
        """The same problem on a sample of the book, or on other demand curves.

        Constraints are often close to the baseline, so the difference between the two there must not count.
        """
        error = self.book.totals(self.book.reference) - other.totals(other.reference)
        return replace(self, book=other, settled=self.settled + error)

    def weights(self, multipliers: np.ndarray) -> np.ndarray:
        """What each total counts for in the Lagrangian."""
        return self.objective + multipliers @ self.rows

    def value(self, totals: np.ndarray) -> np.ndarray:
        return (totals + self.settled) @ self.objective

    def slack(self, totals: np.ndarray) -> np.ndarray:
        """Negative where a constraint is broken. `totals` may hold one scenario per row."""
        return (totals + self.settled) @ self.rows.T - self.floors

    def shortfall(self, totals: np.ndarray) -> np.ndarray:
        """Zero where every constraint holds."""
        return np.maximum(-self.slack(totals) - ROUNDING_NOISE, 0).sum(axis=-1)

    def best_of(self, totals: np.ndarray) -> int:
        """The best scenario that meets the constraints or, failing that, the one that comes closest."""
        shortfall = self.shortfall(totals)
        return int(np.argmax(np.where(shortfall == shortfall.min(), self.value(totals), -np.inf)))
