"""Screens every pair of factors on a model's residuals, for the two-by-two split that it fits worst."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pricing_pipeline.modelling.glm.design import FOLDS
from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.search import merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Crossed, Interaction, cell_count, curve_lines
from pricing_pipeline.quoting.levels import Bands

# With fewer expected claims in a corner, the score test is too skewed to trust.
LEAST_CLAIMS = 25.0
# A ranked factor is also split into its dear and cheap bands, after merging down to so many.
COARSE_BANDS = (8, 16, 32)
MOST_SPLITS = 60


@dataclass(frozen=True)
class Proposal:
    split: Interaction
    statistic: float
    """The score chi-square of the two-by-two table's interaction."""
    helps: bool
    """Whether the pair's splits, chosen without a fold, lower the deviance of that fold."""
    last: int = 1
    """The side of the split that is set against the others taken together."""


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
    fit: Fit,
    candidates: Sequence[Candidate],
    cuts: Sequence[np.ndarray],
    found: Sequence[Interaction],
    owed: Collection[Crossed],
    cell_price: float,
) -> Iterator[Proposal]:
    """Each pair's best split, among the `cuts` of its factors, and each third factor's of those `found`.

    An `owed` pair may have thin corners.
    """
    design, working = fit.problem.design, fit.problem.working(fit.coefficients)
    sums = [design.fold_cross_products(each) for each in (working.score, working.information)]
    spans, dispersion = design.spans[1:], fit.problem.dispersion
    usable = [term for term, each in enumerate(cuts) if len(each)]
    lines = {term: _lines(candidates[term], cuts[term]) for term in usable}
    for a, b in combinations(usable, 2):
        corners = [_corner_sums(each[:, spans[a], spans[b]], cuts[a], cuts[b]) for each in sums]
        price = cell_price * np.outer(lines[a], lines[b])
        if best := _best(corners, price, 1 if (a, b) in owed else LEAST_CLAIMS, dispersion):
            yield Proposal(Interaction.rectangle((a, b), (cuts[a][best[0]], cuts[b][best[1]])), *best[2:])
    for rectangle, span in zip(found, spans[len(candidates) :], strict=True):
        if len(rectangle.factors) > 2 or any(candidates[factor].direction for factor in rectangle.factors):
            continue
        for third in (t for t in usable if t not in rectangle.factors and not candidates[t].direction):
            # The whole book and the rectangle, by level of the third factor, give its outside and its inside.
            cells = [np.array([[1, -1], [0, 1]]) @ each[:, [0, span.start], spans[third]] for each in sums]
            corners = [_corner_sums(each, np.array([[False, True]]), cuts[third]) for each in cells]
            price = cell_price * cell_count([rectangle], candidates) * lines[third][None]
            if best := _best(corners, price, LEAST_CLAIMS, dispersion):
                sides = dict(zip(rectangle.factors, rectangle.lines, strict=True)) | {
                    third: cuts[third][best[1]]
                }
                factors = tuple(sorted(sides))
                split = Interaction.rectangle(factors, [sides[factor] for factor in factors])
                yield Proposal(split, *best[2:], factors.index(third))


def _best(
    corners: Sequence[np.ndarray], price: np.ndarray, least: float, dispersion: float
) -> tuple[int, int, float, bool] | None:
    """The two cuts whose statistic most exceeds its price, that statistic, and whether they help."""
    score, information = corners
    allowed = information.sum(axis=1).min(axis=0) >= least
    if not allowed.any():
        return None
    price, score, information = price[allowed], score[:, :, allowed], information[:, :, allowed]
    total_score, total_information = score.sum(axis=1), information.sum(axis=1)
    effect, precision = _contrast(total_score[:, None] - score, total_information[:, None] - information)
    choice = np.arange(FOLDS), np.argmax((effect**2 * precision / dispersion - price).round(6), axis=1)
    held_effect, held_precision = _contrast(score[:, *choice], information[:, *choice])
    gain = held_precision @ (effect[choice] * (2 * held_effect - effect[choice]))
    effect, precision = _contrast(total_score, total_information)
    statistics = effect**2 * precision / dispersion
    best = np.argmax((statistics - price).round(6))
    first, second = np.argwhere(allowed)[best]
    return first, second, statistics[best], gain > 0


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
