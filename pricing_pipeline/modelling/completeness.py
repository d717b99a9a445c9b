"""Where absence means a lapse: the periods that an extract does not hold in full.

A few early rows of next year make that year look observed, and everyone who is not among them look gone.
"""

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use.

EMPTY = 0.25
"""A retention below this share of the usual one is that of a few stray rows."""
PARTIAL, DOUBTFUL = 0.8, 0.93
"""The same for an extract that stops part-way through its last year, and for one that may."""
GAP = 0.5
"""The same for a period between two whole ones."""
NEXT_TO_NONE, FEW = 0.1, 0.5
"""Where a whole source keeps less than the first share it is incomplete, and below the second doubtful."""
LEAST_DEVIANCE = 16
FEWEST_DUE = 20


def incomplete_periods(periods: pd.DataFrame, per_year: int = 1) -> pd.DataFrame:
    """Adds `incomplete` and `doubtful` to the numbers `due` and `stayed` by `source` and `period`.

    Each source is compared with its own earlier periods or, if it has none, with those of the others.
    """
    periods = periods.sort_values(["source", "period"], ignore_index=True)
    periods["incomplete"] = periods["doubtful"] = False
    for _, own in periods.groupby("source", dropna=False):
        earlier = periods[periods["period"] < own["period"].min()]
        counts = np.vstack([earlier[["due", "stayed"]].sum(), own[["due", "stayed"]]]).astype(float)
        if len(own) > per_year:
            counts[0] = 0
        end = len(counts)
        while (start := _drop(counts[:end], EMPTY, end)) < end:
            end = start
        due, stayed = counts[:end].sum(axis=0)
        if due >= FEWEST_DUE and stayed < NEXT_TO_NONE * due:
            end = 1
        end = _drop(counts[:end], PARTIAL, per_year)
        incomplete = np.arange(len(counts)) >= end
        for period in range(1, end):
            others = np.delete(counts[:end], period, axis=0).sum(axis=0)
            incomplete[period] = _drop(np.array([others, counts[period]]), GAP, 1) == 1
        whole = np.flatnonzero(~incomplete)
        doubtful = np.isin(np.arange(len(counts)), whole[_drop(counts[whole], DOUBTFUL, per_year) :])
        doubtful |= ~incomplete & (due >= FEWEST_DUE) & (stayed < FEW * due) & (len(own) <= per_year)
        periods.loc[own.index, "incomplete"], periods.loc[own.index, "doubtful"] = (
            incomplete[1:],
            doubtful[1:],
        )
    return periods


def _drop(counts: np.ndarray, share: float, longest: int) -> int:
    """The row from which retention is clearly below `share` of that before it, or else the number of rows."""
    before = counts.cumsum(axis=0)[:-1]
    after = counts.sum(axis=0) - before
    deviance = 2 * (_likelihood(before) + _likelihood(after) - _likelihood(before + after))
    lower = after[:, 1] * before[:, 0] < share * before[:, 1] * after[:, 0]
    found = lower & (deviance > LEAST_DEVIANCE) & (np.arange(len(before)) >= len(before) - longest)
    return int(np.argmax(np.where(found, deviance, 0))) + 1 if found.any() else len(counts)


def _likelihood(counts: np.ndarray) -> np.ndarray:
    due, stayed = counts.T
    return (
        scipy.special.xlogy(stayed, stayed)
        + scipy.special.xlogy(due - stayed, due - stayed)
        - scipy.special.xlogy(due, due)
    )


def describe(periods: pd.DataFrame, whom: str) -> list[str]:
    """Warnings for the result of `incomplete_periods`, whose `label` names each period."""
    warnings = []
    verdicts = {
        "incomplete": "The extract is taken to be incomplete there, so absence is not read as leaving.",
        "doubtful": "That is unusually few. If the extract is incomplete there, retention is "
        "understated: remove those rows.",
    }
    for verdict, meaning in verdicts.items():
        for source, own in periods[periods[verdict]].groupby("source", dropna=False):
            when = " to ".join(dict.fromkeys(own["label"].iloc[[0, -1]]))
            where = f' of "{source}"' if periods["source"].nunique() > 1 else ""
            warnings.append(
                f"Only {own['stayed'].sum():,.0f} of {own['due'].sum():,.0f} {whom}{where} are seen again in "
                f"{when}. {meaning}"
            )
    return warnings
