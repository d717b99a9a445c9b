"""The policies to be priced, as the solvers see them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numba
import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

from pricing_pipeline.stages.optimisation.solvers import kernels

# A book's totals at some prices. The objective and every constraint are linear in them.
# ASKED adds up the prices, renewed or not. BASELINE_RENEWED adds up the baseline prices of those renewed.
TOTALS = OBJECTIVE, RENEWED, PREMIUM, CLAIMS, PRICE_RATIOS, ASKED, BASELINE_RENEWED = range(7)

ANY_PRICE = (0.0, 0.0, 0.0, 0.0)
UP, DOWN = 1.0, -1.0
# Fixed, so that sums do not depend on the number of threads.
POLICIES_PER_TASK = 32_768


def spaced_rows(rows: int, most: int) -> np.ndarray:
    """All the rows, or `most` of them at even intervals."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(int)


@dataclass(frozen=True)
class Book:
    """One value per policy in each array. A renewed policy adds `share` x price - `cost` to the objective."""

    reference: np.ndarray
    """The baseline price."""
    log_odds: np.ndarray
    """Of a lapse at the reference."""
    slope: np.ndarray
    """Of the log odds, in log price."""
    share: np.ndarray
    cost: np.ndarray
    claims: np.ndarray
    """The technical premium."""
    count: np.ndarray
    """The number of identical policies that the row stands for."""
    base: np.ndarray
    """The price from which changes are measured."""
    band: np.ndarray
    """No price is closer to the base than this, except `hold`."""
    hold: np.ndarray
    """The base where it is an allowed price, else NaN."""
    lowest: np.ndarray
    highest: np.ndarray
    """Both bounds are allowed prices."""
    lattice: kernels.Lattice = ANY_PRICE

    def __len__(self) -> int:
        return len(self.reference)

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in _ARRAYS}

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(lattice=self.lattice, **{name: array[rows] for name, array in self.arrays.items()})

    def merged(self, *apart: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        """One row per distinct policy, in an order of their own; a policy of each row; each policy's row.

        Identical policies then get one price, even where splitting them would meet a constraint more closely.
        Policies that differ in one of the arrays `apart` are not merged.
        """
        columns = [np.nan_to_num(array) for array in (*self.arrays.values(), *apart)]
        order = np.argsort(
            hash_pandas_object(pd.DataFrame(dict(enumerate(columns)), copy=False), index=False).to_numpy()
        )
        starts = np.zeros(len(self), dtype=bool)
        starts[0] = True
        for column in columns:
            starts[1:] |= np.diff(column[order]) != 0
        rows = np.empty(len(self), dtype=np.int64)
        rows[order] = np.cumsum(starts) - 1
        return replace(self.take(order[starts]), count=np.bincount(rows, self.count)), order[starts], rows

    def retention(self, prices: np.ndarray) -> np.ndarray:
        exponent = self.log_odds + self.slope * np.log(prices / self.reference)
        return 1 / (1 + np.exp(np.minimum(exponent, kernels.LARGEST_EXPONENT)))

    def terms(self, prices: np.ndarray, retention: np.ndarray | None = None) -> list[np.ndarray]:
        """Each row's part in each total."""
        kept = self.count * (self.retention(prices) if retention is None else retention)
        worth, asked = self.share * prices - self.cost, self.count * prices
        renewed = [kept * worth, kept, kept * prices, kept * self.claims]
        return [*renewed, asked / self.base, asked, kept * self.reference]

    def marginal(self, prices: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The totals, and the derivatives of `weights` @ totals in each policy's log price."""
        retention = self.retention(prices)
        terms = np.array(self.terms(prices, retention))
        slopes = terms * (self.slope * (retention - 1))
        slopes[OBJECTIVE] += terms[PREMIUM] * self.share
        slopes[PREMIUM] += terms[PREMIUM]
        slopes[[PRICE_RATIOS, ASKED]] = terms[[PRICE_RATIOS, ASKED]]
        return terms.sum(axis=1), weights @ slopes

    def sample(self, rows: np.ndarray) -> Self:
        """Some rows, weighted to stand for the whole book."""
        part = self.take(rows)
        return replace(part, count=part.count * self.count.sum() / part.count.sum())

    def totals(self, prices: np.ndarray) -> np.ndarray:
        return replace(self, lowest=prices, highest=prices).respond(np.zeros(len(TOTALS)))[1]

    def respond(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The allowed prices that maximise `weights` @ totals, and those totals."""
        prices = np.empty(len(self))
        arrays = [*self.arrays.values(), prices]

        def solve(start: int) -> tuple[float, ...]:
            part = slice(start, start + POLICIES_PER_TASK)
            return kernels.respond(weights, self.lattice, *(array[part] for array in arrays))

        if len(self) <= POLICIES_PER_TASK:
            return prices, np.array(kernels.respond(weights, self.lattice, *arrays))
        with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as threads:  # type: ignore[attr-defined]
            return prices, np.sum(list(threads.map(solve, range(0, len(self), POLICIES_PER_TASK))), axis=0)

    def next_allowed(self, prices: np.ndarray, way: float) -> np.ndarray:
        """The first prices `UP` or `DOWN` from these that the dead band and the rounding allow."""
        found = np.array(prices, dtype=float)
        kernels.snap(found, way, self.base, self.band, self.hold, self.lattice)
        return found

    def nearest_allowed(self, prices: np.ndarray) -> np.ndarray:
        inside = np.clip(prices, self.lowest, self.highest)
        below, above = self.next_allowed(inside, DOWN), self.next_allowed(inside, UP)
        return np.clip(np.where(inside - below <= above - inside, below, above), self.lowest, self.highest)


_ARRAYS = [field.name for field in fields(Book) if field.name != "lattice"]
