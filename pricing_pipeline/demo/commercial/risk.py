"""The true risk of commercial fire, and the flat rate per mille that the insurer charges."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pricing_pipeline.demo.history import History

TYPICAL_SUM = 1_000_000
BASE_FREQUENCY, FREQUENCY_POWER = 0.09, 0.2
BASE_SEVERITY, SEVERITY_POWER, SPREAD = 9000, 0.45, 1.6
"""A loss from the ground up is lognormal, with this mean at the typical sum, up to the sum insured."""
TRADES = {"office": 0.6, "retail": 1.0, "warehouse": 1.2, "factory": 1.7}
SPRINKLERED = 0.65
"""Sprinklers multiply the size of a loss by this."""
HISTORY = History(-0.01, 0.04, {"2022-01-01": 0.08, "2024-01-01": 0.06})
TARGET_LOSS_RATIO = 0.62


def frequency(policies: pd.DataFrame) -> np.ndarray:
    """Of losses from the ground up, at each row's own time."""
    size = policies["sum_insured"].to_numpy() / TYPICAL_SUM
    trade = policies["trade"].map(TRADES).to_numpy(dtype=float)
    return BASE_FREQUENCY * size**FREQUENCY_POWER * trade * HISTORY.frequency(policies)


def severity(policies: pd.DataFrame) -> np.ndarray:
    size = policies["sum_insured"].to_numpy() / TYPICAL_SUM
    protection = np.where(policies["sprinklers"] == "yes", SPRINKLERED, 1)
    return BASE_SEVERITY * size**SEVERITY_POWER * protection * HISTORY.severity(policies)


def ceiling(policies: pd.DataFrame) -> np.ndarray:
    return np.fmin(policies["sum_insured"], policies["loss_limit"]).to_numpy()


def true_premium(policies: pd.DataFrame) -> np.ndarray:
    """The insurer's expected cost, net of the deductible and within the limit."""
    mean = severity(policies)

    def limited(amount: np.ndarray) -> np.ndarray:
        z = np.log(amount / mean) / SPREAD + SPREAD / 2
        return mean * ndtr(z - SPREAD) + amount * ndtr(-z)

    return frequency(policies) * (limited(ceiling(policies)) - limited(policies["deductible"].to_numpy()))


def describe() -> dict[str, Any]:
    return {
        "typical_sum": TYPICAL_SUM,
        "frequency": {"base": BASE_FREQUENCY, "power": FREQUENCY_POWER, "trade": TRADES},
        "severity": {
            "base": BASE_SEVERITY,
            "power": SEVERITY_POWER,
            "spread": SPREAD,
            "sprinklers": SPRINKLERED,
        },
        "history": HISTORY.describe(),
    }
