"""The tariff's structure: which factors, in which levels, with which priors. Learnt on training rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.constraints import constrained_step
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.families import GAMMA, POISSON
from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, Problem
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search import merging
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.model import Searched, search_model
from pricing_pipeline.modelling.search.rectangles import Rectangle, cell_count

FREQUENCY, SEVERITY = 0, 1
MODEL_NAMES = ("frequency", "severity")
# Fewer training claims than this cannot tell one level's risk from another's.
FEWEST_CLAIMS = 50
# In an unpenalised fit, a level with no claims keeps this prior precision, and so a positive premium.
CLAIMLESS_RIDGE = 1.0


@dataclass(frozen=True)
class MainEffect:
    merged: Candidate
    """The factor in its final levels."""
    fine: Candidate
    priors: np.ndarray
    """The covariance of its effects, for frequency and for severity."""
    banding_variance: np.ndarray
    """How far each fine level's true log premium may lie from that of the level it was merged into."""


@dataclass(frozen=True)
class Structure:
    """Its terms are the intercept, the main effects, then the rectangles of frequency and of severity."""

    candidates: Sequence[Candidate]
    searches: tuple[Searched, Searched]
    mains: list[MainEffect]
    settings: Options

    @property
    def penalised(self) -> bool:
        return self.settings.smoothing != 0

    @property
    def rated(self) -> list[MainEffect]:
        """The main effects that have a rating table. They come before the controls."""
        return [main for main in self.mains if not main.fine.is_control]

    @cached_property
    def rectangles(self) -> list[Rectangle]:
        return [rectangle for search in self.searches for rectangle in search.rectangles]

    def design(self, fold: np.ndarray) -> Design:
        """Of all rows."""
        inside = [r.codes(*(self.candidates[factor].codes for factor in r.factors)) for r in self.rectangles]
        sizes = [main.merged.size for main in self.mains] + [1] * len(inside)
        return Design.of([main.merged.codes for main in self.mains] + inside, sizes, fold)

    def blocks(self, models: Sequence[int], claims: Sequence[np.ndarray]) -> list[Block]:
        """For one model, or the product of both. `claims` has the count in each level of each term."""
        blocks = [INTERCEPT]
        for main, counts in zip(self.mains, claims[1:], strict=False):
            factor, prior = main.merged, main.priors[list(models)].sum(axis=0)
            fixed = factor.fixed_effects * (FREQUENCY in models)
            if self.penalised or not prior.any():
                blocks.append(Block.from_prior(factor.name, prior, fixed))
            else:
                free = ~factor.is_fixed & (np.arange(factor.size) != factor.levels.base)
                block = Block.unpenalised(factor.name, np.eye(factor.size)[:, free], fixed)
                claimless = (counts[free] == 0) | (counts[~free].sum() == 0)
                blocks.append(replace(block, ridge=np.where(claimless, CLAIMLESS_RIDGE, block.ridge)))
        for model, search in enumerate(self.searches):
            for rectangle in search.rectangles:
                block = Block.from_prior(rectangle.name(self.candidates), np.array([[rectangle.variance]]))
                if not self.penalised and claims[len(blocks)].all():
                    block = Block.unpenalised(block.name, np.ones((1, 1)))
                blocks.append(block if model in models else block.emptied())
        return blocks

    def monotone_rules(self) -> np.ndarray:
        """The combinations of log premium relativities that may not be negative."""
        rules = np.pad(
            _monotone_rules([main.merged for main in self.mains]), ((0, 0), (0, len(self.rectangles)))
        )
        signs = np.diag([float(rectangle.sign) for rectangle in self.rectangles]).reshape(
            2 * [len(self.rectangles)]
        )
        signs = np.pad(signs[signs.any(axis=1)], ((0, 0), (rules.shape[1] - len(signs), 0)))
        return np.vstack([rules, signs])


def _monotone_rules(factors: Sequence[Candidate]) -> np.ndarray:
    identity = np.eye(1 + sum(factor.size for factor in factors))
    rules, start = [identity[:0]], 1
    for factor in factors:
        if factor.direction:
            rules.append(factor.direction * np.diff(identity[start : start + factor.ranked], axis=0))
        start += factor.size
    return np.vstack(rules)


