"""How well predictions fit, and how well they rank."""

from functools import lru_cache

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import by_chunks

BOOTSTRAP_DRAWS = 400
# Policies are resampled in this many bundles, which costs the same on any book.
BOOTSTRAP_BUNDLES = 997


def poisson_deviances(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of each row."""
    deviances, claimed = 2 * (expected - counts), np.flatnonzero(counts)
    deviances[claimed] += 2 * counts[claimed] * np.log(counts[claimed] / expected[claimed])
    return deviances


def poisson_deviance(counts: np.ndarray, expected: np.ndarray) -> float:
    """The mean per row."""
    return float(poisson_deviances(np.asarray(counts, dtype=float), np.asarray(expected, dtype=float)).mean())


def gamma_deviances(cost: np.ndarray, expected: np.ndarray, claims: np.ndarray) -> np.ndarray:
    """Of each row."""
    return 2 * claims * (cost / expected - 1 - np.log(cost / expected))


def tweedie_deviances(
    rate: np.ndarray, expected: np.ndarray, exposure: np.ndarray, power: float
) -> np.ndarray:
    """Of each row."""
    a, b = 1 - power, 2 - power
    y, mean, w = np.broadcast_arrays(rate, expected, exposure)
    return by_chunks(
        len(y), lambda at: 2 * w[at] * (y[at] ** b / (a * b) + mean[at] ** a * (mean[at] / b - y[at] / a))
    )


def _positions(values: np.ndarray) -> np.ndarray:
    """Each value's place among the distinct ones, in half the memory that `np.unique` takes."""
    order, positions = np.argsort(values), np.zeros(len(values), np.int32)
    rises = by_chunks(
        max(len(order) - 1, 0), lambda at: values[order[1:][at]] != values[order[:-1][at]], bool
    )
    positions[order[1:]] = rises.cumsum(dtype=np.int32)
    return positions


def _ranks(rate: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The share of the exposure that lies below each row's rate, with half of that which has the same."""
    if np.min(rate) == np.max(rate):
        return np.full(len(rate), 0.5)
    position = _positions(np.asarray(rate))
    share = np.bincount(position, exposure) / exposure.sum()
    rank = share.cumsum()
    rank -= np.divide(share, 2, out=share)
    return rank[position]


def lorenz(losses: np.ndarray, rate: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares of exposure and of losses, from the lowest rate up. Tied rates make one straight segment."""
    rank = _positions(np.asarray(rate))
    x, y = (np.r_[0, np.bincount(rank, amount).cumsum()] for amount in (exposure, losses))
    return x / x[-1], y / y[-1] if y[-1] else x / x[-1]


def gini(losses: np.ndarray, rate: np.ndarray, exposure: np.ndarray) -> float:
    x, y = lorenz(losses, rate, exposure)
    return float(1 - 2 * np.trapezoid(y, x))


def gini_with_interval(
    losses: np.ndarray, rate: np.ndarray, exposure: np.ndarray, policy: np.ndarray, seed: int
) -> tuple[float, float, float]:
    """The Gini, and the middle 95% of its bootstrap by policy.

    The Gini is twice the loss-weighted mean rank, less one. Each draw keeps the ranks, and recentres them.
    """
    if not losses.any():
        return 0.0, np.nan, np.nan
    rank, policy = _ranks(rate, exposure), np.asarray(policy)
    in_order = policy.dtype.kind == "i" and (policy[1:] >= policy[:-1]).all()
    bundle = np.r_[False, policy[1:] > policy[:-1]].cumsum() if in_order else pd.factorize(policy)[0]
    bundle %= BOOTSTRAP_BUNDLES
    sums = np.array([np.bincount(bundle, each * times) for each in (losses, exposure) for times in (rank, 1)])
    draws = sums @ _resamples(sums.shape[1], seed)
    draws = draws[:, draws[1] > 0]
    lower, upper = np.quantile(2 * (draws[0] / draws[1] - draws[2] / draws[3]), [0.025, 0.975])
    return float(2 * sums[0].sum() / sums[1].sum() - 1), float(lower), float(upper)


@lru_cache(maxsize=4)
def _resamples(count: int, seed: int) -> np.ndarray:
    """How often each bundle is drawn, with a column for each draw."""
    rng = np.random.default_rng(seed)
    return rng.multinomial(count, np.full(count, 1 / count), BOOTSTRAP_DRAWS).T.astype(float)


def equal_bands(rate: np.ndarray, exposure: np.ndarray, bands: int) -> np.ndarray:
    """Each row's band of about equal exposure, from 0 at the lowest rate. Tied rates share a band."""
    band = np.minimum((_ranks(rate, exposure) * bands).astype(int), bands - 1)
    return ((np.bincount(band) > 0).cumsum() - 1)[band]


def ranked_shares(happened: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of events and of the others at each distinct prediction, highest first."""
    rank = np.unique(-predicted, return_inverse=True)[1]
    return np.bincount(rank, happened) / happened.sum(), np.bincount(rank, ~happened) / (~happened).sum()


def auc(happened: np.ndarray, predicted: np.ndarray) -> tuple[float, float]:
    """The area under the ROC curve, and its standard error by DeLong's method."""
    events, others = ranked_shares(happened, predicted)
    above, below = events.cumsum() - events / 2, 1 - others.cumsum() + others / 2
    area = others @ above
    variance = (
        events @ (below - area) ** 2 / happened.sum() + others @ (above - area) ** 2 / (~happened).sum()
    )
    return float(area), float(np.sqrt(variance))
