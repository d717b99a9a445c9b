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
from pricing_pipeline.modelling.search.screening import Proposal, screen
from pricing_pipeline.modelling.search.selection import Residual
from pricing_pipeline.modelling.search.surfaces import surfaces

# On the scale of a chi-square with one degree of freedom, before the price of the cells.
HURDLE = 9.0
# The best of many cuts looks good by chance, so the hurdle rises by this times the log of their number.
HURDLE_FOR_CHOICE = 0.75
EXTRA_HURDLE_WITHOUT_MAIN_EFFECT = 10.0
# A step that only just passes is often a slope cut in the wrong place, so a surface gets the first try.
EXTRA_HURDLE_BEFORE_SURFACES = 20.0
# The screen understates the statistic of factors that go together, so it asks for this share of the hurdle.
SCREEN_SHARE = 0.75
# The part of a winning statistic that is put down to luck when its relativity is shrunk.
WINNERS_CURSE = 4.0
MOST_PROPOSALS = 8
# The cells that rectangles may take, as a share of `max_relativities`.
SHARE_OF_RELATIVITIES = 0.6
# The lines of surfaces merge later, so they may exceed `max_relativities` by a multiple of it, up to a limit.
SPARE_MULTIPLE, MOST_SPARE_CELLS = 3, 1000
CORNERS = 4
# The deviance that each cell of a table must save: at most this, and less as the study allows more cells.
MOST_CELL_PRICE, PRICE_OF_ALL_CELLS = 0.4, 100.0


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

    def screened(self, fit: Fit, found: Sequence[Interaction]) -> list[Proposal]:
        owed = self._owed(found)
        return [
            each
            for each in screen(fit, self.candidates, self.cuts, found, owed, self.cell_price)
            if each.split.factors in owed or (each.helps and each.statistic > SCREEN_SHARE * HURDLE)
        ]

    def rectangles(
        self,
        fit: Fit,
        priors: Sequence[np.ndarray],
        found: Sequence[Interaction],
        screened: Sequence[Proposal],
        before_surfaces: bool,
    ) -> list[Interaction]:
        """At most one more on each pair, each tested with every other effect free to adjust."""
        owed = self._owed(found)
        least = HURDLE + EXTRA_HURDLE_BEFORE_SURFACES * before_surfaces

        def hurdle(proposal: Proposal, chosen: Sequence[Interaction]) -> float:
            split = proposal.split
            if split.factors in owed:
                return -np.inf
            absent = sum(not priors[factor].any() for factor in split.factors)
            tried = [len(self.cuts[factor]) for factor in split.factors]
            tried = tried if len(tried) == 2 else [tried[proposal.last], len(found), len(self.candidates)]
            luck = np.log(tried).sum() * HURDLE_FOR_CHOICE + absent * EXTRA_HURDLE_WITHOUT_MAIN_EFFECT
            return least + luck + self._price(split, chosen)

        surpluses = [(each.statistic - SCREEN_SHARE * hurdle(each, found), each) for each in screened]
        surpluses.sort(key=lambda each: -round(each[0], 6))
        proposals = [each for surplus, each in surpluses[: MOST_PROPOSALS + len(owed)] if surplus > 0]
        if not proposals:
            return []
        unknown = [np.zeros((CORNERS,) * 2)] * len(proposals)
        residual = Residual(_with_corners(fit, proposals), [*priors, *unknown])
        waiting = dict(zip(count(fit.problem.design.width, CORNERS), proposals, strict=False))
        accepted: list[Interaction] = []
        while options := [
            (surplus, statistic, start, column, rectangle)
            for start, proposal in waiting.items()
            for needed in [hurdle(proposal, [*found, *accepted])]
            for statistic, column, rectangle in _corners(proposal, start, residual, self.candidates)
            if (surplus := statistic - needed) > 0
        ]:
            *_, start, column, rectangle = max(options, key=lambda each: np.round(each[:2], 6).tolist())
            residual.widen(slice(column, column + 1), rectangle.prior)
            accepted.append(rectangle)
            del waiting[start]
        return accepted

    def surfaces(
        self, fit: Fit, priors: Sequence[np.ndarray], found: Sequence[Interaction]
    ) -> list[Interaction]:
        """On factors that are rated. A surface rises and falls, so no monotone factor has one."""
        crossed = {factor for each in found for factor in each.factors}
        usable = [
            term
            for term, each in enumerate(self.candidates)
            if len(self.cuts[term]) and (priors[term].any() or term in crossed) and not each.direction
        ]
        most = self.settings.max_relativities
        room = most + min(SPARE_MULTIPLE * most, MOST_SPARE_CELLS)
        accepted: list[Interaction] = []
        for each in surfaces(fit, self.candidates, usable) if self.settings.smoothing != 0 else []:
            if self._has_room([*found, *accepted, each], room):
                accepted.append(each)
        return accepted

    @property
    def cell_price(self) -> float:
        return min(PRICE_OF_ALL_CELLS / self.settings.max_relativities, MOST_CELL_PRICE)

    def _owed(self, found: Sequence[Interaction]) -> set[Crossed]:
        return self.forced - set(by_table([*found, *self.earlier]))

    def _has_room(self, chosen: Sequence[Interaction], room: float) -> bool:
        tables, cells = (
            {each.factors for each in chosen},
            cell_count([*self.earlier, *chosen], self.candidates),
        )
        return len(tables - self.forced) <= self.settings.max_interactions and cells <= room

    def _price(self, split: Interaction, chosen: Sequence[Interaction]) -> float:
        """Of the cells that the split adds; infinite if the study leaves no room for them."""
        if not self._has_room([*chosen, split], SHARE_OF_RELATIVITIES * self.settings.max_relativities):
            return np.inf
        same = [each for each in (*self.earlier, *chosen) if each.factors == split.factors]
        return self.cell_price * (
            cell_count([*same, split], self.candidates) - cell_count(same, self.candidates)
        )


def _with_corners(fit: Fit, proposals: Sequence[Proposal]) -> Fit:
    """The same fit, with the score and information of each split's four corners."""
    design, codes = fit.problem.design, []
    for each in proposals:
        sides = [
            line[design.codes(f + 1)] for f, line in zip(each.split.factors, each.split.lines, strict=True)
        ]
        last = sides.pop(each.last)
        codes.append(2 * np.minimum.reduce(sides) + last)
    blocks = [*fit.problem.blocks, *[Block.from_prior("corners", np.zeros((CORNERS,) * 2))] * len(codes)]
    extended = design.extended(codes, [CORNERS] * len(codes))
    return Fit.at(replace(fit.problem, design=extended, blocks=blocks), fit.coefficients)


def _corners(
    proposal: Proposal, start: int, residual: Residual, candidates: Sequence[Candidate]
) -> Iterator[tuple[float, int, Interaction]]:
    """The corners that are rectangles and go the way that monotone factors allow, with their statistics."""
    split = proposal.split
    for column, (others, last) in enumerate(product((False, True), repeat=2), start):
        uppers = [last if side == proposal.last else others for side in range(len(split.factors))]
        score, information = residual.score[column], max(residual.information[column, column], 1e-9)
        signs = {
            candidates[factor].direction * (1 if upper else -1)
            for factor, upper in zip(split.factors, uppers, strict=True)
        } - {0}
        if signs <= {np.sign(score)} and (others or len(uppers) == 2):
            statistic = score**2 / information
            sides = [line == upper for line, upper in zip(split.lines, uppers, strict=True)]
            variance = max(statistic / WINNERS_CURSE - 1, 1) / information
            yield statistic, column, Interaction.rectangle(split.factors, sides, variance)
