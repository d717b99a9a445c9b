"""Kaplan-Meier curves and log-rank tests.

Subjects have a `duration`, an `event` and an `entry`, which is blank when they are seen from the start. One
is at risk after its entry, up to and including its duration.
"""

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.stages.value.arithmetic import ratio


def entries(subjects: pd.DataFrame) -> np.ndarray:
    return subjects["entry"].fillna(-np.inf).to_numpy(dtype=float)


def at_risk(subjects: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    entered, left = np.sort(entries(subjects)), np.sort(subjects["duration"])
    return np.searchsorted(entered, times) - np.searchsorted(left, times)


def events_at(subjects: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    return subjects["duration"][subjects["event"]].value_counts().reindex(times, fill_value=0).to_numpy()


def kaplan_meier(subjects: pd.DataFrame) -> pd.DataFrame:
    """Survival at each event and at the last time seen, with Greenwood's 95% band on the log-log scale."""
    times = np.union1d(subjects["duration"][subjects["event"]], [subjects["duration"].max()])
    risk, events = at_risk(subjects, times), events_at(subjects, times)
    survival = np.cumprod(1 - ratio(events, risk))
    logs = -np.log(survival, out=np.zeros(len(times)), where=survival > 0)
    spread = Z_95 * ratio(np.sqrt(np.cumsum(ratio(events, risk * (risk - events)))), logs)
    lower, upper = survival ** np.exp(spread), survival ** np.exp(-spread)
    columns = {"at_risk": risk, "events": events, "survival": survival, "lower": lower, "upper": upper}
    return pd.DataFrame({"time": times, **columns})


def log_rank(subjects: pd.DataFrame, groups: pd.Categorical) -> tuple[float, int] | None:
    """The chi-square and its degrees of freedom, or None if nothing can be compared.

    lifelines' own test takes no late entries.
    """
    times = np.unique(subjects["duration"][subjects["event"]])
    members = [subjects[groups == level] for level in groups.categories]
    risk = np.column_stack([at_risk(group, times) for group in members])
    events = np.column_stack([events_at(group, times) for group in members])
    everyone, all_events = risk.sum(axis=1), events.sum(axis=1)
    shares = risk / everyone[:, None]
    excess = events.sum(axis=0) - all_events @ shares
    spread = all_events * ratio(everyone - all_events, everyone - 1)
    covariance = np.diag(spread @ shares) - (shares.T * spread) @ shares
    freedom = int(np.linalg.matrix_rank(covariance, tol=1e-9 * max(covariance.max(), 1)))
    if freedom == 0:
        return None
    statistic = float(excess @ np.linalg.pinv(covariance, rcond=1e-9, hermitian=True) @ excess)
    return statistic, freedom
