"""The rate-book solver: the best multiplier for each level of some factors.

A price is its base times its multipliers, brought within its own bounds. The bounds put corners in the
objective, and flats on which a gradient says nothing. So they are rounded off, and sharpened by stages, each
solved by sequential quadratic programming from the last. The result is a local optimum; the exact solver's
bound says how much any table could still gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.optimisation.solvers.book import spaced_rows
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

# The width of a rounded corner, as a share of the mean range of a log price.
CORNERS = (0.1, 0.02, 0.003)
MOST_STEPS, POLISHING_STEPS = 60, 15
TOLERANCE = 1e-7
MOST_POLICIES = 50_000
REPAIRS = 6
SAFETY_MARGIN = 1e-7
PLACES = 6


@dataclass(frozen=True)
class _Table:
    """Its unknowns are log multipliers, scaled so that each has about the same curvature."""

    programme: Programme
    splits: Sequence[Split]

    @cached_property
    def levels(self) -> sparse.csr_array:
        """By policy and level."""
        starts = np.cumsum([0, *(split.size for split in self.splits)])
        columns = np.column_stack([s.codes + start for s, start in zip(self.splits, starts, strict=False)])
        rows = np.arange(0, columns.size + 1, len(self.splits))
        return sparse.csr_array((np.ones(columns.size), columns.ravel(), rows), (len(columns), starts[-1]))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        book = self.programme.book
        return np.log(book.lowest / book.base), np.log(book.highest / book.base)

    def prices(self, logs: np.ndarray) -> np.ndarray:
        book = self.programme.book
        return book.nearest_allowed(book.base * np.exp(self.levels @ logs))

    def smooth(self, logs: np.ndarray, corner: float) -> tuple[np.ndarray, np.ndarray]:
        """The objective and the slacks, and their gradients, with hyperbolas for corners."""
        programme, (low, high), wanted = self.programme, self.ends, self.levels @ logs
        below, above = (np.sqrt((wanted - end) ** 2 + corner**2) for end in (low, high))
        prices = programme.book.base * np.exp((low + high + below - above) / 2)
        passing = ((wanted - low) / below - (wanted - high) / above) / 2
        totals, slopes = programme.book.marginal(prices, np.vstack([programme.objective, programme.rows]))
        return np.r_[programme.value(totals), programme.slack(totals)], (slopes * passing) @ self.levels

    def improve(self, logs: np.ndarray, corner: float, shift: np.ndarray | float, steps: int) -> np.ndarray:
        """`shift` is added to the slacks."""
        book, (low, high) = self.programme.book, self.ends
        premium = book.count * book.base
        scale = np.sqrt((premium @ self.levels / premium.sum()).clip(min=1e-6))
        seen: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}

        def at(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if (key := scaled.tobytes()) not in seen:
                seen.clear()
                seen[key] = self.smooth(scaled / scale, corner)
            return seen[key]

        limits = {
            "type": "ineq",
            "fun": lambda x: at(x)[0][1:] + shift,
            "jac": lambda x: at(x)[1][1:] / scale,
        }
        # No level needs to move a price by more than the whole range that prices have.
        reach = (max(high.max(), 0) - min(low.min(), 0)) * scale
        found = minimize(
            lambda x: (-at(x)[0][0], -at(x)[1][0] / scale),
            logs * scale,
            jac=True,
            method="SLSQP",
            bounds=np.column_stack([-reach, reach]),
            constraints=[limits] if len(self.programme.floors) else [],
            options={"maxiter": steps, "ftol": TOLERANCE},
        )
        return found.x / scale if np.isfinite(found.x).all() else logs


def solve_table(
    programme: Programme, splits: Sequence[Split], starts: Sequence[Sequence[np.ndarray]]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The prices, and each split's multipliers.

    The search begins at the first of `starts`, and the result is no worse than any of them.
    """
    book, whole = programme.book, _Table(programme, splits)
    rows = spaced_rows(len(book), MOST_POLICIES)
    sample = _Table(programme.standing_in(book.sample(rows)), [split.take(rows) for split in splits])
    tried = [np.log(np.concatenate(multipliers)) for multipliers in starts]
    logs, width = tried[0], np.subtract(*whole.ends[::-1]).mean()
    totals = [book.totals(whole.prices(own)) for own in tried]
    for corner in CORNERS if width > 0 else ():
        logs = sample.improve(logs, corner * width, 0, MOST_STEPS)
    margin = np.full(len(programme.floors), SAFETY_MARGIN)
    for repair in range(REPAIRS if width > 0 else 0):
        logs = np.log(np.exp(logs).round(PLACES))
        tried.append(logs)
        totals.append(book.totals(whole.prices(logs)))
        slack = programme.slack(totals[-1])
        if repair and (slack >= 0).all():
            break
        # The sample, the corners, the dead band and the rounding each move the slacks a little.
        margin += repair * np.maximum(-slack, 0)
        error = slack - sample.smooth(logs, CORNERS[-1] * width)[0][1:]
        logs = sample.improve(logs, CORNERS[-1] * width, error - margin, POLISHING_STEPS)
    best = tried[programme.best_of(np.array(totals))]
    return whole.prices(best), np.split(np.exp(best), np.cumsum([split.size for split in splits])[:-1])
