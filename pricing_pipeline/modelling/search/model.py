"""The search for one model of a cover, on fine levels: smoothing, selection, then interactions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.modelling.glm.solver import INTERCEPT, LOOSE, Block, Fit, Folds, Problem, solve
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search import merging, screening, selection
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.pairs import PairSearch
from pricing_pipeline.modelling.search.priors import starting_prior
from pricing_pipeline.modelling.search.rectangles import Rectangle

MOST_ROUNDS = 10
SMOOTHINGS = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0, 2.0, 4.0, 16.0, 64.0)
# Cross-validation overrules the estimated smoothing only if it saves this much deviance.
WORTHWHILE_DEVIANCE = 4.0


@dataclass(frozen=True)
class Searched:
    fit: Fit
    priors: list[np.ndarray]
    """Of each candidate's effects; all zeros if it was dropped."""
    rectangles: list[Rectangle]
    tests: dict[str, selection.Test]
    smoothing: float
    folds: Folds
    deviances: dict[float, float]
    """Cross-validated, by multiple of the estimated smoothing."""


def refit(
    problem: Problem,
    candidates: Sequence[Candidate],
    priors: Sequence[np.ndarray],
    rectangles: Sequence[Rectangle] = (),
    start: Fit | None = None,
) -> Fit:
    """`priors` are those of the candidates, then of the rectangles. The dispersion is that of `start`."""
    fixes = problem.family.counts_claims
    names = [*(c.name for c in candidates), *(r.name(candidates) for r in rectangles)]
    fixed = [*(c.fixed_effects * fixes for c in candidates), *[None] * len(rectangles)]
    blocks = [INTERCEPT, *map(Block.from_prior, names, priors, fixed)]
    dispersion = start.policy_dispersion() if start else problem.dispersion
    return solve(
        replace(problem, blocks=blocks, dispersion=dispersion), start.effects if start else None, LOOSE
    )


def smoothed(problem: Problem, candidates: Sequence[Candidate]) -> tuple[Fit, list[np.ndarray]]:
    """Every candidate, each smoothed as far as the data support."""
    priors = [starting_prior(candidate) for candidate in candidates]
    fit = refit(problem, candidates, priors)
    for _ in range(2):
        priors = selection.smooth(fit, priors, candidates)
        fit = refit(problem, candidates, priors, start=fit)
    return fit, priors


def search_model(
    problem: Problem,
    candidates: Sequence[Candidate],
    settings: Options,
    earlier: Sequence[Rectangle] = (),
) -> Searched:
    """`problem` has a term for each candidate. `earlier` are the rectangles of the cover's other model."""
    fit, priors = smoothed(problem, candidates)
    priors, tests = selection.select(fit, priors, candidates, settings)
    fit = refit(problem, candidates, priors, start=fit)
    rectangles: list[Rectangle] = []
    cuts = [
        screening.splits(candidate, fit.effects[span], fit.information[0, span] + merging.LEAST_WEIGHT)
        for candidate, span in zip(candidates, problem.design.spans[1:], strict=True)
    ]
    pairs = PairSearch(candidates, cuts, earlier, settings)
    for _ in range(MOST_ROUNDS if settings.max_interactions or settings.interactions else 0):
        found = pairs.round(fit, priors, rectangles)
        if not found:
            break
        codes = [r.codes(*(problem.design.codes(factor + 1) for factor in r.factors)) for r in found]
        problem = replace(problem, design=problem.design.extended(codes, [1] * len(found)))
        rectangles += found
        priors += [np.array([[rectangle.variance]]) for rectangle in found]
        fit = refit(problem, candidates, priors, rectangles, fit)
    priors, tests = selection.select(fit, priors, candidates, settings)
    fit = refit(problem, candidates, priors, rectangles, fit)

    folds = Folds.around(fit)
    deviances = {
        multiple: folds.deviance(multiple) for multiple in sorted({*SMOOTHINGS, settings.smoothing or 1.0})
    }
    best = min(deviances, key=deviances.__getitem__)
    saved = (deviances[1.0] - deviances[best]) * len(problem.design.fold) / fit.problem.dispersion
    smoothing = settings.smoothing or (best if saved > WORTHWHILE_DEVIANCE else 1.0)
    if smoothing != 1:
        free = {term for term, candidate in enumerate(candidates) if candidate.is_control}
        priors = [prior if term in free else prior / smoothing for term, prior in enumerate(priors)]
        rectangles = [replace(r, variance=r.variance / smoothing) for r in rectangles]
        fit = refit(problem, candidates, priors, rectangles, fit)
    return Searched(fit, priors[: len(candidates)], rectangles, tests, smoothing, folds, deviances)
