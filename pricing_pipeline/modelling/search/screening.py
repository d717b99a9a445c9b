"""Screens every pair of factors on a model's residuals, for the two-by-two split that it fits worst."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pricing_pipeline.modelling.glm.design import FOLDS
from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.search import merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Crossed, Interaction, curve_lines
from pricing_pipeline.quoting.levels import Bands

# With fewer expected claims in a corner, the score test is too skewed to trust.
LEAST_CLAIMS = 25.0
# A ranked factor is also split into its dear and cheap bands, after merging down to so many.
COARSE_BANDS = (8, 16, 32)
MOST_SPLITS = 60
# The deviance that each cell of a table must save.
CELL_PRICE = merging.TOLERANCE


@dataclass(frozen=True)
class Proposal:
    split: Interaction
    statistic: float
    """The score chi-square of the two-by-two table's interaction."""
    helps: bool
    """Whether the pair's splits, chosen without a fold, lower the deviance of that fold."""


def splits(candidate: Candidate, effects: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The ways to cut a factor in two: by rank or by level, and by main effect. `weights` is information."""
    level = np.arange(candidate.size)
    if candidate.is_fixed.any() or candidate.is_control or candidate.is_proportional:
        return np.zeros((0, candidate.size), dtype=bool)
    if candidate.is_smooth:
        lines = curve_lines(candidate)
        return (lines >= np.arange(1, lines[candidate.ranked - 1] + 1)[:, None]) & (level < candidate.ranked)
    if not candidate.ranked:
        largest = np.argsort(-weights, kind="stable")[:MOST_SPLITS]
        return np.vstack([level == largest[:, None], _dear_levels(effects)])
    found = [level >= np.arange(1, candidate.ranked)[:, None]]
    # Any other split could break a monotone premium.
    if not candidate.direction:
        order = merging.merge_order(candidate, effects[None], weights[None], min(COARSE_BANDS))
        for bands in COARSE_BANDS:
            into = merging.merged_levels(candidate.size, order[: max(candidate.size - bands, 0)], np.inf)
            means = np.bincount(into, effects * weights) / np.bincount(into, weights)
            found.append(_dear_levels(means)[:, into])
    cuts = np.vstack(found) & (level < candidate.ranked)
    return cuts[np.sort(np.unique(cuts, axis=0, return_index=True)[1])]


def _dear_levels(effects: np.ndarray) -> np.ndarray:
    rounded = effects.round(9)
    thresholds = np.unique(rounded)[:-1]
    return rounded > thresholds[:: len(thresholds) // MOST_SPLITS + 1, None]


def _lines(candidate: Candidate, cuts: np.ndarray) -> np.ndarray:
    """How many lines of a table each cut needs."""
    if isinstance(candidate.levels, Bands):
        return 1 + np.diff(cuts, axis=1).sum(axis=1)
    return np.full(len(cuts), 2)


def screen(
    fit: Fit, candidates: Sequence[Candidate], cuts: Sequence[np.ndarray], owed: Collection[Crossed]
) -> Iterator[Proposal]:
    """Each pair's best split, among the `cuts` of its factors. An `owed` pair may have thin corners."""
    design, working = fit.problem.design.first(1 + len(candidates)), fit.problem.working(fit.coefficients)
    scores, informations = map(design.fold_cross_products, (working.score, working.information))
    spans, dispersion = design.spans[1:], fit.problem.dispersion
    for a, b in combinations([term for term, each in enumerate(cuts) if len(each)], 2):
        score, information = (
            _corner_sums(sums[:, spans[a], spans[b]], cuts[a], cuts[b]) for sums in (scores, informations)
        )
        total_score, total_information = score.sum(axis=1), information.sum(axis=1)
        allowed = total_information.min(axis=0) >= (1 if (a, b) in owed else LEAST_CLAIMS)
        if not allowed.any():
            continue
        price = CELL_PRICE * np.outer(_lines(candidates[a], cuts[a]), _lines(candidates[b], cuts[b]))[allowed]
        score, information = score[:, :, allowed], information[:, :, allowed]
        total_score, total_information = total_score[:, allowed], total_information[:, allowed]
        effect, precision = _contrast(total_score[:, None] - score, total_information[:, None] - information)
        choice = np.arange(FOLDS), np.argmax((effect**2 * precision / dispersion - price).round(6), axis=1)
        held_effect, held_precision = _contrast(score[:, *choice], information[:, *choice])
        gain = held_precision @ (effect[choice] * (2 * held_effect - effect[choice]))
        effect, precision = _contrast(total_score, total_information)
        statistics = effect**2 * precision / dispersion
        best = np.argmax((statistics - price).round(6))
        first, second = np.argwhere(allowed)[best]
        yield Proposal(
            Interaction.rectangle((a, b), (cuts[a][first], cuts[b][second])), statistics[best], gain > 0
        )


def _corner_sums(cells: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """By corner, fold, cut of the first factor and cut of the second."""
    both = first @ cells @ second.T
    in_first, in_second = (cells.sum(axis=2) @ first.T)[:, :, None], (cells.sum(axis=1) @ second.T)[:, None]
    neither = cells.sum(axis=(1, 2), keepdims=True) - in_first - in_second + both
    return np.array([both, in_first - both, in_second - both, neither])


def _contrast(score: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interaction in a two-by-two table, and its precision."""
    variance = 1 / np.maximum(information, 1e-6)
    effect = score * variance
    return effect[0] - effect[1] - effect[2] + effect[3], 1 / variance.sum(axis=0)
