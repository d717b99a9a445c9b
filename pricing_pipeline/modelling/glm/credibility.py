"""Credibility for a factor with too many levels for a column each, after Ohlsson (2008).

A level's relativity is its actual over expected, each with k added, where k is the dispersion over the
variance between levels. It enters the GLM as an offset, and the two are fitted in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.design import FOLDS
from pricing_pipeline.modelling.glm.families import Working
from pricing_pipeline.modelling.glm.solver import LEAST_DISPERSION, LOOSE, Fit, LevelEffects, Problem, solve

LEAST_VARIANCE, MOST_VARIANCE = 0.03**2, 4.0
REWEIGHTINGS = 6
MOST_TURNS = 6
# The fall in deviance that the GLM may still have to make when the turns stop.
SETTLED = 0.5
# With fewer policies than this to a level, its rows are compared with each other instead.
FEWEST_POLICIES = 1.1


@dataclass(frozen=True)
class Heterogeneity:
    variance: float
    """Between the levels' relativities."""
    dispersion: float
    z: float
    """The evidence that the variance is above zero, as a standard normal."""


def heterogeneity(fit: Fit) -> list[Heterogeneity]:
    """Of each large factor, around a fit that has none of them."""
    problem, found = fit.problem, []
    offset = np.zeros(len(problem.design.fold))
    for position, codes in enumerate(problem.design.large):
        working = _working(fit, offset)
        children = _children(problem, position)
        units = problem.design.large[children[0]] if children else problem.response.policy
        found.append(
            each := _moments(codes, units, working, 1.0 if problem.family.counts_claims else LEAST_DISPERSION)
        )
        offset += _estimate(problem, codes, codes.max() + 1, working, each).effects[codes]
    return found


def _moments(codes: np.ndarray, units: np.ndarray | None, working: Working, least: float) -> Heterogeneity:
    """Two units of a level share only its effect, so the mean product of their errors is its variance.

    Unlike the usual estimator, this is not thrown by claims that vary more than the family says.
    """
    unit = np.arange(len(codes))
    if units is not None:
        grouped = pd.factorize(units.astype(np.int64) * (codes.max() + 1) + codes)[0]
        unit = (
            grouped if grouped.max() + 1 >= FEWEST_POLICIES * np.count_nonzero(np.bincount(codes)) else unit
        )
    level = np.zeros(unit.max() + 1, np.intp)
    level[unit] = codes
    score, information = np.bincount(unit, working.score), np.bincount(unit, working.information)

    def products(values: np.ndarray) -> np.ndarray:
        return np.bincount(level, values) ** 2 - np.bincount(level, values**2)

    seen, expected, volume = products(score), products(information), np.bincount(level, information)
    variance, dispersion = 0.0, max(score @ score / information.sum(), least)
    for _ in range(REWEIGHTINGS):
        weights = (1 + variance * volume / dispersion) ** -2
        variance = float(np.clip(weights @ seen / max(weights @ expected, 1e-300), 0, MOST_VARIANCE))
        within = np.bincount(level, score**2) - variance * np.bincount(level, information**2)
        dispersion = max(np.sqrt(weights) @ within / (np.sqrt(weights) @ volume), dispersion / 2, least)
    chance = np.sqrt(max(2 * weights**2 @ products(score**2), 1e-300))
    return Heterogeneity(variance, float(dispersion), float(weights @ seen / chance) if variance else 0.0)


def _children(problem: Problem, position: int) -> list[int]:
    """The later large factors whose level settles this one's."""
    parent, found = problem.design.large[position], []
    for later, codes in enumerate(problem.design.large[position + 1 :], position + 1):
        belongs = np.zeros(codes.max() + 1, parent.dtype)
        belongs[codes] = parent
        found += [later] * bool(np.mean(belongs[codes] == parent) > 0.95)
    return found


def _working(fit: Fit, offset: np.ndarray) -> Working:
    problem = fit.problem
    return problem.family.working(problem.response, problem.design.predict(fit.effects) + offset)


def _logs(problem: Problem, score: np.ndarray, information: np.ndarray, k: float) -> np.ndarray:
    shift = score / (information + k)
    return shift if problem.family.name == "lognormal" else np.log1p(shift)


def _estimate(
    problem: Problem, codes: np.ndarray, size: int, working: Working, found: Heterogeneity
) -> LevelEffects:
    k = found.dispersion / max(found.variance, LEAST_VARIANCE)
    cell = codes.astype(np.intp) * FOLDS + problem.design.fold
    score, information = (
        np.bincount(cell, each, size * FOLDS).reshape(size, FOLDS)
        for each in (working.score, working.information)
    )
    scores, informations = score.sum(axis=1, keepdims=True), information.sum(axis=1, keepdims=True)
    return LevelEffects(
        _logs(problem, scores, informations, k)[:, 0],
        np.log1p(found.dispersion / (informations[:, 0] + k)),
        _logs(problem, scores - score, informations - information, k),
    )


def with_credibility(
    fit: Fit, sizes: Sequence[int], kept: Sequence[bool], found: Sequence[Heterogeneity]
) -> Fit:
    """The fit, with an estimate for each level of the `kept` large factors. The others stay at 1."""
    plain, large = fit.problem, fit.problem.design.large
    levels = [LevelEffects(np.zeros(size), np.zeros(size), np.zeros((size, FOLDS))) for size in sizes]
    # A parent's dispersion already allows for its children, so they are not taken out of its claims.
    apart = [{position, *_children(plain, position)} for position in range(len(large))]

    def offset(without: set[int]) -> np.ndarray:
        others = (each.effects[large[at]] for at, each in enumerate(levels) if at not in without)
        return sum(others, np.zeros(len(plain.design.fold)))

    for _ in range(MOST_TURNS if any(kept) else 0):
        for at in np.flatnonzero(kept).tolist():
            working = _working(replace(fit, problem=plain), offset(apart[at]))
            levels[at] = _estimate(plain, large[at], sizes[at], working, found[at])
        response = replace(plain.response, offset=plain.response.offset + offset(set()))
        fit, before = solve(replace(plain, response=response), fit.effects, LOOSE), fit.coefficients
        if (fit.coefficients - before) @ fit.precision @ (fit.coefficients - before) < SETTLED:
            break
    return replace(fit, problem=replace(fit.problem, large=tuple(levels)))
