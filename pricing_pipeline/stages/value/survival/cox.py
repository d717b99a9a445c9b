"""Cox models with Efron's ties, and the test of proportional hazards.

lifelines loops in Python over the times and, with late entries, scans every row at each. So it serves only as
the tests' reference.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.attributes import independent_columns
from pricing_pipeline.stages.value.survival.curves import at_risk
from pricing_pipeline.stages.value.survival.likelihood import PartialLikelihood, RiskSets

MOST_STEPS, LEAST_STEP = 25, 1e-7

Estimates = tuple[np.ndarray, np.ndarray, float]


class NotConvergedError(Exception):
    """The partial likelihood has no finite maximum, or it was not found."""


@dataclass(frozen=True)
class CoxFit:
    columns: list[int]
    """The columns of the design that could be estimated."""
    coefficients: np.ndarray
    std_errors: np.ndarray
    log_likelihood: float


def fit_cox(subjects: pd.DataFrame, x: np.ndarray, strata: np.ndarray | None = None) -> CoxFit:
    """Columns that do not vary within the strata, or that repeat others, are left out."""
    _, first, stratum = np.unique(np.zeros(len(x)) if strata is None else strata, True, True)
    columns = independent_columns(x - x[first[stratum]])
    if not columns or not subjects["event"].any():
        raise NotConvergedError
    try:
        coefficients, errors, value = _newton(subjects, x[:, columns], stratum)
    except np.linalg.LinAlgError as error:
        raise NotConvergedError from error
    if not (np.isfinite(errors) & (errors > 0)).all():
        raise NotConvergedError
    return CoxFit(columns, coefficients, errors, value)


@np.errstate(all="ignore")  # A step that overflows gives no better likelihood, and is halved.
def _newton(subjects: pd.DataFrame, x: np.ndarray, stratum: np.ndarray) -> Estimates:
    """Where the likelihood has no maximum, the steps stay long until they run out."""
    centre, scale, times = x.mean(axis=0), x.std(axis=0), subjects[["duration", "event", "entry"]]
    strata = [
        (RiskSets.of(times[stratum == s]), np.asfortranarray((x[stratum == s] - centre) / scale))
        for s in np.unique(stratum[times["event"]])
    ]
    beta, step, best = np.zeros(len(scale)), np.zeros(len(scale)), -np.inf
    for _ in range(MOST_STEPS):
        parts = [PartialLikelihood(sets, scaled, beta + step) for sets, scaled in strata]
        value = sum(part.log_value for part in parts)
        if not np.isfinite(value) or value < best - 1e-10 * abs(best):
            step /= 2
            continue
        beta, best = beta + step, value
        covariance = np.linalg.inv(np.sum([part.information() for part in parts], axis=0))
        step = covariance @ np.sum([part.score() for part in parts], axis=0)
        if np.abs(step).max() < LEAST_STEP:
            return beta / scale, np.sqrt(covariance.diagonal()) / scale, value
    raise NotConvergedError


def schoenfeld_tests(
    subjects: pd.DataFrame, x: np.ndarray, coefficients: np.ndarray, terms: Sequence[Sequence[int]]
) -> list[float]:
    """For each set of columns, the chi-square of a trend in its Schoenfeld residuals over Kaplan-Meier time.

    This is Grambsch and Therneau's (1994) score test, with the exact information. lifelines' version ignores
    late entries and tests one column at a time.
    """
    sets, scale = RiskSets.of(subjects), x.std(axis=0)
    clock = 1 - np.r_[1, np.cumprod(1 - sets.events / at_risk(subjects, sets.times))[:-1]]
    clock -= np.average(clock, weights=sets.events)
    fitted = PartialLikelihood(sets, (x - x.mean(axis=0)) / scale, coefficients * scale)
    score = fitted.score(clock)
    plain, mixed, trend = (fitted.information(clock**power) for power in range(3))
    variance = trend - mixed @ np.linalg.solve(plain, mixed)
    return [
        float(score[at] @ np.linalg.pinv(variance[np.ix_(at, at)]) @ score[at]) for at in map(list, terms)
    ]
