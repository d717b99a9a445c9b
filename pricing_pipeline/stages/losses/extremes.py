"""Estimators from extreme-value theory.

`largest` is always the claims' sizes in falling order, and `k` a number of claims above a threshold, which
is then `largest[k]`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import exprel

LOWEST_SHAPE = -0.5
"""Below this, maximum likelihood loses its usual standard errors."""
PROFILE_GRID = np.linspace(-10, 25, 36)

BLOCK = 256
"""Values are compared pair by pair only within a block, and with the earlier ones by a search."""


@dataclass(frozen=True)
class ParetoFit:
    shape: float
    scale: float
    std_error: float
    """Of the shape."""


def limited_mean(shape: float, scale: np.ndarray | float, limit: np.ndarray | float) -> np.ndarray:
    """Of a generalised Pareto excess that is capped at `limit`. The shape is above 0."""
    span = np.log1p(shape * limit / scale) / shape
    return scale * span * exprel((shape - 1) * span)


def fit_pareto(excesses: np.ndarray) -> ParetoFit:
    """The generalised Pareto fit by maximum likelihood.

    Given the ratio of shape to scale, the best shape is a mean of logs (Grimshaw 1993), so the search has
    one dimension. It runs over log(1 + ratio x the largest excess), which is free of units and of bounds.
    """
    top = excesses.max()

    def profile(position: float) -> tuple[float, float, float]:
        ratio = np.expm1(position) / top
        if not ratio:
            return np.log(excesses.mean()) + 1, 0.0, excesses.mean()
        mean_log = np.log1p(ratio * excesses).mean()
        shape = max(mean_log, LOWEST_SHAPE)
        return np.log(shape / ratio) + (1 + 1 / shape) * mean_log, shape, shape / ratio

    start = min(PROFILE_GRID, key=profile)
    best = minimize_scalar(lambda at: profile(at)[0], bounds=(start - 1, start + 1), method="bounded")
    _, shape, scale = profile(best.x)
    return ParetoFit(shape, scale, (1 + shape) / np.sqrt(len(excesses)))


def hill(largest: np.ndarray) -> np.ndarray:
    """Hill's estimate for k = 1, 2, ...: the mean log of the k largest, over the next."""
    logs = np.log(largest)
    return logs.cumsum()[:-1] / np.arange(1, len(logs)) - logs[1:]


def pickands(largest: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Pickands' estimate from the k largest claims. NaN where ties leave it undefined."""
    first, second, fourth = (largest[multiple * (k // 4) - 1] for multiple in (1, 2, 4))
    defined = (first > second) & (second > fourth)
    return np.log2(np.divide(first - second, second - fourth, out=np.full(len(k), np.nan), where=defined))


def generalised_quantiles(largest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For k = 1, 2, ...: the height of the generalised quantile plot, and its slope from k to the top.

    Unlike Hill's, this estimate of the tail index can be negative (Beirlant, Vynckier and Teugels 1996).
    """
    heights = np.full(len(largest) - 1, np.nan)
    spread = largest[1:] < largest[0]
    heights[spread] = np.log(largest[1:][spread] * hill(largest)[spread])
    means = np.nancumsum(heights) / spread.cumsum().clip(min=1)
    return heights, np.append(means[:-1] - heights[1:], np.nan)


def gerstengarbe(largest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sequential Mann-Kendall series of the gaps between claims, from the top and from the bottom.

    They cross where the gaps change behaviour (Gerstengarbe and Werner 1989).
    """
    gaps = -np.diff(largest)
    return _mann_kendall(gaps), -_mann_kendall(gaps[::-1])[::-1]


def _mann_kendall(series: np.ndarray) -> np.ndarray:
    """Ties count for half, since round amounts would otherwise look like a trend."""
    rises, before = np.zeros(len(series)), series[:0]
    for start in range(0, len(series), BLOCK):
        block = series[start : start + BLOCK]
        earlier = sum(np.searchsorted(before, block, side) for side in ("left", "right"))
        rises[start : start + BLOCK] = (earlier + np.tril(np.sign(block[:, None] - block) + 1, -1).sum(1)) / 2
        before = np.sort(np.r_[before, block], kind="stable")
    n = np.arange(1.0, len(series) + 1)
    deviation = np.sqrt(n * (n - 1) * (2 * n + 5) / 72)
    return np.divide(np.cumsum(rises) - n * (n - 1) / 4, deviation, out=np.zeros(len(n)), where=deviation > 0)


def block_maxima_shape(maxima: np.ndarray) -> float:
    """The shape of the generalised extreme-value law, by L-moments (Hosking, Wallis and Wood 1985).

    With a few dozen maxima they are steadier than maximum likelihood. The estimate is always below 1.
    """
    if maxima.min() == maxima.max():
        return np.nan
    ordered, n = np.sort(maxima), len(maxima)
    rank = np.arange(n)
    b0, b1 = ordered.mean(), (rank / (n - 1) * ordered).mean()
    b2 = (rank * (rank - 1) / ((n - 1) * (n - 2)) * ordered).mean()
    observed = (3 * b2 - b0) / (2 * b1 - b0)

    def mismatch(shape: float) -> float:
        return (
            np.log(3) * exprel(shape * np.log(3)) / (np.log(2) * exprel(shape * np.log(2))) - observed
        ) ** 2

    return float(minimize_scalar(mismatch, bounds=(-2, 1), method="bounded").x)
