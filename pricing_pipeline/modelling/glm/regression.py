"""Textbook regressions, in which base levels and aliased columns are dropped and not penalised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import chdtrc, expit

from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.families import BINOMIAL, Response
from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, NotConvergedError, Problem, solve

MOST_ITERATIONS = 25
SETTLED_LOG_ODDS = 1e-4
ALIASED = 1e-9
"""A column is aliased if those before it leave less than this share of its sum of squares."""
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Predictor:
    """Columns of the design: the indicators of `codes`, times `values`. Either may be absent."""

    codes: np.ndarray | None = None
    size: int = 1
    values: np.ndarray | None = None
    base: int | None = None
    """The column whose coefficient is zero."""
    precision: np.ndarray | float = 0.0
    """Of a normal prior at zero, for each coefficient."""

    def take(self, rows: np.ndarray | slice) -> "Predictor":
        codes, values = (None if column is None else column[rows] for column in (self.codes, self.values))
        return replace(self, codes=codes, values=values)

    def times(self, weights: np.ndarray) -> np.ndarray:
        return weights if self.values is None else weights * self.values

    def effect(self, coefficients: np.ndarray) -> np.ndarray:
        return self.times(coefficients[0 if self.codes is None else self.codes])


@dataclass(frozen=True)
class Predictors:
    """A design with no intercept but the one that is listed."""

    blocks: Sequence[Predictor]
    rows: int

    @cached_property
    def matrix(self) -> Design:
        """Its first column, the solver's intercept, is left out of every result here."""
        zeros = np.zeros(self.rows, np.int8)
        codes = [zeros if block.codes is None else block.codes for block in self.blocks]
        plain = Design.of(codes, [block.size for block in self.blocks], zeros)
        return plain.scaled([block.values for block in self.blocks])

    @cached_property
    def spans(self) -> list[slice]:
        """Where each block's coefficients are."""
        return [slice(span.start - 1, span.stop - 1) for span in self.matrix.spans[1:]]

    def take(self, rows: np.ndarray) -> "Predictors":
        return Predictors([block.take(rows) for block in self.blocks], len(rows))

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        return self.matrix.predict(np.r_[0, coefficients])

    def totals(self, weights: np.ndarray) -> np.ndarray:
        return self.matrix.totals(weights)[1:]

    def cross(self, other: Predictor, weights: np.ndarray) -> np.ndarray:
        """X'WZ."""
        part = self.matrix.fold if other.codes is None else other.codes.astype(np.int16)
        return self.matrix.totals_by(other.times(weights), part, other.size)[:, 1:].T

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX."""
        return self.matrix.cross_products(weights)[1:, 1:]

    def variances(self, covariance: np.ndarray) -> np.ndarray:
        """Of each row's prediction."""
        return self.matrix.variances(np.pad(covariance, (1, 0)))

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
class Regression:
    design: Predictors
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
        return span.start + self.covariance.diagonal()[span].nonzero()[0]

    def test(self, block: int) -> "Wald":
        """The type III test: that the block adds nothing to all the others."""
        return wald(self.coefficients, self.covariance, self.estimated(block))


@dataclass(frozen=True)
class Wald:
    chi_square: float
    degrees: int

    @cached_property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees, self.chi_square)) if self.degrees else 1.0


def wald(coefficients: np.ndarray, covariance: np.ndarray, among: np.ndarray) -> Wald:
    tested = coefficients[among]
    if len(among) == 1 and (variance := covariance[among[0], among[0]]):  # The commonest case by far.
        return Wald(float(tested[0] ** 2 / variance), 1)
    return Wald(float(tested @ np.linalg.solve(covariance[among][:, among], tested)), len(among))


def inverse_on(matrix: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse of the positive definite part that `free` picks, with zeros around it."""
    inverse = np.zeros_like(matrix)
    if len(free):
        root = dtrtri(np.linalg.cholesky(matrix[free][:, free]), lower=True)[0]
        inverse[free[:, None], free] = root.T @ root
    return inverse


def fit_logit(design: Predictors, lapsed: np.ndarray, start: np.ndarray | None = None) -> Regression:
    """Maximises the likelihood, times the blocks' priors. `start` holds the log-odds of a similar model.

    Separated outcomes have no maximum: the steps never shrink, and the fit comes back as not converged.
    """
    rate = (lapsed.sum() + 0.5) / (design.rows + 1)
    log_odds = np.full(design.rows, np.log(rate / (1 - rate))) if start is None else start
    lapse = expit(log_odds)
    weights = lapse * (1 - lapse)
    gram = design.gram(weights)
    free = design.free_columns(gram)
    precision = np.concatenate([np.broadcast_to(block.precision, block.size) for block in design.blocks])
    blocks = [INTERCEPT.emptied()]
    for block, span in zip(design.blocks, design.spans, strict=True):
        own = np.isin(np.arange(span.start, span.stop), free)
        blocks.append(Block("", np.eye(block.size)[:, own], precision[span][own], np.zeros(block.size)))
    problem = Problem(
        design.matrix, blocks, BINOMIAL, Response(lapsed, np.ones(design.rows)), 1, MOST_ITERATIONS
    )
    try:
        first = inverse_on(gram + np.diag(precision), free) @ design.totals(
            weights * log_odds + lapsed - lapse
        )
        fit = solve(problem, np.r_[0, first])
        settled = np.abs(design.matrix.predict(problem.expand(fit.step))).max() < SETTLED_LOG_ODDS
        return Regression(design, fit.effects[1:], fit.covariance[1:, 1:], bool(settled))
    except (NotConvergedError, np.linalg.LinAlgError):
        return Regression(design, np.zeros(len(gram)), np.zeros_like(gram), converged=False)


def fit_line(design: Predictors, response: np.ndarray) -> tuple[Regression, float]:
    """Ordinary least squares, and the residual standard deviation."""
    gram = design.gram(np.ones(design.rows))
    free = design.free_columns(gram)
    inverse = inverse_on(gram, free)
    coefficients = inverse @ design.totals(response)
    residuals = response - design.predict(coefficients)
    variance = max(residuals @ residuals / max(design.rows - len(free), 1), LEAST_VARIANCE)
    return Regression(design, coefficients, inverse * variance), float(np.sqrt(variance))