def fine_problems(
    candidates: Sequence[Candidate], experience: Experience, train: np.ndarray, max_iterations: int
) -> tuple[Problem, Problem]:
    """Frequency and severity on the fine levels of the training rows, as yet with no priors."""
    learnt = experience.take(train)
    design = Design.of([c.codes[train] for c in candidates], [c.size for c in candidates], learnt.fold)
    return (
        Problem(design, (), POISSON, learnt.frequency(), max_iterations=max_iterations),
        Problem(design.take(learnt.claimed), (), GAMMA, learnt.severity(), max_iterations=max_iterations),
    )


def find_structure(
    candidates: Sequence[Candidate], experience: Experience, train: np.ndarray, settings: Options
) -> Structure:
    for candidate in candidates:
        _refuse_fixed_against_monotone(candidate)
    problems = fine_problems(candidates, experience, train, settings.max_iterations)
    frequency = search_model(problems[FREQUENCY], candidates, settings)
    searches = (frequency, search_model(problems[SEVERITY], candidates, settings, frequency.rectangles))
    fits = [search.fit for search in searches]
    coefficients = constrained_step(fits, _monotone_rules(candidates))
    effects = [fit.problem.fixed + fit.problem.expand(c) for fit, c in zip(fits, coefficients, strict=True)]
    curves = [
        _Curves(
            candidate,
            np.array([each[span] for each in effects]),
            np.array([fit.information[0, span] for fit in fits]) + merging.LEAST_WEIGHT,
            np.array([search.priors[term] for search in searches]),
            np.array([fit.covariance[span, span] for fit in fits]),
        )
        for term, (candidate, span) in enumerate(
            zip(candidates, problems[FREQUENCY].design.spans[1:], strict=True)
        )
        if candidate.is_forced or any(search.priors[term].any() for search in searches)
    ]
    orders = [
        merging.merge_order(
            c.candidate, c.effects, c.weights, 1 + (c.candidate.is_forced or settings.selection == "none")
        )
        for c in curves
    ]
    in_pairs = cell_count([r for search in searches for r in search.rectangles], candidates)
    excess = (
        sum(c.candidate.size for c in curves if not c.candidate.is_control)
        + in_pairs
        - settings.max_relativities
    )
    tolerance = merging.tolerance_for(orders, excess)
    mains = [
        c.merge(merging.merged_levels(c.candidate.size, order, tolerance))
        for c, order in zip(curves, orders, strict=True)
    ]
    return Structure(
        candidates, searches, [m for m in mains if m.merged.size > 1 or m.fine.is_forced], settings
    )


@dataclass(frozen=True)
class _Curves:
    """One factor on its fine levels. Each array has a line for frequency and one for severity."""

    candidate: Candidate
    effects: np.ndarray
    weights: np.ndarray
    priors: np.ndarray
    covariances: np.ndarray

    def merge(self, into: np.ndarray) -> MainEffect:
        """A merged level's effect is the mean of its fine levels', and its prior is that of their mean."""
        fine = self.candidate
        members = np.arange(into.max() + 1)[:, None] == into
        first = members.argmax(axis=1)
        exposure = members @ fine.exposure
        levels = fine.levels.merged(into)
        if fine.factor.base is None and not fine.is_fixed.any():
            levels = levels.model_copy(update={"base": int(exposure.argmax())})
        codes = into.astype(np.int16)[fine.codes]
        merged = Candidate(
            fine.factor, levels, codes, exposure, fine.values[first[first < fine.ranked]], fine.fixed[first]
        )
        means = members * self.weights[:, None]
        means /= means.sum(axis=2, keepdims=True)
        tied = means[:, merged.anchors]
        departures = np.eye(fine.size) - means[:, into]
        bias = np.einsum("mij,mj->i", departures, self.effects)
        variance = np.sum(departures @ self.covariances * departures, axis=(0, 2))
        return MainEffect(merged, fine, tied @ self.priors @ tied.transpose(0, 2, 1), bias**2 + variance)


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
