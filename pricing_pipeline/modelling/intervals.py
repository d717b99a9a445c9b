"""An interval on a premium, from the variance of its log."""

import numpy as np
import scipy  # Its submodules load on first use.

# Beyond this the interval says only "unknown", and its formula would overflow.
LARGEST_VARIANCE = 10.0
CORRELATION = 0.5
"""Between the errors of two covers' costs. Inflation and the weather reach several at once."""


def premium_intervals(
    premium: np.ndarray,
    log_variance: np.ndarray,
    exposure: np.ndarray,
    *,
    confidence: float,
    data_quality: float,
    extreme_above: float,
    extreme_widening: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Premium plus or minus z lognormal standard deviations. An extreme profile tends to be overstated."""
    growth = np.expm1(np.minimum(log_variance, LARGEST_VARIANCE))
    reach = (
        scipy.special.ndtri((1 + confidence) / 2) * data_quality * premium * np.sqrt(growth * (growth + 1))
    )
    extreme = premium > extreme_above * np.average(premium, weights=exposure)
    return np.maximum(premium - reach * (1 + extreme_widening * extreme), 0), premium + reach


def total_log_variance(costs: np.ndarray, log_variances: np.ndarray) -> float:
    """Of the sum of several covers' costs."""
    errors = costs * log_variances**0.5 / costs.sum()
    return float(CORRELATION * errors.sum() ** 2 + (1 - CORRELATION) * (errors**2).sum())
