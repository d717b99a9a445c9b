"""Smooth two-way surfaces, for the many slight interactions that no single step describes.

A surface's prior is the product of its two factors' own, on a few lines of each. Its variance is estimated
with those of all the pairs, so a book in which few factors interact gets no surface by chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import logsumexp, softmax

from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.search import merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Interaction, curve_lines

RANKED_LINES, MOST_LINES = 6, 12
# Of the smooth part of a ranked factor's prior, as a share of its lines.
LENGTH = 0.25
# The share of a factor's variance in a surface that follows its main effect.
MAIN_SHARE = 0.25
VARIANCES = np.r_[0, 0.01 * 1.6 ** np.arange(9)] ** 2
ITERATIONS = 30
# The support that the pairs need between them, and the deviance that each must be expected to save.
LEAST_SUPPORT, LEAST_GAIN = 10.0, 0.5


@dataclass(frozen=True)
class _Side:
    factor: int
    lines: np.ndarray
    root: np.ndarray
    """Of the prior covariance of its lines."""


def _side(factor: int, candidate: Candidate, effects: np.ndarray, weights: np.ndarray) -> _Side:
    """Some of the variance follows the factor's main effect. The rest is smooth or, with no rank, free."""
    effects, level = _standard(effects, weights), np.arange(candidate.size)
    if candidate.is_smooth:
        lines = curve_lines(candidate)
    elif candidate.ranked:
        features = np.array([effects, _standard(level, weights)])
        order = merging.merge_order(
            candidate, features, np.array([weights, weights]) / weights.sum(), RANKED_LINES
        )
        lines = merging.merged_levels(candidate.size, order, np.inf)
    else:
        # The largest levels stand alone, and the rest are cheap or dear.
        place = np.argsort(np.argsort(-weights, kind="stable"))
        pooled = (place >= MOST_LINES - 2) & (candidate.size > MOST_LINES)
        lines = np.unique(np.where(pooled, candidate.size + (effects > 0), level), return_inverse=True)[1]
    mass = np.bincount(lines, weights)
    main, size = np.bincount(lines, weights * effects) / mass, len(mass)
    free = np.eye(size)
    if ranked := len(np.unique(lines[: candidate.ranked])):
        position = np.linspace(0, 1, ranked)
        free[:ranked, :ranked] = np.exp(-((position[:, None] - position) ** 2) / (2 * LENGTH**2))
    centre = np.eye(size) - mass / mass.sum()
    parts = [centre @ part @ centre.T for part in (np.outer(main, main), free)]
    follows, rest = (part / max(part.diagonal() @ mass / mass.sum(), 1e-6) for part in parts)
    variances, directions = np.linalg.eigh(MAIN_SHARE * follows + (1 - MAIN_SHARE) * rest)
    kept = variances > 0.01 * variances.max()
    return _Side(factor, lines, directions[:, kept] * np.sqrt(variances[kept]))


def _standard(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    centred = (values - np.average(values, weights=weights)).round(9)
    return centred / (np.sqrt(np.average(centred**2, weights=weights)) or 1)


def _evidence(
    first: _Side, second: _Side, score: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The score and information of a surface's independent parts, once the two main effects adjust."""
    down, across = weight.shape
    mains = np.hstack([np.repeat(np.eye(down), across, axis=0), np.tile(np.eye(across), (down, 1))])
    root, features = np.sqrt(weight.reshape(-1, 1)), np.kron(first.root, second.root)
    features = features - mains @ np.linalg.lstsq(mains * root, features * root)[0]
    information, directions = np.linalg.eigh((features * root).T @ (features * root))
    return score.ravel() @ features @ directions, np.maximum(information, 0)


def surfaces(fit: Fit, candidates: Sequence[Candidate], usable: Sequence[int]) -> list[Interaction]:
    """On pairs of the `usable` factors, those that promise most first."""
    design, dispersion = fit.problem.design, fit.problem.dispersion
    sides = [
        _side(factor, candidates[factor], fit.effects[span], fit.information[0, span] + merging.LEAST_WEIGHT)
        for factor in usable
        for span in [design.spans[factor + 1]]
    ]
    sides = [side for side in sides if 1 < len(side.root) <= MOST_LINES]
    if len(sides) < 2:
        return []
    codes = [side.lines[design.codes(side.factor + 1)] for side in sides]
    coarse, working = (
        Design.of(codes, [len(s.root) for s in sides], design.fold),
        fit.problem.working(fit.coefficients),
    )
    score, weight = (
        coarse.cross_products(each) / dispersion for each in (working.score, working.information)
    )
    pairs = list(combinations(zip(sides, coarse.spans[1:], strict=True), 2))
    evidence = [
        _evidence(a, b, score[down, across], weight[down, across]) for (a, down), (b, across) in pairs
    ]
    logs = np.array(
        [[np.sum(s**2 * v / (1 + i * v) - np.log1p(i * v)) / 2 for v in VARIANCES] for s, i in evidence]
    )
    shares = np.full(len(VARIANCES), 1 / len(VARIANCES))
    for _ in range(ITERATIONS):
        chances = softmax(logs + np.log(shares), axis=1)
        shares = (chances.sum(axis=0) + 1 / len(VARIANCES)) / (len(pairs) + 1)
    if 2 * logsumexp(logs + np.log(shares), axis=1).sum() < LEAST_SUPPORT:
        return []
    found = []
    for ((a, _), (b, _)), (s, i), variance in zip(pairs, evidence, chances @ VARIANCES, strict=True):
        root, shape = np.kron(a.root, b.root), (len(a.root), len(b.root))
        columns = np.arange(len(root), dtype=np.int16).reshape(shape)
        surface = Interaction((a.factor, b.factor), (a.lines, b.lines), columns, variance * root @ root.T)
        found.append((round(float(i @ (s * variance / (1 + i * variance)) ** 2), 6), surface))
    return [surface for gain, surface in sorted(found, key=lambda each: -each[0]) if gain > LEAST_GAIN]
