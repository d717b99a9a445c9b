"""Cox models with Efron's ties, and the test of proportional hazards."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter
from lifelines.exceptions import ConvergenceError, ConvergenceWarning

from pricing_pipeline.value.attributes import independent_columns
from pricing_pipeline.value.survival.curves import at_risk, entries, events_at

# lifelines warns of much that is harmless. These words mark a search that found no maximum.
_FAILURES = ("Newton-Raphson", "suspiciously close to 0")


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
    within = x
    if strata is not None:
        _, first, stratum = np.unique(strata, return_index=True, return_inverse=True)
        within = x - x[first[stratum]]
    columns = independent_columns(within)
    if not columns or not subjects["event"].any():
        raise NotConvergedError
    frame = pd.DataFrame(x[:, columns]).add_prefix("x")
    frame["duration"], frame["event"] = subjects["duration"].to_numpy(), subjects["event"].to_numpy()
    options: dict[str, object] = {"batch_mode": frame["duration"].nunique() < len(frame) / 3}
    if subjects["entry"].notna().any():
        frame["entry"], options["entry_col"] = subjects["entry"].fillna(0).to_numpy(), "entry"
    if strata is not None:
        frame["stratum"], options["strata"] = strata, "stratum"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = CoxPHFitter().fit(frame, "duration", "event", **options)
        except (ConvergenceError, np.linalg.LinAlgError) as error:
            raise NotConvergedError from error
    said = [str(warning.message) for warning in caught if warning.category is ConvergenceWarning]
    errors = fit.standard_errors_.to_numpy()
    if any(words in text for text in said for words in _FAILURES) or not np.isfinite(errors).all():
        raise NotConvergedError
    return CoxFit(columns, fit.params_.to_numpy(), errors, float(fit.log_likelihood_))


def schoenfeld_tests(
    subjects: pd.DataFrame, x: np.ndarray, coefficients: np.ndarray, sets: Sequence[Sequence[int]]
) -> list[float]:
    """For each set of columns, the chi-square of a trend in its Schoenfeld residuals over Kaplan-Meier time.

    This is Grambsch and Therneau's (1994) score test, with the exact information. lifelines' version ignores
    late entries, tests one column at a time, and takes a time that grows with the square of the rows.
    """
    event = subjects["event"].to_numpy()
    times = np.unique(subjects["duration"][event])
    deaths = events_at(subjects, times)
    clock = 1 - np.r_[1, np.cumprod(1 - deaths / at_risk(subjects, times))[:-1]]
    clock -= np.average(clock, weights=deaths)
    risk = np.exp((x - x.mean(axis=0)) @ coefficients)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    # A subject is at risk at times[first:past].
    first = np.searchsorted(times, entries(subjects), side="right")
    past = np.searchsorted(times, subjects["duration"], side="right")

    def by_time(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(positions, column, len(times) + 1) for column in values.T])

    moments = np.c_[risk, risk[:, None] * x]
    in_risk_set = np.cumsum((by_time(past, moments) - by_time(first, moments))[::-1], axis=0)[::-1][1:]
    among_deaths = by_time(past[event] - 1, moments[event])
    # Efron: the j-th of d tied events sees a risk set without j / d of each of them.
    time = np.repeat(np.arange(len(times)), deaths)
    gone = (np.arange(len(time)) - (deaths.cumsum() - deaths)[time]) / deaths[time]
    sums = in_risk_set[time] - gone[:, None] * among_deaths[time]
    means = sums[:, 1:] / sums[:, :1]

    def information(weight: np.ndarray) -> np.ndarray:
        hazard = np.r_[0, np.bincount(time, weight / sums[:, 0]).cumsum()]
        spared = np.r_[0, np.bincount(time, weight * gone / sums[:, 0])]
        exposure = risk * (hazard[past] - hazard[first] - event * spared[past])
        return (x.T * exposure) @ x - (means.T * weight) @ means

    score = clock[past[event] - 1] @ x[event] - clock[time] @ means
    plain, mixed, trend = (information(clock[time] ** power) for power in range(3))
    variance = trend - mixed @ np.linalg.solve(plain, mixed)
    return [float(score[at] @ np.linalg.pinv(variance[np.ix_(at, at)]) @ score[at]) for at in map(list, sets)]
