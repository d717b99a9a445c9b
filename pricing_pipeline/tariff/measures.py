"""How well predictions fit, and how well they rank."""

import numpy as np
from scipy.special import xlogy


def poisson_deviance(counts: np.ndarray, expected: np.ndarray) -> float:
    """The mean per row."""
    return float(2 * np.mean(xlogy(counts, counts / expected) - counts + expected))


def gamma_deviance(cost: np.ndarray, expected: np.ndarray, claims: np.ndarray) -> float:
    """The mean per claim."""
    return float(2 * np.average(cost / expected - 1 - np.log(cost / expected), weights=claims))


def lorenz(losses: np.ndarray, rate: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares of exposure and of losses, from the lowest rate up. Tied rates make one straight segment."""
    _, rank = np.unique(rate, return_inverse=True)
    x, y = (np.r_[0, np.bincount(rank, amount).cumsum()] for amount in (exposure, losses))
    return x / x[-1], y / y[-1] if y[-1] else x / x[-1]


def gini(losses: np.ndarray, rate: np.ndarray, exposure: np.ndarray) -> float:
    x, y = lorenz(losses, rate, exposure)
    return float(1 - 2 * np.trapezoid(y, x))
