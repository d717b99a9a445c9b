"""Standard errors, tests, and the paths that the search took."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pricing_pipeline.modelling.glm.solver import LOOSE, TIGHT, Fit, solve
from pricing_pipeline.modelling.pricing.assembly import rating_tables
from pricing_pipeline.modelling.search.model import Searched
from pricing_pipeline.modelling.search.selection import Test
from pricing_pipeline.modelling.search.structure import MODEL_NAMES
from pricing_pipeline.stages.tariff.fitting import CoverFit

INTERCEPT_LABEL = "(intercept)"
CONTROL = "A control: it is allowed for, and not rated."
DOUBTFUL = "Fails its test, but predicts better than nothing, so it is kept and shrunk."
BORROWED = "It leans on the other covers, with which this one's claims agree."
CRITERIA = {"likelihood_ratio": "the likelihood-ratio test", "aic": "AIC", "bic": "BIC"}


def standard_errors(contrasts: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    variances = np.sum(contrasts @ covariance * contrasts, axis=1)
    return np.sqrt(np.where(variances > 1e-14, variances, 0))


def coefficients(fit: CoverFit) -> pd.DataFrame:
    """Each released log relativity against its base level, with its Wald test."""
    models, tables = fit.released_models, rating_tables(fit.structure, fit.design)
    base = sum((table.cells[table.base] for table in tables), np.eye(fit.design.width)[0])
    for main, span in zip(fit.structure.mains, fit.design.spans[1:], strict=False):
        if main.fine.is_control:
            base[span] = main.merged.exposure / main.merged.exposure.sum()
    terms = fit.released.tariff.terms
    contrasts = np.vstack([base, *(table.contrasts for table in tables)])
    named = {"frequency": models.frequency} | (
        {"pure_premium": models.tweedie} if models.tweedie else {"severity": models.severity}
    )
    frames = []
    if not fit.experience.counted:
        del named["frequency"]
    for name, model in named.items():
        estimate, error = contrasts @ model.effects, standard_errors(contrasts, model.covariance)
        for large, each in zip(fit.structure.large, model.problem.large, strict=True):
            estimate = np.r_[estimate, each.effects - each.effects[large.levels.base]]
            error = np.r_[error, np.sqrt(each.variances)]
        frame = {
            "model": name,
            "factor": [INTERCEPT_LABEL, *(term.name for term in terms for _ in term.labels)],
            "level": [INTERCEPT_LABEL, *(label for term in terms for label in term.labels)],
            "estimate": estimate,
            "std_error": error,
            "p_value": 2 * ndtr(-np.abs(estimate) / np.where(error > 0, error, np.nan)),
        }
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True)
class TypeThree:
    likelihood_ratio: Test
    wald: Test
    score: Test


def type_three(fit: Fit, name: str, tolerance: float = TIGHT) -> TypeThree:
    """Tests one term against the model refitted without it."""
    problem = fit.problem
    tested = np.repeat([b.name == name for b in problem.blocks], [len(b.ridge) for b in problem.blocks])
    tested[0] = False
    covariance = fit.coefficient_covariance[:, tested]
    pull = np.linalg.solve(covariance[tested], fit.coefficients[tested])
    blocks = [problem.blocks[0], *(b.emptied() if b.name == name else b for b in problem.blocks[1:])]
    start = problem.fixed + problem.expand(fit.coefficients - covariance @ pull)
    without = solve(replace(problem, blocks=blocks), start, tolerance, near=fit)
    nested = np.zeros(len(tested))
    nested[~tested] = without.coefficients
    at_null = replace(without, problem=problem, coefficients=nested)
    unfinished = without.gradient @ without.step
    shrinkage = np.eye(tested.sum()) - covariance[tested] * problem.ridge[tested]
    statistics = (
        without.objective - unfinished - fit.objective,
        pull @ fit.coefficients[tested],
        at_null.gradient @ at_null.step - unfinished,
    )
    return TypeThree(*(Test.of(statistic, shrinkage) for statistic in statistics))


def factor_tests(fit: CoverFit) -> pd.DataFrame:
    """Every factor and pair, in each model of the training rows: whether it stays, and on what evidence."""
    columns = ["model", "factor", "retained", "reason", "degrees_of_freedom", "likelihood_ratio", "p_value"]
    more = ["wald", "wald_p_value", "score", "score_p_value", "aic_gain", "bic_gain"]
    return pd.DataFrame(list(_test_rows(fit)), columns=columns + more)


def _searches(fit: CoverFit) -> list[tuple[str, Searched]]:
    searches = fit.structure.searches
    return (
        list(zip(MODEL_NAMES, searches, strict=True))
        if fit.experience.counted
        else [("pure_premium", searches[-1])]
    )


def _test_rows(fit: CoverFit) -> Iterator[dict[str, object]]:
    settings = fit.structure.settings
    forced = {c.name for c in fit.structure.candidates if c.is_forced or settings.selection == "none"}
    controls = {c.name for c in fit.structure.candidates if c.is_control}
    borrowed = {c.name for c in fit.structure.candidates if np.any(c.lean)}
    forced |= {" x ".join(order) for pair in settings.interactions for order in (pair, pair[::-1])}
    for name, search in _searches(fit):
        model = next(c.fit for c in fit.contenders if c.model == name and c.selected and c.fit)
        rows = len(model.problem.design.fold)
        kept = dict.fromkeys(block.name for block in model.problem.blocks[1:] if len(block.ridge))
        for factor in kept:
            tests = type_three(model, factor, LOOSE)
            found = (
                f"Passes {CRITERIA.get(settings.selection)}."
                if factor in search.tests
                else "It passes the hurdle for an interaction."
            )
            if factor in search.tests and search.tests[factor].doubtful:
                found = DOUBTFUL
            if name == "frequency" and factor in borrowed:
                found = BORROWED
            found = CONTROL if factor in controls else "Forced in." if factor in forced else found
            yield _row(name, factor, factor not in controls, found, tests.likelihood_ratio, rows) | {
                "wald": tests.wald.statistic,
                "wald_p_value": tests.wald.p_value,
                "score": tests.score.statistic,
                "score_p_value": tests.score.p_value,
            }
        for candidate, prior in zip(fit.structure.candidates, search.priors, strict=True):
            if candidate.name in kept:
                continue
            if candidate.is_fixed.any():
                reason = "Its relativities are fixed."
            elif candidate.is_proportional:
                reason = "The price is proportional to it."
            elif prior.any():
                reason = "Its levels merge into one" + (", to stay monotone." if candidate.direction else ".")
            else:
                reason = f"Fails {CRITERIA.get(settings.selection)}."
            yield _row(
                name,
                candidate.name,
                bool(candidate.is_fixed.any() or candidate.is_proportional),
                reason,
                search.tests[candidate.name],
                rows,
            )
        for large, rated in zip(fit.structure.tried_large, search.large, strict=True):
            reason = (
                "Each level is rated by its credibility."
                if rated
                else "Its levels differ no more than by chance."
            )
            yield _row(name, large.name, rated, reason, search.tests[large.name], rows)
        for factor, reason in fit.shortlist.left_out.items():
            yield {"model": name, "factor": factor, "retained": False, "reason": reason}


def _row(model: str, factor: str, retained: bool, reason: str, test: Test, rows: int) -> dict[str, object]:
    return {
        "model": model,
        "factor": factor,
        "retained": retained,
        "reason": reason,
        "degrees_of_freedom": test.freedom,
        "likelihood_ratio": test.statistic,
        "p_value": test.p_value,
        "aic_gain": test.gain(2),
        "bic_gain": test.gain(np.log(rows)),
    }


def search_paths(fit: CoverFit) -> pd.DataFrame:
    """Cross-validated deviance against the smoothing, and against the number of terms, strongest first."""
    rows: list[tuple[str, str, float, str | None, float, bool]] = []
    for name, search in _searches(fit):
        for multiple, deviance in search.deviances.items():
            rows.append((name, "smoothing", multiple, None, deviance, multiple == search.smoothing))
        candidates = fit.structure.candidates
        kept = [c.name for c, prior in zip(candidates, search.priors, strict=True) if prior.any()]
        controls = [c.name for c in candidates if c.is_control]
        kept = [factor for factor in kept if factor not in controls]
        kept.sort(key=lambda factor, tests=search.tests: -tests[factor].statistic)  # type: ignore[misc]
        kept += dict.fromkeys(each.name(candidates) for each in search.interactions)
        for count, added in enumerate([None, *kept]):
            deviance = search.folds.deviance(search.smoothing, controls + kept[:count])
            rows.append((name, "terms", count, added, deviance, count == len(kept)))
    return pd.DataFrame(rows, columns=["model", "path", "value", "added", "cv_deviance", "selected"])
