"""Forecasts a yearly level, by averaging local-level models over their marginal likelihoods.

The log of the level is a line, plus a random walk, plus a shock that lasts one year, and perhaps one break: a
step, or a freak year. A few years cannot say how large each part is, so no single model is chosen (Hoeting,
Madigan, Raftery and Volinsky, 1999, "Bayesian model averaging").
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

Prior = Mapping[float, float]
"""The chance of each standard deviation, in log level a year."""

FREQUENCY_SLOPES: Prior = {0.01: 0.5, 0.03: 0.35, 0.08: 0.15}
SEVERITY_SLOPES: Prior = {0.015: 0.2, 0.06: 0.6, 0.15: 0.2}
WALKS: Prior = {0.0: 0.72, 0.02: 0.15, 0.045: 0.1, 0.1: 0.03}
SHOCKS: Prior = {0.0: 0.84, 0.025: 0.09, 0.07: 0.05, 0.2: 0.02}
BREAK_SIZE = 0.2
BREAK_CHANCE = 0.01
"""In any one year, of a step, and again of a freak."""
_VAGUE = 25.0
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Trend:
    slope: float
    """In log level a year."""
    std_error: float
    variance: float
    """Of the log of the level at the horizon, around its forecast."""
    wander: np.ndarray
    """The covariance of the departures from the line: in each year, then at the horizon."""
    breaks: np.ndarray
    """The chance that the series breaks in each year."""


def fit_trend(
    times: np.ndarray, levels: np.ndarray, variances: np.ndarray, horizon: float, slopes: Prior
) -> Trend:
    """`variances` are those of the logs of `levels`, from chance and from immaturity."""
    weights = 1 / (variances + _LEAST_VARIANCE)
    at = np.append(times, horizon) - np.average(times, weights=weights)
    wanders, spreads, chances, broken = _models(at, slopes)
    whole = _VAGUE + wanders + spreads[:, None, None] ** 2 * np.outer(at, at)
    past = whole[:, :-1, :-1] + np.diag(1 / weights)
    precision, volume = np.linalg.inv(past), np.linalg.slogdet(past)[1]
    slope = 0.0
    for _ in range(3):
        logs = _logs(levels, np.exp(slope * at[:-1]), weights)
        pull = precision @ logs
        support = np.log(chances) - (pull @ logs + volume) / 2
        posterior = np.exp(support - support.max())
        posterior /= posterior.sum()
        slope = float(posterior @ (spreads**2 * (pull @ at[:-1])))

    def variance(own: np.ndarray, shared: np.ndarray) -> float:
        """Of something with this prior variance, and this covariance with the years, in each model."""
        means = np.sum(shared * pull, axis=1)
        within = own - np.einsum("mi,mij,mj->m", shared, precision, shared)
        return max(float(posterior @ (within + (means - posterior @ means) ** 2)), 0)

    return Trend(
        slope,
        variance(spreads**2, np.outer(spreads**2, at[:-1])) ** 0.5,
        variance(whole[:, -1, -1], whole[:, -1, :-1]),
        np.tensordot(posterior, wanders, 1),
        np.bincount(broken, posterior, len(times) + 1)[:-1],
    )


def _models(at: np.ndarray, slopes: Prior) -> tuple[np.ndarray, ...]:
    """Each model's covariance around the line, spread of slopes, prior chance and year of break."""
    years, position = len(at) - 1, np.arange(len(at))
    walk = np.minimum.outer(at, at) - at.min()
    breaks = [(position < 0, years, 1.0)]
    breaks += [(position >= year, year, BREAK_CHANCE) for year in range(1, years)]
    breaks += [(position == year, year, BREAK_CHANCE) for year in range(years)]
    models = [
        (
            wandering**2 * walk + shock**2 * np.eye(len(at)) + BREAK_SIZE**2 * np.outer(hit, hit),
            year,
            WALKS[wandering] * SHOCKS[shock] * chance,
        )
        for wandering, shock, (hit, year, chance) in product(WALKS, SHOCKS, breaks)
    ]
    wanders, broken, chances = (np.repeat(each, len(slopes), axis=0) for each in zip(*models, strict=True))
    spreads, shares = np.tile([list(slopes), list(slopes.values())], len(models))
    return wanders, spreads, chances * shares, broken


def _logs(levels: np.ndarray, line: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A square root stands in for the log around the line, so that a year with no claims has a value."""
    scale = np.average(levels / line, weights=weights) or 1
    return np.log(line) + 2 * (np.sqrt(levels / line / scale) - 1)


def year_weights(wander: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """What each year counts for in the best forecast, once it has been trended to the horizon."""
    years = len(variances)
    system = np.pad(wander[:-1, :-1] + np.diag(variances + _LEAST_VARIANCE), (0, 1), constant_values=1)
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.append(wander[-1, :-1], 1))[:years].clip(min=0)
    return weights / weights.sum()
