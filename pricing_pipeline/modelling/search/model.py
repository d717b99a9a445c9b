"""The search for one model of a cover, on fine levels: smoothing, selection, then interactions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricing_pipeline.modelling.glm import credibility
from pricing_pipeline.modelling.glm.families import POISSON, Family, NegativeBinomial, Tweedie
from pricing_pipeline.modelling.glm.solver import INTERCEPT, LOOSE, Block, Fit, Folds, Problem, solve
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search import merging, screening, selection
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.interactions import Interaction
from pricing_pipeline.modelling.search.large import LargeFactor
from pricing_pipeline.modelling.search.pairs import PairSearch
from pricing_pipeline.modelling.search.priors import overlooked_variance, starting_prior

MOST_ROUNDS = 10
# More are needed while a family's own parameter settles.
SWEEPS, MOST_SWEEPS = 2, 5
# The claims that a typical claimant's risk expects, and the variance beyond Poisson as a share of it.
MANY_CLAIMS, MATERIAL_OVERDISPERSION = 0.5, 0.5
SMOOTHINGS = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0, 2.0, 4.0, 16.0, 64.0)
# Cross-validation overrules the estimated smoothing only if it saves this much deviance.
WORTHWHILE_DEVIANCE = 4.0


@dataclass(frozen=True)
class Searched:
    fit: Fit
    priors: list[np.ndarray]
    """Of each candidate's effects; all zeros if it was dropped."""
    interactions: list[Interaction]
    large: list[bool]
    """Whether each large factor is kept."""
    tests: dict[str, selection.Test]
    smoothing: float
    folds: Folds
    deviances: dict[float, float]
    """Cross-validated, by multiple of the estimated smoothing."""

    def overlooked(self, candidates: Sequence[Candidate]) -> list[np.ndarray]:
        """For each candidate, the variance of its effects that the choice of its prior hides."""
        residual = selection.Residual(self.fit, [*self.priors, *(each.prior for each in self.interactions)])
        return [
            overlooked_variance(residual.on(span).given(-prior), each, prior)
            if prior.any() and not each.is_control
            else np.zeros(each.size)
            for each, prior, span in zip(
                candidates, self.priors, self.fit.problem.design.spans[1:], strict=False
            )
        ]

    @cached_property
    def weights(self) -> np.ndarray:
        """Each row's information."""
        return self.fit.problem.working(self.fit.coefficients).information / self.fit.problem.dispersion


def refit(
    problem: Problem,
    candidates: Sequence[Candidate],
    priors: Sequence[np.ndarray],
    interactions: Sequence[Interaction] = (),
    start: Fit | None = None,
) -> Fit:
    """`priors` are those of the candidates, then of the interactions. The dispersion is that of `start`."""
    model = 0 if problem.family.counts_claims else 1
    names = [*(c.name for c in candidates), *(each.name(candidates) for each in interactions)]
    fixed = [*(c.means[model] for c in candidates), *[None] * len(interactions)]
    blocks = [INTERCEPT, *map(Block.from_prior, names, priors, fixed)]
    dispersion = start.policy_dispersion() if start else problem.dispersion
    problem = replace(problem, blocks=blocks, dispersion=dispersion)
    near = start if start and start.problem.design is problem.design else None
    return solve(problem, start.effects if start else None, LOOSE, near)


def smoothed(
    problem: Problem, candidates: Sequence[Candidate], settings: Options
) -> tuple[Fit, list[np.ndarray]]:
    """Every candidate, each smoothed as far as the data support, in the family that suits the noise."""
    priors, start = [starting_prior(candidate) for candidate in candidates], None
    if problem.family.name == "tweedie":
        # Its dispersion depends on the currency, so 1 is no start.
        start = refit(problem, candidates, [0 * prior for prior in priors])
    fit = refit(problem, candidates, priors, start=start)
    for sweep in range(MOST_SWEEPS):
        if sweep >= SWEEPS and not fit.problem.family.parameter:
            break
        priors = selection.smooth(fit, priors, candidates)
        problem = replace(problem, family=_family(fit, settings))
        fit = refit(
            problem,
            candidates,
            priors,
            start=replace(fit, problem=replace(fit.problem, family=problem.family)),
        )
    return fit, priors


def _family(fit: Fit, settings: Options) -> Family:
    """Where risks have many claims each, a Poisson would let the quirks of the largest set every price."""
    family, response = fit.problem.family, fit.problem.response
    if family.name == "tweedie":
        return Tweedie.by_variance(response, fit.mean)
    if not family.counts_claims or settings.frequency == "poisson":
        return family
    expected = fit.mean * response.weight
    if (typical := expected @ expected / expected.sum()) < MANY_CLAIMS:
        return POISSON
    shaped = NegativeBinomial.most_likely(response, fit.mean)
    return shaped if typical / shaped.parameter > MATERIAL_OVERDISPERSION else POISSON


