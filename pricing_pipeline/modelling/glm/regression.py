"""Logistic regression on a design that is never written out.

A factor is kept as one code per offer, and X'WX is assembled from weighted cross-tabulations. Memory is then
a few columns whatever the number of levels, where a dense design takes one for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc, expit

MOST_ITERATIONS = 25
MOST_HALVINGS = 20
SETTLED_LOG_ODDS = 1e-4
"""Newton's error is about the square of its last step."""
ALIASED = 1e-9
"""A column is aliased if those before it leave less than this share of its sum of squares."""
LEAST_VARIANCE = 1e-12
LARGEST_PACK = 128
CHUNK_ROWS = 32_768
"""Few enough for a chunk's columns to stay in the processor's cache."""


@dataclass(frozen=True)
class Block:
    """Columns of the design: the indicators of `codes`, times `values`. Either may be absent."""

    codes: np.ndarray | None = None
    size: int = 1
    values: np.ndarray | None = None
    base: int | None = None
    """The column whose coefficient is zero."""
    precision: np.ndarray | float = 0.0
    """Of a normal prior at zero, for each coefficient."""

    def take(self, rows: np.ndarray | slice) -> "Block":
        codes, values = (None if column is None else column[rows] for column in (self.codes, self.values))
        return replace(self, codes=codes, values=values)

    def times(self, weights: np.ndarray) -> np.ndarray:
        return weights if self.values is None else weights * self.values

    def totals(self, weights: np.ndarray) -> np.ndarray:
        """X'w."""
        weighted = self.times(weights)
        return (
            weighted.sum(keepdims=True)
            if self.codes is None
            else np.bincount(self.codes, weighted, self.size)
        )

    def effect(self, coefficients: np.ndarray) -> np.ndarray:
        return self.times(coefficients[0 if self.codes is None else self.codes])

    def crossed(self, other: "Block") -> "Block":
        """The indicators of each pair of codes, times the other's values."""
        if self.codes is None or other.codes is None:
            codes = other.codes if self.codes is None else self.codes
        else:
            codes = self.codes * other.size + other.codes
        return Block(codes, self.size * other.size, other.values)

    def cross(self, other: "Block", weights: np.ndarray) -> np.ndarray:
        """X'WZ."""
        return self.crossed(other).totals(self.times(weights)).reshape(self.size, other.size)


def _same(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    return one is other if one is None or other is None else np.array_equal(one, other)


@dataclass(frozen=True)
class Design:
    blocks: Sequence[Block]
    rows: int

    @cached_property
    def spans(self) -> list[slice]:
        """Where each block's coefficients are."""
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *(block.size for block in self.blocks)]))]

    @property
    def precision(self) -> np.ndarray:
        return np.concatenate([np.broadcast_to(block.precision, block.size) for block in self.blocks])

    def take(self, rows: np.ndarray) -> "Design":
        return Design([block.take(rows) for block in self.blocks], len(rows))

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        packed, sums = self._packed
        total, effects = np.zeros(self.rows), sums @ coefficients
        for block, span in zip(packed.blocks, packed.spans, strict=True):
            total += block.effect(effects[span])
        return total

    def totals(self, weights: np.ndarray) -> np.ndarray:
        return self.cross(Block(), weights)[:, 0]

    def cross(self, other: Block, weights: np.ndarray) -> np.ndarray:
        packed, sums = self._packed
        weighted, plain = other.times(weights), replace(other, values=None)
        return sums.T @ np.vstack([block.cross(plain, weighted) for block in packed.blocks])

    @cached_property
    def _packed(self) -> tuple["Design", np.ndarray]:
        """A design of fewer blocks, and the matrix that adds its columns up to this one's.

        Small blocks with the same values are crossed into one, since X'WX costs a pass for each pair.
        """
        packs: list[Block] = []
        sums: list[np.ndarray] = []
        columns = np.eye(self.spans[-1].stop)
        for block, span in zip(self.blocks, self.spans, strict=True):
            for n, pack in enumerate(packs):
                if pack.size * block.size <= LARGEST_PACK and _same(pack.values, block.values):
                    packs[n] = pack.crossed(block)
                    sums[n] = (sums[n][:, None] + columns[span]).reshape(-1, len(columns))
                    break
            else:
                packs.append(block)
                sums.append(columns[span])
        return Design(packs, self.rows), np.vstack(sums)

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX."""
        packed, sums = self._packed
        gram = np.zeros((len(sums),) * 2)
        for start in range(0, self.rows, CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            blocks = [block.take(rows) for block in packed.blocks]
            for i, block in enumerate(blocks):
                weighted, plain = block.times(weights[rows]), replace(block, values=None)
                own = packed.spans[i]
                gram[own, own] += np.diag(block.totals(weighted)) / 2
                for other, span in zip(blocks[:i], packed.spans, strict=False):
                    gram[own, span] += plain.cross(other, weighted)
        return sums.T @ (gram + gram.T) @ sums

    def variances(self, covariance: np.ndarray) -> np.ndarray:
        """Of each row's prediction."""
        packed, sums = self._packed
        total, covariance = np.zeros(self.rows), sums @ covariance @ sums.T
        for i, j in combinations_with_replacement(range(len(packed.blocks)), 2):
            one, other = packed.blocks[i], packed.blocks[j]
            cells = tuple(0 if block.codes is None else block.codes for block in (one, other))
            part = covariance[packed.spans[i], packed.spans[j]] * (1 if i == j else 2)
            total += one.times(other.times(part[cells]))
        return total.clip(min=0)

    def free_columns(self, gram: np.ndarray) -> np.ndarray:
        """Those that are neither a base nor a combination of earlier ones, by a Cholesky sweep."""
        bases = {s.start + b.base for b, s in zip(self.blocks, self.spans, strict=True) if b.base is not None}
        factor = np.zeros_like(gram)
        free = []
        for column in range(len(gram)):
            left = gram[column:, column] - factor[column:, :column] @ factor[column, :column]
            if column not in bases and left[0] > ALIASED * gram[column, column]:
                factor[column:, column] = left / np.sqrt(left[0])
                free.append(column)
        return np.array(free, dtype=int)


