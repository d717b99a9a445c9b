"""Searches the multipliers of the portfolio constraints, by Dantzig-Wolfe decomposition.

Each trial of multipliers gives a price list, and an upper bound on the optimum. A small linear programme
finds the best blend of the lists so far, and its dual values are the next trial. The search ends when the
blend is worth as much as the lowest bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from pricing_pipeline.stages.optimisation.solvers.book import spaced_rows
from pricing_pipeline.stages.optimisation.solvers.programme import ROUNDING_NOISE, Programme

# The price of breaking a scaled constraint, which keeps the blend defined before any list meets them all.
LARGEST_MULTIPLIER = 1e6
MOST_TRIALS = 400
MOST_PIVOTS = 200
SMALLEST_PIVOT = 1e-10
# An objective near zero is judged against this share of the premium instead.
SMALLEST_SCALE = 1e-3
SAMPLE_SIZE = 16_384
SAMPLE_ERROR = 0.02


@dataclass(frozen=True)
class Trial:
    multipliers: np.ndarray
    value: float
    slack: np.ndarray

    @cached_property
    def bound(self) -> float:
        return float(self.value + self.multipliers @ self.slack)


class Blend:
    """The best convex combination of trials whose slacks reach `target`, by the revised simplex method.

    It has seven rows at most, and is solved thousands of times from its last basis and to twelve digits,
    which `scipy.optimize.linprog` cannot do. No bound and no check relies on its being right.
    """

    def __init__(self, trials: Sequence[Trial], target: np.ndarray) -> None:
        size = len(target)
        self.first_trial = 2 * size
        self.target = np.append(target, 1.0)
        self.columns = np.hstack([-np.eye(size + 1, size), np.eye(size + 1, size)])
        self.values = np.repeat([0.0, -LARGEST_MULTIPLIER], size)
        broken = trials[0].slack < target - ROUNDING_NOISE
        self.basis = np.append(np.arange(size) + size * broken, self.first_trial)
        self.add(trials)

    def add(self, trials: Sequence[Trial]) -> None:
        columns = np.ones((len(self.target), len(trials)))
        columns[:-1] = np.array([trial.slack for trial in trials]).T
        self.columns = np.concatenate([self.columns, columns], axis=1)
        self.values = np.concatenate([self.values, [trial.value for trial in trials]])
        for pivots in range(MOST_PIVOTS + 1):
            # On so small a matrix, NumPy's checks would cost several times LAPACK's work.
            factors, order, singular = dgetrf(self.columns[:, self.basis])
            if singular:
                raise np.linalg.LinAlgError("The blend's basis is singular.")
            self.levels = np.maximum(dgetrs(factors, order, self.target)[0], 0)
            self.duals = dgetrs(factors, order, self.values[self.basis], trans=1)[0]
            gains = self.values - self.duals @ self.columns
            gains[self.basis] = 0
            entering = gains.argmax()
            if pivots == MOST_PIVOTS or gains[entering] <= ROUNDING_NOISE * (1 + np.abs(self.duals).max()):
                return
            direction = dgetrs(factors, order, self.columns[:, entering])[0]
            usable = (direction > SMALLEST_PIVOT * np.abs(direction).max()).nonzero()[0]
            if not len(usable):
                return
            self.basis[usable[(self.levels[usable] / direction[usable]).argmin()]] = entering

    @property
    def value(self) -> float:
        return float(self.duals @ self.target)

    @property
    def multipliers(self) -> np.ndarray:
        return np.minimum(np.maximum(-self.duals[:-1], 0), LARGEST_MULTIPLIER)

    @property
    def shares(self) -> dict[int, float]:
        """The share of each trial in the blend, by its position."""
        used = (self.basis >= self.first_trial) & (self.levels > 0)
        shares = self.levels[used] / self.levels[used].sum()
        return dict(zip((self.basis[used] - self.first_trial).tolist(), shares.tolist(), strict=True))


class Relaxation:
    """The programme in which a policy may be split between prices. Its value bounds the true optimum."""

    def __init__(
        self,
        programme: Programme,
        tolerance: float,
        seeds: Sequence[np.ndarray] = (),
        cutoff: float = -np.inf,
    ) -> None:
        """Starts from the multipliers in `seeds`, and gives up once the bound is down to `cutoff`."""
        self.programme = programme
        self.trials: list[Trial] = []
        self._prices: dict[int, np.ndarray] = {}
        first = [self._try(multipliers) for multipliers in seeds or _seeds(programme, tolerance)]
        self.tightest = min(first, key=lambda trial: trial.bound)
        self.blend = Blend(first, np.zeros(len(programme.floors)))
        self._search(tolerance, cutoff)

    @property
    def bound(self) -> float:
        return self.tightest.bound

    def prices(self, position: int) -> np.ndarray:
        """The price list of a trial."""
        if position not in self._prices:
            weights = self.programme.weights(self.trials[position].multipliers)
            self._prices[position] = self.programme.book.respond(weights)[0]
        return self._prices[position]

    def blended(self, blend: Blend | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A blend's price lists, one per row, and their shares. By default, those of the best blend."""
        shares = (blend or self.blend).shares
        return np.array([self.prices(at) for at in shares]), np.array(list(shares.values()))

    def _try(self, multipliers: np.ndarray) -> Trial:
        programme = self.programme
        self._prices[len(self.trials)], totals = programme.book.respond(programme.weights(multipliers))
        self.trials.append(Trial(multipliers, float(programme.value(totals)), programme.slack(totals)))
        return self.trials[-1]

    def _search(self, tolerance: float, cutoff: float) -> None:
        gap, secant = np.inf, False
        while len(self.trials) < MOST_TRIALS and self.bound > cutoff:
            previous, gap = gap, self.bound - self.blend.value
            if gap <= allowance(self.bound, tolerance) or (gap >= previous and self._repeats(secant)):
                return
            shares = self.blend.shares
            # Blending the multipliers as the lists are blended is a secant step, which is much faster
            # where the dual is smooth. The linear programme's own step is the one that always progresses.
            secant = len(shares) > 1 and (not secant or gap < previous / 4)
            multipliers = self.blend.multipliers
            if secant:
                blended = sum(share * self.trials[at].multipliers for at, share in shares.items())
                multipliers = np.where(multipliers > 0, blended, 0.0)
            self._prices = {at: prices for at, prices in self._prices.items() if at in shares}
            trial = self._try(multipliers)
            self.tightest = min(self.tightest, trial, key=lambda trial: trial.bound)
            self.blend.add([trial])

    def _repeats(self, secant: bool) -> bool:
        return not secant and np.array_equal(self.blend.multipliers, self.trials[-1].multipliers)


def allowance(value: float, tolerance: float) -> float:
    """A relative tolerance, as an amount of the scaled objective."""
    return tolerance * max(abs(value), SMALLEST_SCALE)


def _seeds(programme: Programme, tolerance: float) -> list[np.ndarray]:
    """Where to start: for a large book, on either side of the multipliers of a sample."""
    book = programme.book
    if len(book) < 4 * SAMPLE_SIZE or not len(programme.floors):
        return [np.zeros(len(programme.floors))]
    sample = book.sample(spaced_rows(len(book), SAMPLE_SIZE))
    guess = Relaxation(programme.standing_in(sample), tolerance).tightest.multipliers
    return [guess * (1 - SAMPLE_ERROR), guess * (1 + SAMPLE_ERROR)] if guess.any() else [guess]
