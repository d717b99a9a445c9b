"""The tariff's structure: which factors, in which levels, with which priors. Learnt on training rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pricing_pipeline.chunks import positions
from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.constraints import constrained_step
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.families import GAMMA, POISSON, USUAL_POWER, Tweedie
from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, Problem
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search import merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.crossings import Crossing
from pricing_pipeline.modelling.search.interactions import by_table
from pricing_pipeline.modelling.search.large import LargeFactor
from pricing_pipeline.modelling.search.mains import FineEffect, MainEffect
from pricing_pipeline.modelling.search.model import Searched, flat_model, search_model
from pricing_pipeline.modelling.search.proportional import offset_by_size, with_frequency_shares

FREQUENCY, SEVERITY = 0, 1
MODEL_NAMES = ("frequency", "severity")
# Fewer training claims than this cannot tell one level's risk from another's.
FEWEST_CLAIMS = 50
# In an unpenalised fit, a level with no claims keeps this prior precision, and so a positive premium.
CLAIMLESS_RIDGE = 1.0


Rise = tuple[int, np.ndarray]
"""A monotone factor's direction, and some columns of the design, a row for each of its ranked levels."""


@dataclass(frozen=True)
class Structure:
    """Its terms are the intercept, the main effects, then the crossed tables."""

    candidates: Sequence[Candidate]
    searches: tuple[Searched, Searched]
    """Of frequency and severity. Without claim counts, the first is flat and the second is a Tweedie."""
    mains: list[MainEffect]
    crossings: list[Crossing]
    tried_large: Sequence[LargeFactor]
    settings: Options

    @property
    def penalised(self) -> bool:
        return self.settings.smoothing != 0

    @property
    def rated(self) -> list[MainEffect]:
        """The main effects that have a rating table. They come before the controls."""
        return [main for main in self.mains if not main.fine.is_control]

    @property
    def large(self) -> list[LargeFactor]:
        """The large factors that have a rating table."""
        return [each for at, each in enumerate(self.tried_large) if any(s.large[at] for s in self.searches)]

    def keeps_large(self, models: Sequence[int]) -> list[bool]:
        """Whether any of some models rates each of `large`."""
        by_factor = zip(*(search.large for search in self.searches), strict=True)
        return [any(kept[model] for model in models) for kept in by_factor if any(kept)]

    def design(self, fold: np.ndarray) -> Design:
        """Of all rows."""
        sizes = [main.merged.size for main in self.mains] + [each.size for each in self.crossings]
        terms: list[MainEffect | Crossing] = [*self.mains, *self.crossings]
        design = Design.by_chunks(
            lambda rows: Design.of((each.codes(rows) for each in terms), sizes, fold[rows]), fold
        )
        return replace(design, large=tuple(each.codes for each in self.large))

    def blocks(self, models: Sequence[int], claims: Sequence[np.ndarray]) -> list[Block]:
        """For one model, or the product of both. `claims` has the count in each level of each term."""
        blocks = [INTERCEPT]
        for main, counts in zip(self.mains, claims[1:], strict=False):
            factor = main.merged
            prior, fixed = (each[list(models)].sum(axis=0) for each in (main.priors, main.means))
            if self.penalised or not prior.any():
                blocks.append(Block.from_prior(factor.name, prior, fixed))
            else:
                free = ~factor.is_fixed & (np.arange(factor.size) != factor.levels.base)
                block = Block.unpenalised(factor.name, np.eye(factor.size)[:, free], fixed)
                claimless = (counts[free] <= 0) | (counts[~free].sum() <= 0)
                blocks.append(replace(block, ridge=np.where(claimless, CLAIMLESS_RIDGE, block.ridge)))
        for crossing, counts in zip(self.crossings, claims[len(blocks) :], strict=True):
            block = Block.from_prior(crossing.name, crossing.priors[list(models)].sum(axis=0))
            free = not self.penalised and counts.all()
            blocks.append(
                Block.unpenalised(block.name, block.basis / np.linalg.norm(block.basis, axis=0))
                if free
                else block
            )
        return blocks

    def rises(self) -> list[Rise]:
        """The log premium may not turn back down any of their columns."""
        found, start = [], 1
        for main in self.mains:
            if main.fine.direction and not main.fine.is_proportional:
                found.append((main.fine.direction, start + np.arange(main.merged.ranked)[:, None]))
            start += main.merged.size
        for crossing in self.crossings:
            found += [(direction, start + cells) for direction, cells in crossing.rises()]
            start += crossing.size
        return found


def monotone_rules(rises: Sequence[Rise], width: int) -> np.ndarray:
    """The combinations of log premium relativities that may not be negative."""
    identity = np.eye(width)
    rules = [
        direction * np.diff(identity[columns], axis=0).reshape(-1, width) for direction, columns in rises
    ]
    return np.vstack([identity[:0], *rules])


