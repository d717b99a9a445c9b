"""Penalised Fisher scoring.

A fit minimises minus the log-likelihood, over the dispersion, plus half the squared penalised coefficients.
That is the posterior mode under a Gaussian prior, and `Fit.covariance` is the posterior's (Wood, 2017,
"Generalized Additive Models", section 6.10).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pricing_pipeline.errors import PricingError
from pricing_pipeline.modelling.glm.design import FOLDS, Design
from pricing_pipeline.modelling.glm.families import Family, Response, Working

MAX_ITERATIONS = 100
MOST_HALVINGS = 30
COASTING_RATE = 0.05
FISHER_STEPS = 1
"""Then Newton's method takes over, in a family where large claims make scoring zigzag."""
# Tolerances on the fall in deviance that one more step would bring.
TIGHT, LOOSE = 1e-10, 0.05
NEGLIGIBLE_VARIANCE = 1e-9
# Keeps aliased levels solvable in an unpenalised fit, and moves no estimate visibly.
NO_PENALTY = 1e-8
LEAST_DISPERSION = 1e-3


class NotConvergedError(PricingError):
    pass


@dataclass(frozen=True)
class Block:
    """A term's effects are `fixed + basis @ coefficients`; `ridge` is each coefficient's prior precision."""

    name: str
    basis: np.ndarray
    ridge: np.ndarray
    fixed: np.ndarray

    @classmethod
    def from_prior(cls, name: str, covariance: np.ndarray, fixed: np.ndarray | None = None) -> "Block":
        variances, directions = np.linalg.eigh(covariance)
        kept = variances > NEGLIGIBLE_VARIANCE
        basis = directions[:, kept] * np.sqrt(variances[kept])
        return cls(name, basis, np.ones(kept.sum()), np.zeros(len(basis)) if fixed is None else fixed)

    @classmethod
    def unpenalised(cls, name: str, basis: np.ndarray, fixed: np.ndarray | None = None) -> "Block":
        ridge = np.full(basis.shape[1], NO_PENALTY)
        return cls(name, basis, ridge, np.zeros(len(basis)) if fixed is None else fixed)

    def emptied(self) -> "Block":
        return replace(self, basis=self.basis[:, :0], ridge=self.ridge[:0])


INTERCEPT = Block.unpenalised("intercept", np.ones((1, 1)))


@dataclass(frozen=True)
class LevelEffects:
    """Of one of the design's large factors."""

    effects: np.ndarray
    variances: np.ndarray
    out_of_fold: np.ndarray
    """A column for each fold, learnt without it."""


@dataclass(frozen=True)
class Problem:
    design: Design
    blocks: Sequence[Block]
    """One per term of the design, the intercept first."""
    family: Family
    response: Response
    dispersion: float = 1.0
    max_iterations: int = MAX_ITERATIONS
    large: tuple[LevelEffects, ...] = ()
    """They are part of the response's offset."""

    @cached_property
    def ridge(self) -> np.ndarray:
        return np.concatenate([block.ridge for block in self.blocks])

    @cached_property
    def fixed(self) -> np.ndarray:
        return np.concatenate([block.fixed for block in self.blocks])

    @cached_property
    def spans(self) -> list[slice]:
        """The coefficients of each block."""
        stops = accumulate((len(block.ridge) for block in self.blocks), initial=0)
        return [slice(start, stop) for start, stop in pairwise(stops)]

    @cached_property
    def levels_are_policies(self) -> bool:
        """As in a table of classes by year. What a policy's rows share is then an effect, and not noise."""
        policy = self.response.policy
        return policy is not None and int(np.count_nonzero(np.bincount(policy))) < 2 * max(self.design.sizes)

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        """From coefficients to levels, along the first axis."""
        return np.concatenate(
            [b.basis @ coefficients[s] for b, s in zip(self.blocks, self.spans, strict=True)]
        )

    def reduce(self, levels: np.ndarray) -> np.ndarray:
        """The transpose of `expand`."""
        pairs = zip(self.blocks, self.design.spans, strict=True)
        return np.concatenate([block.basis.T @ levels[span] for block, span in pairs])

    def nearest(self, effects: np.ndarray) -> np.ndarray:
        """The coefficients that come closest to some effects. Later terms may be left out."""
        free = np.r_[effects, self.fixed[len(effects) :]] - self.fixed
        pairs = zip(self.blocks, self.design.spans, strict=True)
        return np.concatenate([np.linalg.lstsq(block.basis, free[span])[0] for block, span in pairs])

    def working(self, coefficients: np.ndarray) -> Working:
        return self.family.working(self.response, self.design.predict(self.fixed + self.expand(coefficients)))

    def objective(self, coefficients: np.ndarray, working: Working) -> float:
        return float(2 * working.loss / self.dispersion + self.ridge @ coefficients**2)