@dataclass(frozen=True)
class Fit:
    design: Design
    coefficients: np.ndarray
    covariance: np.ndarray
    """Zero in the rows and columns of bases and aliased columns."""
    converged: bool = True

    @cached_property
    def log_odds(self) -> np.ndarray:
        return self.design.predict(self.coefficients)

    @cached_property
    def lapse(self) -> np.ndarray:
        return expit(self.log_odds)

    @property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def estimated(self, block: int) -> np.ndarray:
        """The positions of the block's free coefficients."""
        span = self.design.spans[block]
        return span.start + np.flatnonzero(np.diag(self.covariance)[span])

    def test(self, block: int) -> "Wald":
        """The type III test: that the block adds nothing to all the others."""
        return wald(self.coefficients, self.covariance, self.estimated(block))


@dataclass(frozen=True)
class Wald:
    chi_square: float
    degrees: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees, self.chi_square)) if self.degrees else 1.0


def wald(coefficients: np.ndarray, covariance: np.ndarray, among: np.ndarray) -> Wald:
    tested = coefficients[among]
    return Wald(float(tested @ np.linalg.solve(covariance[np.ix_(among, among)], tested)), len(among))


def inverse_on(matrix: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse of the positive definite part that `free` picks, with zeros around it."""
    root = solve_triangular(np.linalg.cholesky(matrix[np.ix_(free, free)]), np.eye(len(free)), lower=True)
    inverse = np.zeros_like(matrix)
    inverse[np.ix_(free, free)] = root.T @ root
    return inverse


def fit_logit(design: Design, lapsed: np.ndarray, start: np.ndarray | None = None) -> Fit:
    """Maximises the likelihood, times the blocks' priors. `start` holds the log-odds of a similar model.

    Separated outcomes have no maximum: the steps never shrink, and the fit comes back as not converged.
    """
    rate = (lapsed.sum() + 0.5) / (design.rows + 1)
    log_odds = np.full(design.rows, np.log(rate / (1 - rate))) if start is None else start
    precision = design.precision
    coefficients, covariance, loss = np.zeros(len(precision)), np.diag(np.zeros(len(precision))), np.inf
    free = None
    for _ in range(MOST_ITERATIONS):
        lapse = expit(log_odds)
        weights = lapse * (1 - lapse)
        gram = design.gram(weights)
        free = design.free_columns(gram) if free is None else free
        try:
            covariance = inverse_on(gram + np.diag(precision), free)
        except np.linalg.LinAlgError:
            break
        proposed = covariance @ design.totals(weights * log_odds + lapsed - lapse)
        moved = design.predict(proposed)
        if np.abs(moved - log_odds).max() < SETTLED_LOG_ODDS:
            return Fit(design, proposed, covariance)
        for _ in range(MOST_HALVINGS):
            reached = np.logaddexp(0, moved).sum() - moved @ lapsed + precision @ proposed**2 / 2
            if reached <= loss * (1 + 1e-12):
                break
            proposed, moved = (proposed + coefficients) / 2, (moved + log_odds) / 2
        coefficients, log_odds, loss = proposed, moved, reached
    return Fit(design, coefficients, covariance, converged=False)


def fit_line(design: Design, response: np.ndarray) -> tuple[Fit, float]:
    """Ordinary least squares, and the residual standard deviation."""
    gram = design.gram(np.ones(design.rows))
    free = design.free_columns(gram)
    inverse = inverse_on(gram, free)
    coefficients = inverse @ design.totals(response)
    residuals = response - design.predict(coefficients)
    variance = max(residuals @ residuals / max(design.rows - len(free), 1), LEAST_VARIANCE)
    return Fit(design, coefficients, inverse * variance), float(np.sqrt(variance))