def fine_problems(
    candidates: Sequence[Candidate],
    experience: Experience,
    train: np.ndarray,
    max_iterations: int,
    large: Sequence[LargeFactor] = (),
) -> tuple[Problem, Problem]:
    """Frequency and severity on the fine levels of the training rows, as yet with no priors."""
    learnt = experience.take(train)
    rows = positions(train)
    design = Design.of([c.codes[rows] for c in candidates], [c.size for c in candidates], learnt.fold)
    design = replace(design, large=tuple(each.codes[rows] for each in large))
    frequency = Problem(design, (), POISSON, learnt.frequency(), max_iterations=max_iterations)
    if experience.counted:
        return frequency, replace(
            frequency, design=design.take(learnt.claimed), family=GAMMA, response=learnt.severity()
        )
    costs = learnt.pure_premium()
    fixed = design.predict(np.concatenate([[0.0], *(each.means[FREQUENCY] for each in candidates)]))
    return frequency, replace(
        frequency, family=Tweedie(USUAL_POWER), response=replace(costs, offset=costs.offset + fixed)
    )


def find_structure(
    candidates: Sequence[Candidate],
    experience: Experience,
    train: np.ndarray,
    settings: Options,
    large: Sequence[LargeFactor] = (),
) -> Structure:
    for candidate in candidates:
        _refuse_fixed_against_monotone(candidate)
    problems = fine_problems(candidates, experience, train, settings.max_iterations, large)
    if any(each.is_proportional for each in candidates):
        candidates = with_frequency_shares(candidates, problems, settings)
        problems = fine_problems(
            candidates, offset_by_size(experience, candidates), train, settings.max_iterations, large
        )
    if experience.counted:
        frequency = search_model(problems[FREQUENCY], candidates, settings, large)
    else:
        frequency = flat_model(problems[FREQUENCY], candidates, large)
    searches = (frequency, search_model(problems[SEVERITY], candidates, settings, large, frequency))
    fines = _fine_effects(candidates, searches, settings)
    crossings = [
        Crossing.of(crossed, candidates, searches)
        for crossed in by_table([each for search in searches for each in search.interactions])
    ]
    forced = [set(pair) for pair in settings.interactions]
    orders = [each.merge_order(1 + ({f.name for f in each.factors} in forced)) for each in crossings]
    size = sum(each.size for each in fines if not each.candidate.is_control) + sum(
        each.size for each in crossings
    )
    tolerance = merging.tolerance_for(
        [each.order for each in fines], orders, size - settings.max_relativities
    )
    mains = [each.merge(max(tolerance, merging.TOLERANCE)) for each in fines]
    crossings = [
        each.merged(order, max(tolerance, merging.CELL_TOLERANCE))
        for each, order in zip(crossings, orders, strict=True)
    ]
    return Structure(
        candidates,
        searches,
        [main for main in mains if main.merged.size > 1 or main.fine.is_forced],
        [each for each in crossings if each.size],
        large,
        settings,
    )


def _fine_effects(
    candidates: Sequence[Candidate], searches: Sequence[Searched], settings: Options
) -> list[FineEffect]:
    """Of the factors that either model keeps, held monotone where the study says so."""
    fits = [search.fit for search in searches]
    spans = fits[0].problem.design.spans[1 : 1 + len(candidates)]
    rises = [
        (each.direction, span.start + np.arange(each.ranked)[:, None])
        for each, span in zip(candidates, spans, strict=True)
        if each.direction
    ]
    coefficients = constrained_step(fits, monotone_rules(rises, 1 + sum(each.size for each in candidates)))
    effects = [fit.problem.fixed + fit.problem.expand(c) for fit, c in zip(fits, coefficients, strict=True)]
    overlooked = [search.overlooked(candidates) for search in searches]
    return [
        FineEffect(
            candidate,
            np.array([each[span] for each in effects]),
            np.array([fit.information[0, span] for fit in fits]) + merging.LEAST_WEIGHT,
            np.array([search.priors[term] for search in searches]),
            np.array([fit.covariance[span, span] for fit in fits]),
            overlooked[0][term] + overlooked[1][term],
            1 + (candidate.is_forced or settings.selection == "none"),
        )
        for term, (candidate, span) in enumerate(zip(candidates, spans, strict=True))
        if candidate.is_forced or any(search.priors[term].any() for search in searches)
    ]


def _refuse_fixed_against_monotone(candidate: Candidate) -> None:
    known = [
        candidate.fixed_effects[level]
        for level in range(candidate.ranked)
        if candidate.is_fixed[level] or level == candidate.levels.base
    ]
    if any(candidate.direction * (high - low) < 0 for low, high in pairwise(known)):
        raise InputError(
            f"factors.{candidate.name}.relativities: with the base level at 1, they are not "
            f"{candidate.factor.monotone}. Change them, name another base, or remove monotone."
        )