@dataclass(frozen=True)
class Fit:
    """Some coefficients, and the likelihood's quadratic approximation around them."""

    problem: Problem
    coefficients: np.ndarray
    objective: float
    """The penalised deviance over the dispersion, up to a constant."""
    score: np.ndarray
    information: np.ndarray
    """By level, as is the score. Both are divided by the dispersion."""

    @classmethod
    def at(cls, problem: Problem, coefficients: np.ndarray) -> "Fit":
        working = problem.working(coefficients)
        score = problem.design.totals(working.score) / problem.dispersion
        information = problem.design.cross_products(working.information) / problem.dispersion
        return cls(problem, coefficients, problem.objective(coefficients, working), score, information)

    @cached_property
    def effects(self) -> np.ndarray:
        return self.problem.fixed + self.problem.expand(self.coefficients)

    @cached_property
    def precision(self) -> np.ndarray:
        return self.problem.reduce(self.problem.reduce(self.information).T) + np.diag(self.problem.ridge)

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.problem.reduce(self.score) - self.problem.ridge * self.coefficients

    @cached_property
    def factorised(self) -> tuple[np.ndarray, np.ndarray]:
        return lu_factor(self.precision, check_finite=False)

    @cached_property
    def step(self) -> np.ndarray:
        return lu_solve(self.factorised, self.gradient, check_finite=False)

    @cached_property
    def coefficient_covariance(self) -> np.ndarray:
        return np.linalg.inv(self.precision)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the effects."""
        return self.problem.expand(self.problem.expand(self.coefficient_covariance).T)

    @property
    def parameters(self) -> float:
        """The effective number: a penalised coefficient counts for less than one."""
        return float(np.sum(1 - np.diag(self.coefficient_covariance) * self.problem.ridge))

    @property
    def mean(self) -> np.ndarray:
        """Of each row; for the lognormal, its median."""
        return self.problem.family.mean(
            self.problem.design.predict(self.effects) + self.problem.response.offset
        )

    def without_rows(self) -> "Fit":
        """Its estimates alone, which spares the memory of its response."""
        return replace(self, problem=replace(self.problem, response=Response(np.zeros(0), np.zeros(0))))

    def linear(self, design: Design) -> np.ndarray:
        """The sum of the effects on any rows, those of the large factors included."""
        large = zip(self.problem.large, design.large, strict=False)
        return sum((each.effects[codes] for each, codes in large), design.predict(self.effects))

    def policy_dispersion(self) -> float:
        """The variance of the policies' scores over their information.

        Unlike Pearson's estimate, it is not thrown by a claim on a few days' exposure, and it allows for a
        policy's years being alike.
        """
        working = self.problem.working(self.coefficients)
        policy = self.problem.response.policy
        scores = (
            working.score
            if policy is None or self.problem.levels_are_policies
            else np.bincount(policy, working.score)
        )
        ratio = max(scores @ scores, working.score @ working.score) / working.information.sum()
        least = 1.0 if self.problem.family.counts_claims else LEAST_DISPERSION
        return max(float(ratio) * len(working.score) / self._residual_freedom, least)

    def pearson_dispersion(self) -> float:
        working = self.problem.working(self.coefficients)
        pearson = working.score @ (working.score / working.information)
        return max(float(pearson) / self._residual_freedom, LEAST_DISPERSION)

    @property
    def _residual_freedom(self) -> float:
        return max(len(self.problem.design.fold) - self.parameters, 1)


def solve(
    problem: Problem, start: np.ndarray | None = None, tolerance: float = TIGHT, near: Fit | None = None
) -> Fit:
    """Fits from the effects in `start`, or from the constant model.

    `near` is a close fit on the same design. Its information serves for the first steps.
    """
    if start is None:
        response = problem.response
        scale = np.exp(problem.design.predict(problem.fixed) + response.offset)
        start = np.log([np.sum(response.rate * response.weight) / np.sum(scale * response.weight)])
    coefficients = problem.nearest(start)
    fit = _from_near(problem, coefficients, near, tolerance) if near else Fit.at(problem, coefficients)
    for iteration in range(problem.max_iterations):
        if fit.gradient @ fit.step < tolerance:
            return fit
        if iteration == FISHER_STEPS and (observed := problem.family.observed):
            newton = solve(replace(problem, family=observed), fit.effects, tolerance / 4)
            fit = Fit.at(problem, newton.coefficients)
        else:
            fit = _descend(fit, tolerance)
    raise NotConvergedError(
        f"The {problem.family.name} model did not converge in {problem.max_iterations} iterations, so it "
        "failed and nothing was published. Raise tariff.max_iterations, or leave tariff.smoothing unset."
    )


def _from_near(problem: Problem, coefficients: np.ndarray, near: Fit, tolerance: float) -> Fit:
    working = problem.working(coefficients)
    score = problem.design.totals(working.score) / problem.dispersion
    information = near.information * (near.problem.dispersion / problem.dispersion)
    rough = Fit(problem, coefficients, problem.objective(coefficients, working), score, information)
    del working  # Two numbers a row.
    fit = _descend(rough, tolerance)
    return Fit.at(problem, coefficients) if fit is rough else fit


def _descend(fit: Fit, tolerance: float) -> Fit:
    """A step, then more with the old information, which is the dear part of one, while they converge fast."""
    problem, promised, rounding = fit.problem, fit.gradient @ fit.step, 1e-12 * abs(fit.objective)
    for halvings in range(MOST_HALVINGS):
        coefficients = fit.coefficients + fit.step / 2**halvings
        working = problem.working(coefficients)
        if (objective := problem.objective(coefficients, working)) <= fit.objective + rounding:
            break
    else:
        return fit
    while True:
        score = problem.design.totals(working.score) / problem.dispersion
        gradient = problem.reduce(score) - problem.ridge * coefficients
        step = lu_solve(fit.factorised, gradient, check_finite=False)
        if not tolerance / 2 < gradient @ step < COASTING_RATE * promised:
            information = problem.design.cross_products(working.information) / problem.dispersion
            return Fit(problem, coefficients, objective, score, information)
        del working
        working = problem.working(coefficients + step)
        if (ahead := problem.objective(coefficients + step, working)) > objective:
            return Fit.at(problem, coefficients)
        coefficients, objective, promised = coefficients + step, ahead, gradient @ step


@dataclass(frozen=True)
class Folds:
    """Cross-validates near a fit. Each fold's model is one Newton step away, so no row is refitted."""

    problem: Problem
    informations: list[np.ndarray]
    targets: list[np.ndarray]
    """The normal equations of the rows outside each fold, by coefficient."""

    @classmethod
    def around(cls, fit: Fit) -> "Folds":
        problem, design = fit.problem, fit.problem.design
        working = problem.working(fit.coefficients)
        informations, targets = [], []
        held = design.fold_cross_products(working.information), design.fold_totals(working.score)
        for held_information, held_score in zip(*held, strict=True):
            information = fit.information - held_information / problem.dispersion
            score = fit.score - held_score / problem.dispersion
            informations.append(problem.reduce(problem.reduce(information).T))
            targets.append(problem.reduce(score) + informations[-1] @ fit.coefficients)
        return cls(problem, informations, targets)

    def effects(self, smoothing: float = 1.0, terms: Sequence[str] | None = None) -> np.ndarray:
        """A line for each fold, fitted without it. `smoothing` multiplies the penalties."""
        problem = self.problem
        named = [terms is None or block is INTERCEPT or block.name in terms for block in problem.blocks]
        used = np.repeat(named, [len(block.ridge) for block in problem.blocks])
        penalty = np.diag(problem.ridge[used] * smoothing)
        coefficients = np.zeros((len(used), FOLDS))
        for fold, (information, target) in enumerate(zip(self.informations, self.targets, strict=True)):
            coefficients[used, fold] = np.linalg.solve(
                information[np.ix_(used, used)] + penalty, target[used]
            )
        return problem.expand(coefficients).T + problem.fixed

    def mean(self, smoothing: float = 1.0, terms: Sequence[str] | None = None) -> np.ndarray:
        """Each row's mean under the model that never saw its fold, balanced over all rows."""
        response, linear = self.problem.response, self.problem.design.predict(self.effects(smoothing, terms))
        for each, codes in zip(self.problem.large, self.problem.design.large, strict=False):
            linear += each.out_of_fold[codes, self.problem.design.fold] - each.effects[codes]
        # A fold can hold all the claims of an unpenalised level, which sends the step far off.
        middle = linear.mean()
        mean = np.exp(np.clip(linear, middle - 20, middle + 20) + response.offset)
        return mean * np.sum(response.rate * response.weight) / np.sum(mean * response.weight)

    def deviance(self, smoothing: float = 1.0, terms: Sequence[str] | None = None) -> float:
        return self.problem.family.deviance(self.problem.response, self.mean(smoothing, terms))
