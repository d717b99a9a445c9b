"""Cox's partial likelihood with Efron's ties, in a time proportional to the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.survival.curves import entries


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk at each time of an event: a subject is, at `times[first:past]`."""

    times: np.ndarray
    events: np.ndarray
    """By time."""
    first: np.ndarray
    past: np.ndarray
    event: np.ndarray
    """By subject."""

    @classmethod
    def of(cls, subjects: pd.DataFrame) -> "RiskSets":
        duration, event = subjects["duration"].to_numpy(), subjects["event"].to_numpy()
        times, events = np.unique(duration[event], return_counts=True)
        first, past = (np.searchsorted(times, end, side="right") for end in (entries(subjects), duration))
        return cls(times, events, first, past, event)


class PartialLikelihood:
    """The likelihood of one stratum at given coefficients, with its derivatives.

    These take a weight for each time, which gives those of a term that is multiplied by a function of time.
    """

    def __init__(self, sets: RiskSets, x: np.ndarray, coefficients: np.ndarray) -> None:
        self.sets, self.x, self.risk = sets, x, np.exp(x @ coefficients)

        def by_time(positions: np.ndarray, weight: np.ndarray) -> np.ndarray:
            moments = (weight, *(weight * column for column in x.T))
            return np.column_stack([np.bincount(positions, m, len(sets.times) + 1) for m in moments])[1:]

        joining = by_time(sets.past, self.risk) - (by_time(sets.first, self.risk) if sets.first.any() else 0)
        in_risk_set = np.cumsum(joining[::-1], axis=0)[::-1]
        # One entry per event. The j-th of d tied events sees a risk set without j / d of each of them.
        self.time = time = np.repeat(np.arange(len(sets.times)), sets.events)
        self.gone = (np.arange(len(time)) - (sets.events.cumsum() - sets.events)[time]) / sets.events[time]
        sums = in_risk_set[time] - self.gone[:, None] * by_time(sets.past, self.risk * sets.event)[time]
        self.totals, self.means = sums[:, 0], sums[:, 1:] / sums[:, :1]
        self.log_value = float(np.log(self.risk[sets.event]).sum() - np.log(self.totals).sum())

    def score(self, weight: np.ndarray | None = None) -> np.ndarray:
        sets = self.sets
        weight = np.ones(len(sets.times)) if weight is None else weight
        return weight[sets.past[sets.event] - 1] @ self.x[sets.event] - weight[self.time] @ self.means

    def information(self, weight: np.ndarray | None = None) -> np.ndarray:
        sets = self.sets
        each = np.ones(len(self.time)) if weight is None else weight[self.time]
        hazard = np.r_[0, np.bincount(self.time, each / self.totals).cumsum()]
        spared = np.r_[0, np.bincount(self.time, each * self.gone / self.totals)]
        exposure = self.risk * (hazard[sets.past] - hazard[sets.first] - sets.event * spared[sets.past])
        return (self.x.T * exposure) @ self.x - (self.means.T * each) @ self.means
