"""Tests the screened interactions, and keeps those that are worth their cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, product

import numpy as np

from pricing_pipeline.modelling.glm.solver import Block, Fit
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Crossed, Interaction, by_table, cell_count
from pricing_pipeline.modelling.search.screening import CELL_PRICE, screen
from pricing_pipeline.modelling.search.selection import Residual

# On the scale of a chi-square with one degree of freedom, before the price of the cells.
HURDLE = 9.0
# The best of many cuts looks good by chance, so the hurdle rises by this times the log of their number.
HURDLE_FOR_CHOICE = 0.75
EXTRA_HURDLE_WITHOUT_MAIN_EFFECT = 10.0
# The screen understates the statistic of factors that go together, so it asks for this share of the hurdle.
SCREEN_SHARE = 0.75
# The part of a winning statistic that is put down to luck when its relativity is shrunk.
WINNERS_CURSE = 4.0
MOST_PROPOSALS = 8
SHARE_OF_RELATIVITIES = 0.6
CORNERS = 4


@dataclass(frozen=True)
class PairSearch:
    """The search for one model's interactions."""

    candidates: Sequence[Candidate]
    cuts: Sequence[np.ndarray]
    """The ways to cut each candidate in two."""
    earlier: Sequence[Interaction]
    """The rectangles of the cover's other model, which share the tables."""
    settings: Options

    @cached_property
    def forced(self) -> set[Crossed]:
        position = {candidate.name: term for term, candidate in enumerate(self.candidates)}
        return {
            (min(position[a], position[b]), max(position[a], position[b]))
            for a, b in self.settings.interactions
            if a in position and b in position
        }

    def round(
        self, fit: Fit, priors: Sequence[np.ndarray], found: Sequence[Interaction]
    ) -> list[Interaction]:
        """At most one more rectangle on each pair, each tested with every other effect free to adjust."""
        owed = self.forced - set(by_table([*found, *self.earlier]))

        def hurdle(split: Interaction, chosen: Sequence[Interaction]) -> float:
            if split.factors in owed:
                return -np.inf
            absent = sum(not priors[factor].any() for factor in split.factors)
            choices = sum(np.log(len(self.cuts[factor])) for factor in split.factors)
            luck = choices * HURDLE_FOR_CHOICE + absent * EXTRA_HURDLE_WITHOUT_MAIN_EFFECT
            return HURDLE + luck + self._price(split, chosen)

        surpluses = [
            (each.statistic - SCREEN_SHARE * hurdle(each.split, found), each.split)
            for each in screen(fit, self.candidates, self.cuts, owed)
            if each.split.factors in owed or (each.helps and each.statistic > SCREEN_SHARE * HURDLE)
        ]
        surpluses.sort(key=lambda each: -round(each[0], 6))
        splits = [split for surplus, split in surpluses[: MOST_PROPOSALS + len(owed)] if surplus > 0]
        if not splits:
            return []
        residual = Residual(_with_corners(fit, splits), [*priors, *[np.zeros((CORNERS,) * 2)] * len(splits)])
        waiting = dict(zip(count(fit.problem.design.width, CORNERS), splits, strict=False))
        accepted: list[Interaction] = []
        while options := [
            (surplus, statistic, start, column, rectangle)
            for start, split in waiting.items()
            for least in [hurdle(split, [*found, *accepted])]
            for statistic, column, rectangle in _corners(split, start, residual, self.candidates)
            if (surplus := statistic - least) > 0
        ]:
            *_, start, column, rectangle = max(options, key=lambda each: np.round(each[:2], 6).tolist())
            residual.widen(slice(column, column + 1), rectangle.prior)
            accepted.append(rectangle)
            del waiting[start]
        return accepted

    def _price(self, split: Interaction, chosen: Sequence[Interaction]) -> float:
        """Of the cells that the split adds; infinite if the study leaves no room for them."""
        if len({r.factors for r in [*chosen, split]} - self.forced) > self.settings.max_interactions:
            return np.inf
        before, after = (
            cell_count([*self.earlier, *chosen, *more], self.candidates) for more in ([], [split])
        )
        room = SHARE_OF_RELATIVITIES * self.settings.max_relativities
        return CELL_PRICE * (after - before) if after <= room else np.inf


def _with_corners(fit: Fit, splits: Sequence[Interaction]) -> Fit:
    """The same fit, with the score and information of each split's four corners."""
    design = fit.problem.design
    codes = [
        (2 * s.lines[0]).astype(np.int16)[design.codes(s.factors[0] + 1)]
        + s.lines[1][design.codes(s.factors[1] + 1)]
        for s in splits
    ]
    blocks = [*fit.problem.blocks, *[Block.from_prior("corners", np.zeros((CORNERS,) * 2))] * len(splits)]
    extended = design.extended(codes, [CORNERS] * len(splits))
    return Fit.at(replace(fit.problem, design=extended, blocks=blocks), fit.coefficients)


def _corners(
    split: Interaction, start: int, residual: Residual, candidates: Sequence[Candidate]
) -> Iterator[tuple[float, int, Interaction]]:
    """The corners whose effect goes the way that monotone factors allow, with their score statistics."""
    for column, uppers in enumerate(product((False, True), repeat=2), start):
        score, information = residual.score[column], max(residual.information[column, column], 1e-9)
        signs = {
            candidates[factor].direction * (1 if upper else -1)
            for factor, upper in zip(split.factors, uppers, strict=True)
        } - {0}
        if signs <= {np.sign(score)}:
            statistic = score**2 / information
            sides = (split.lines[0] == uppers[0], split.lines[1] == uppers[1])
            variance = max(statistic / WINNERS_CURSE - 1, 1) / information
            yield statistic, column, Interaction.rectangle(split.factors, sides, variance)
