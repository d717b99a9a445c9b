"""The chance of renewal as a logistic curve in log price."""

import numpy as np
import scipy  # Its submodules load on first use.


def logistic_curve(retention: np.ndarray, elasticity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log odds of a lapse, and their slope in log price, that give this retention and elasticity."""
    return np.log((1 - retention) / retention), elasticity / (1 - retention)


def retention_at(retention: np.ndarray, elasticity: np.ndarray, price_ratio: np.ndarray) -> np.ndarray:
    """At `price_ratio` times the premium at which `retention` and `elasticity` hold."""
    log_odds, slope = logistic_curve(retention, elasticity)
    return scipy.special.expit(-log_odds - slope * np.log(price_ratio))
