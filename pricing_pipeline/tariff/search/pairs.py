"""Finds interactions on the residuals.

An interaction is a rectangle: some levels of one factor crossed with some levels of another, with one
relativity. The rectangles on a pair make up its table.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from pricing_pipeline.tariff.glm.design import FOLDS, OUTSIDE
from pricing_pipeline.tariff.glm.solver import Block, Fit
from pricing_pipeline.tariff.levels import Bands
from pricing_pipeline.tariff.search.candidates import Candidate
from pricing_pipeline.tariff.search.selection import Residual
from pricing_pipeline.tariff.settings import TariffSettings

# With fewer expected claims in a corner, the score test is too skewed to trust.
LEAST_CLAIMS = 25.0
# On the scale of a chi-square with one degree of freedom.
HURDLE = 12.0
EXTRA_HURDLE_WITHOUT_MAIN_EFFECT = 10.0
# The part of a winning statistic that is put down to luck when its relativity is shrunk.
WINNERS_CURSE = 4.0
MOST_PROPOSALS = 8
SHARE_OF_RELATIVITIES = 0.4


@dataclass(frozen=True)
class Rectangle:
    factors: tuple[int, int]
    """Positions among the candidates."""
    sides: tuple[np.ndarray, np.ndarray]
    """Which of each factor's fine levels are inside."""
    variance: float = 0.0
    sign: int = 0
    """The only sign of its effect that keeps the premium monotone, or 0 if either does."""

    def codes(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(self.sides[0][first] & self.sides[1][second], np.int16(0), np.int16(OUTSIDE))

    def name(self, candidates: Sequence[Candidate]) -> str:
        return " x ".join(candidates[factor].name for factor in self.factors)


def table_levels(rectangles: Sequence[Rectangle], side: int, candidate: Candidate) -> np.ndarray:
    """The line of a pair's table that each fine level falls in. The rectangles are all on that pair."""
    inside = np.array([rectangle.sides[side] for rectangle in rectangles]).T
    if isinstance(candidate.levels, Bands):
        starts = np.r_[False, (inside[1:] != inside[:-1]).any(axis=1)]
        starts[candidate.ranked :] = True
        return np.cumsum(starts)
    lines: dict[bytes, int] = {}
    return np.array([lines.setdefault(level.tobytes(), len(lines)) for level in inside])


def by_pair(rectangles: Sequence[Rectangle]) -> dict[tuple[int, int], list[Rectangle]]:
    pairs = sorted({rectangle.factors for rectangle in rectangles})
    return {pair: [rectangle for rectangle in rectangles if rectangle.factors == pair] for pair in pairs}


def cell_count(rectangles: Sequence[Rectangle], candidates: Sequence[Candidate]) -> int:
    return sum(
        int(np.prod([table_levels(found, side, candidates[pair[side]]).max() + 1 for side in (0, 1)]))
        for pair, found in by_pair(rectangles).items()
    )


def new_rectangles(
    fit: Fit,
    priors: Sequence[np.ndarray],
    candidates: Sequence[Candidate],
    found: Sequence[Rectangle],
    earlier: Sequence[Rectangle],
    settings: TariffSettings,
) -> list[Rectangle]:
    """One round: proposes a split of each pair, and tests the best with every other effect free to adjust.

    `found` are this model's rectangles, and `earlier` those of the cover's other model.
    """
    names = [candidate.name for candidate in candidates]
    forced = {
        (min(map(names.index, pair)), max(map(names.index, pair)))
        for pair in settings.interactions
        if set(pair) <= set(names)
    }
    owed = forced - set(by_pair([*found, *earlier]))

    def hurdle(pair: tuple[int, int]) -> float:
        return (
            0
            if pair in owed
            else HURDLE + sum(not priors[f].any() for f in pair) * EXTRA_HURDLE_WITHOUT_MAIN_EFFECT
        )

    def fits(chosen: Sequence[Rectangle]) -> bool:
        room = SHARE_OF_RELATIVITIES * settings.max_relativities
        few = len(set(by_pair(chosen)) - forced) <= settings.max_interactions
        return chosen[-1].factors in owed or (few and cell_count([*earlier, *chosen], candidates) <= room)

    # The screen understates the statistic of factors that go together, so it lets more through.
    screened = [
        (statistic, split)
        for statistic, helps, split in _screen(fit, candidates, owed)
        if split.factors in owed
        or (helps and statistic > 0.75 * hurdle(split.factors) and fits([*found, split]))
    ]
    screened.sort(key=lambda each: (each[1].factors not in owed, -each[0]))
    splits = [split for _, split in screened[: MOST_PROPOSALS + len(owed)]]
    if not splits:
        return []
    trial = _with_corners(fit, splits)
    residual = Residual(trial, [*priors, *[np.zeros((4, 4))] * len(splits)])
    waiting = dict(zip(range(trial.problem.design.width - 4 * len(splits), 10**6, 4), splits, strict=False))
    accepted: list[Rectangle] = []
    while options := [
        (statistic, start, column, rectangle)
        for start, split in waiting.items()
        for statistic, column, rectangle in _corners(split, start, residual, candidates)
        if statistic > hurdle(split.factors) and fits([*found, *accepted, rectangle])
    ]:
        _, start, column, rectangle = max(options, key=lambda option: round(option[0], 6))
        residual.widen(slice(column, column + 1), np.array([[rectangle.variance]]))
        accepted.append(rectangle)
        del waiting[start]
    return accepted


def _splits(candidate: Candidate, effects: np.ndarray) -> np.ndarray:
    """The ways to cut a factor in two: at each rank or, without ranks, by level and by main effect."""
    level = np.arange(candidate.size)
    if candidate.ranked:
        return (level >= np.arange(1, candidate.ranked)[:, None]) & (level < candidate.ranked)
    alone = np.eye(candidate.size, dtype=bool)
    return np.vstack([alone, effects.round(9) > np.unique(effects.round(9))[:-1, None]])


def _screen(
    fit: Fit, candidates: Sequence[Candidate], owed: set[tuple[int, int]]
) -> Iterator[tuple[float, bool, Rectangle]]:
    """Each pair's best split, its statistic, and whether splits chosen without a fold help on that fold."""
    design, working = fit.problem.design, fit.problem.working(fit.coefficients)
    scores, informations = (
        np.array([design.cross_products(values, fold) for fold in range(FOLDS)])
        for values in (working.score, working.information)
    )
    spans = design.spans[1:]
    splits = [_splits(c, fit.effects[span]) for c, span in zip(candidates, spans, strict=False)]
    free = [term for term, c in enumerate(candidates) if len(splits[term]) and not c.is_fixed.any()]
    for a, b in combinations(free, 2):
        score, information = (
            _corner_sums(sums[:, spans[a], spans[b]], splits[a], splits[b]) for sums in (scores, informations)
        )
        total_score, total_information = score.sum(axis=1), information.sum(axis=1)
        allowed = total_information.min(axis=0) >= (1 if (a, b) in owed else LEAST_CLAIMS)
        if not allowed.any():
            continue
        score, information = score[:, :, allowed], information[:, :, allowed]
        total_score, total_information = total_score[:, allowed], total_information[:, allowed]
        effect, precision = _contrast(total_score[:, None] - score, total_information[:, None] - information)
        held_effect, held_precision = _contrast(score, information)
        choice = np.arange(FOLDS), np.argmax(effect**2 * precision, axis=1)
        gain = held_precision[choice] @ (effect[choice] * (2 * held_effect[choice] - effect[choice]))
        effect, precision = _contrast(total_score, total_information)
        statistics = effect**2 * precision / fit.problem.dispersion
        first, second = np.argwhere(allowed)[np.argmax(statistics.round(6))]
        yield (
            float(statistics.max()),
            bool(gain > 0),
            Rectangle((a, b), (splits[a][first], splits[b][second])),
        )


def _corner_sums(cells: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """By corner, fold, split of the first factor and split of the second."""
    both = first @ cells @ second.T
    in_first, in_second = (cells.sum(axis=2) @ first.T)[:, :, None], (cells.sum(axis=1) @ second.T)[:, None]
    neither = cells.sum(axis=(1, 2), keepdims=True) - in_first - in_second + both
    return np.array([both, in_first - both, in_second - both, neither])


def _contrast(score: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interaction in a two-by-two table, and its precision."""
    variance = 1 / np.maximum(information, 1e-6)
    effect = score * variance
    return effect[0] - effect[1] - effect[2] + effect[3], 1 / variance.sum(axis=0)


def _with_corners(fit: Fit, splits: Sequence[Rectangle]) -> Fit:
    """The same fit, with the score and information of each split's four corners."""
    design = fit.problem.design
    codes = [
        (2 * s.sides[0]).astype(np.int16)[design.codes(s.factors[0] + 1)]
        + s.sides[1][design.codes(s.factors[1] + 1)]
        for s in splits
    ]
    blocks = [*fit.problem.blocks, *[Block.from_prior("corners", np.zeros((4, 4)))] * len(splits)]
    return Fit.at(
        replace(fit.problem, design=design.extended(codes, [4] * len(splits)), blocks=blocks),
        fit.coefficients,
    )


def _corners(
    split: Rectangle, start: int, residual: Residual, candidates: Sequence[Candidate]
) -> Iterator[tuple[float, int, Rectangle]]:
    """The corners whose effect goes the way that monotone factors allow, with their score statistics."""
    for column, uppers in enumerate(product((False, True), repeat=2), start):
        score, information = residual.score[column], max(residual.information[column, column], 1e-9)
        signs = {
            candidates[factor].direction * (1 if upper else -1)
            for factor, upper in zip(split.factors, uppers, strict=True)
        } - {0}
        if signs <= {np.sign(score)}:
            statistic = score**2 / information
            sides = (split.sides[0] == uppers[0], split.sides[1] == uppers[1])
            variance = max(statistic / WINNERS_CURSE - 1, 1) / information
            yield statistic, column, Rectangle(split.factors, sides, variance, sum(signs))
