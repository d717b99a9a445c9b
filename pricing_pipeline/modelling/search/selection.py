"""Stepwise selection: each factor in turn is smoothed and tested, with all the others allowed to adjust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, expit

from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search import priors as smoothing
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.priors import Evidence

# A forced factor keeps at least this share of the starting prior, so that it does move the price.
FORCED_SHARE = 0.1
# A factor that fails its test stays, shrunk, if it predicts better than nothing by this much support,
LEAST_SUPPORT = 0.5
# has at least this chance of mattering,
LEAST_CHANCE = 0.4
# and is expected to bring this share of the tariff's gain over a flat rate.
MATERIAL_SHARE = 0.002
# The error of what one factor borrows from other covers, as a share of it.
LEAN_DOUBT = 0.5
CLEAR_SUPPORT = 6.0
# The support that choosing a prior gains by luck.
LUCK = 1.0


@dataclass(frozen=True)
class Test:
    """A type III test. A penalised statistic is rescaled to a chi-square by Satterthwaite's method."""

    statistic: float
    freedom: float
    doubtful: bool = False
    """The factor failed, and was kept because the tariff would be worse without it."""

    @classmethod
    def of(cls, statistic: float, shrinkage: np.ndarray) -> "Test":
        """`shrinkage` maps the term's unpenalised estimates to its penalised ones."""
        mean, half_variance = np.trace(shrinkage), np.sum(shrinkage * shrinkage.T)
        if mean < 1e-9 or half_variance <= 0:
            return cls(0.0, 1.0)
        return cls(max(float(statistic * mean / half_variance), 0.0), float(mean**2 / half_variance))

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.freedom, self.statistic))

    def gain(self, cost_per_parameter: float) -> float:
        """The fall in an information criterion that the term brings."""
        return self.statistic - cost_per_parameter * self.freedom

    def passes(self, settings: Options, rows: int, tries: int) -> bool:
        """`tries` allows for the shape having been chosen on the same data."""
        if settings.selection == "likelihood_ratio":
            return self.p_value * tries < settings.significance
        return self.gain(2 if settings.selection == "aic" else np.log(rows)) > 0


class Residual:
    """The evidence on every level that is left once the current priors are fitted."""

    def __init__(self, fit: Fit, priors: Sequence[np.ndarray]) -> None:
        """`priors` has one covariance for each term after the intercept."""
        information = fit.information
        score = fit.score + information @ (fit.effects - fit.problem.fixed)
        share = information[0] / information[0, 0]
        free = Evidence(information - np.outer(share, information[0]), score - share * score[0])
        left = free.given(block_diag(np.zeros((1, 1)), *priors))
        self.information, self.score = left.information, left.score

    def on(self, span: slice) -> Evidence:
        return Evidence(self.information[span, span].copy(), self.score[span].copy())

    def widen(self, span: slice, change: np.ndarray) -> None:
        """Adds `change` to one term's prior, by the Woodbury identity."""
        inner = np.linalg.solve(np.eye(len(change)) + change @ self.information[span, span], change)
        gain = self.information[:, span] @ inner
        self.score = self.score - gain @ self.score[span]
        self.information = self.information - gain @ self.information[span]


def smooth(fit: Fit, priors: Sequence[np.ndarray], candidates: Sequence[Candidate]) -> list[np.ndarray]:
    """Re-estimates each factor's prior, and drops none."""
    residual, priors = Residual(fit, priors), list(priors)
    for term, candidate in enumerate(candidates):
        if candidate.is_control:
            continue
        span = fit.problem.design.spans[term + 1]
        prior = smoothing.best_prior(residual.on(span).given(-priors[term]), smoothing.shapes(candidate))
        residual.widen(span, prior - priors[term])
        priors[term] = prior
    return priors


def _test(evidence: Evidence, prior: np.ndarray) -> Test:
    return Test.of(evidence.likelihood_ratio(prior), prior @ evidence.given(prior).information)


def spread(fit: Fit, candidates: Sequence[Candidate]) -> float:
    """The gain in deviance over a flat rate that the fit's rating factors promise."""
    effects = fit.effects.copy()
    for candidate, span in zip(candidates, fit.problem.design.spans[1:], strict=False):
        effects[span] *= not candidate.is_control
    effects[0] -= fit.information[0] @ effects / fit.information[0, 0]
    return float(effects @ fit.information @ effects * fit.problem.dispersion)


def select(
    fit: Fit, priors: Sequence[np.ndarray], candidates: Sequence[Candidate], settings: Options, earlier: float
) -> tuple[list[np.ndarray], dict[str, Test]]:
    """One sweep, weakest factor first. One that was dropped may come back.

    `earlier` is the `spread` of the cover's other model.
    """
    residual, priors, tests = Residual(fit, priors), list(priors), {}
    spans = fit.problem.design.spans[1:]
    material = MATERIAL_SHARE * (earlier + spread(fit, candidates)) / fit.problem.dispersion
    support = [residual.on(s).given(-prior).support(prior) for s, prior in zip(spans, priors, strict=True)]
    clear = [each > CLEAR_SUPPORT for each, c in zip(support, candidates, strict=False) if not c.is_control]
    odds = (1 + sum(clear)) / (1 + (len(clear) - sum(clear)) / 2)
    for term in np.argsort(np.round(support[: len(candidates)], 6), kind="stable"):
        candidate, evidence = candidates[term], residual.on(spans[term]).given(-priors[term])
        if candidate.is_control:
            tests[candidate.name] = _test(evidence, priors[term])
            continue
        prior, shapes = smoothing.smoothest(evidence, candidate)
        test = _test(evidence, prior)
        if test.passes(settings, len(fit.problem.design.fold), len(smoothing.shapes(candidate))):
            prior = smoothing.with_steps(evidence, candidate, prior, shapes)
        elif candidate.is_forced or settings.selection == "none":
            prior = prior + FORCED_SHARE * smoothing.starting_prior(candidate)
        else:
            prior = _doubted(evidence, prior, odds, material) * (settings.selection == "likelihood_ratio")
            test = replace(test, doubtful=bool(prior.any()))
        if prior.any():
            prior = prior + smoothing.thin_levels(candidate)
        if fit.problem.family.counts_claims and np.any(candidate.lean):
            prior = prior + LEAN_DOUBT**2 * np.outer(candidate.lean, candidate.lean)
        residual.widen(spans[term], prior - priors[term])
        priors[term], tests[candidate.name] = prior, test
    return priors, tests


def _doubted(evidence: Evidence, prior: np.ndarray, odds: float, material: float) -> np.ndarray:
    """The prior times the chance that the factor matters at all; or zeros, to drop it.

    The `odds` of that rise with the share of the other factors that clearly do.
    The support is the gain in predicting each claim from those before it, so none is fitted to itself.
    """
    support = evidence.support(prior)
    chance = expit((support - LUCK) / 2 + np.log(odds))
    prior = prior * chance
    effects = prior @ evidence.given(prior).score
    gain = effects @ evidence.information @ effects
    return prior * bool(support > LEAST_SUPPORT and chance > LEAST_CHANCE and gain > material)