def flat_model(problem: Problem, candidates: Sequence[Candidate], large: Sequence[LargeFactor]) -> Searched:
    """The frequency of a book whose claims were not counted."""
    priors = [np.zeros((each.size, each.size)) for each in candidates]
    fit = refit(problem, candidates, priors)
    return Searched(fit, priors, [], [False] * len(large), {}, 1.0, Folds.around(fit), {})


def search_model(
    problem: Problem,
    candidates: Sequence[Candidate],
    settings: Options,
    large: Sequence[LargeFactor] = (),
    other: Searched | None = None,
) -> Searched:
    """`problem` has a term for each candidate. `other` is the cover's other model, if that came first."""
    gained = selection.spread(other.fit, candidates) if other else 0.0
    fit, priors = smoothed(problem, candidates, settings)
    fit, kept, large_tests = _with_large(fit, large, settings)
    priors, _ = selection.select(fit, priors, candidates, settings, gained)
    fit = refit(fit.problem, candidates, priors, start=fit)
    fit, priors, interactions = _with_interactions(
        fit, priors, candidates, other.interactions if other else [], settings
    )
    priors, tests = selection.select(fit, priors, candidates, settings, gained)
    fit = refit(fit.problem, candidates, priors, interactions, fit)

    folds = Folds.around(fit)
    deviances = {
        multiple: folds.deviance(multiple) for multiple in sorted({*SMOOTHINGS, settings.smoothing or 1.0})
    }
    best = min(deviances, key=deviances.__getitem__)
    saved = (deviances[1.0] - deviances[best]) * len(problem.design.fold) / fit.problem.dispersion
    # Folds that hold out whole levels cannot tell how far to trust a level's own claims.
    overruled = saved > WORTHWHILE_DEVIANCE and not fit.problem.levels_are_policies
    smoothing = settings.smoothing or (best if overruled else 1.0)
    if smoothing != 1:
        free = {term for term, candidate in enumerate(candidates) if candidate.is_control}
        priors = [prior if term in free else prior / smoothing for term, prior in enumerate(priors)]
        interactions = [replace(each, prior=each.prior / smoothing) for each in interactions]
        fit = refit(fit.problem, candidates, priors, interactions, fit)
    return Searched(
        fit, priors[: len(candidates)], interactions, kept, tests | large_tests, smoothing, folds, deviances
    )


def _with_large(
    fit: Fit, large: Sequence[LargeFactor], settings: Options
) -> tuple[Fit, list[bool], dict[str, selection.Test]]:
    found, rows = credibility.heterogeneity(fit), len(fit.problem.design.fold)
    tests = {factor.name: selection.Test(each.z**2, 1.0) for factor, each in zip(large, found, strict=True)}
    kept = [
        each.factor.include == "always"
        or settings.selection == "none"
        or tests[each.name].passes(settings, rows, 1)
        for each in large
    ]
    return credibility.with_credibility(fit, [each.size for each in large], kept, found), kept, tests


def _with_interactions(
    fit: Fit,
    priors: list[np.ndarray],
    candidates: Sequence[Candidate],
    earlier: Sequence[Interaction],
    settings: Options,
) -> tuple[Fit, list[np.ndarray], list[Interaction]]:
    interactions: list[Interaction] = []
    if not (settings.max_interactions or settings.interactions):
        return fit, priors, interactions

    def add(found: Sequence[Interaction]) -> Fit:
        design = fit.problem.design
        codes = [each.codes([design.codes(factor + 1) for factor in each.factors]) for each in found]
        problem = replace(fit.problem, design=design.extended(codes, [each.size for each in found]))
        interactions.extend(found)
        priors.extend(each.prior for each in found)
        return refit(problem, candidates, priors, interactions, fit)

    cuts = [
        screening.splits(candidate, fit.effects[span], fit.information[0, span] + merging.LEAST_WEIGHT)
        for candidate, span in zip(candidates, fit.problem.design.spans[1:], strict=True)
    ]
    pairs = PairSearch(candidates, cuts, earlier, settings)
    screened = pairs.screened(fit, interactions)
    # The clearest steps come first, then surfaces. Only a book that has none goes on to fainter steps.
    for before_surfaces in (True, False):
        for _ in range(MOST_ROUNDS):
            if not (found := pairs.rectangles(fit, priors, interactions, screened, before_surfaces)):
                break
            fit = add(found)
            screened = pairs.screened(fit, interactions)
        if before_surfaces and (found := pairs.surfaces(fit, priors, interactions)):
            return add(found), priors, interactions
    return fit, priors, interactions
