"""The true risk of commercial water damage, and the flawed tariff that the insurer charges."""

from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import risk_surface
from pricing_pipeline.demo.history import History

BASE_FREQUENCY = 0.045
BASE_SEVERITY = 2600
"""The mean of an ordinary claim, which is Gamma, in the money of the last year."""
GAMMA_SHAPE = 1.4
LARGE_SHARE, LARGE_FROM, PARETO_INDEX = 0.012, 25_000, 2.3
TYPICAL_SURFACE, TYPICAL_CONTENTS, TYPICAL_TURNOVER = 150, 45_000, 350_000
SURFACE_POWER, TURNOVER_POWER = 0.25, 0.08
"""Frequency grows as these powers of surface and turnover."""
CONTENTS_POWER = 0.25
"""Severity grows as this power of contents."""
OCCUPANCY_FREQUENCY = {"tenant": 1.0, "owner": 1.2, "landlord": 0.8}
OCCUPANCY_SEVERITY = {"tenant": 1.0, "owner": 1.25, "landlord": 1.1}
HISTORY_YEARS = 3
HISTORY_FREQUENCY = (1.0, 2.3, 3.4, 4.2)
"""By the number of claims in the three years before: a pipe that has leaked will leak again."""

# Each sector: its two-digit divisions, its share of policies, and its relativity of frequency.
SECTORS = {
    "food": (("10", "11"), 0.08, 1.3),
    "workshops": (("16", "25", "33"), 0.12, 0.7),
    "trade": (("45", "46", "47"), 0.32, 1.0),
    "hospitality": (("55", "56"), 0.16, 1.6),
    "offices": (("62", "68", "69", "71"), 0.22, 0.75),
    "care": (("86", "96"), 0.10, 1.15),
}
ACTIVITIES_PER_DIVISION = 12
DIVISION_SPREAD, ACTIVITY_SPREAD = 0.12, 0.08

HISTORY = History(0.02, 0.0, {"2019-01-01": 0.08, "2021-04-01": 0.1, "2023-01-01": 0.15, "2025-01-01": 0.09})
"""The cost of a claim follows the index of repair costs, and has no trend beyond it."""
TARGET_LOSS_RATIO = 0.62
PREMIUM_NOISE = 0.08


def simulate_activities(rng: np.random.Generator) -> pd.DataFrame:
    """Codes such as `47.03`, within divisions, within sectors. A few are common and most are rare."""
    divisions = []
    rank = np.arange(1, ACTIVITIES_PER_DIVISION + 1)
    for sector, (codes, share, relativity) in SECTORS.items():
        for code in codes:
            spread = rng.lognormal(0, DIVISION_SPREAD) * rng.lognormal(0, ACTIVITY_SPREAD, len(rank))
            activities = {
                "activity": [f"{code}.{number:02d}" for number in rank],
                "division": code,
                "sector": sector,
                "share": share / len(codes) * rank**-2.0 / (rank**-2.0).sum(),
                "true_relativity": relativity * spread,
            }
            divisions.append(pd.DataFrame(activities))
    return pd.concat(divisions, ignore_index=True)


def claim_free_frequency(premises: pd.DataFrame, activities: pd.DataFrame) -> np.ndarray:
    return (
        BASE_FREQUENCY
        * activities["true_relativity"].to_numpy()[premises["activity"].cat.codes]
        * premises["occupancy"].map(OCCUPANCY_FREQUENCY).to_numpy(dtype=float)
        * (premises["surface"].to_numpy() / TYPICAL_SURFACE) ** SURFACE_POWER
        * (premises["turnover"].to_numpy() / TYPICAL_TURNOVER) ** TURNOVER_POWER
        * place_relativity(premises)
    )


def place_relativity(premises: pd.DataFrame) -> np.ndarray:
    return risk_surface(premises["latitude"].to_numpy(), premises["longitude"].to_numpy())


def history_relativity(recent_claims: np.ndarray) -> np.ndarray:
    return np.take(HISTORY_FREQUENCY, recent_claims, mode="clip")


def ordinary_severity(premises: pd.DataFrame) -> np.ndarray:
    return (
        BASE_SEVERITY
        * premises["occupancy"].map(OCCUPANCY_SEVERITY).to_numpy(dtype=float)
        * (premises["contents"].to_numpy() / TYPICAL_CONTENTS) ** CONTENTS_POWER
    )


def true_severity(premises: pd.DataFrame) -> np.ndarray:
    large = LARGE_FROM * PARETO_INDEX / (PARETO_INDEX - 1)
    return (1 - LARGE_SHARE) * ordinary_severity(premises) + LARGE_SHARE * large


def current_premium(policies: pd.DataFrame, place: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The current tariff is right on average, but blind to the place and half blind to claims history."""
    history = history_relativity(policies["recent_claims"].to_numpy())
    true, exposure = (
        policies["true_premium"].to_numpy() / HISTORY.frequency(policies),
        policies["exposure"].to_numpy(),
    )
    charged = true / place / np.sqrt(history) * rng.lognormal(0, PREMIUM_NOISE, len(policies))
    return (
        charged * (true @ exposure) / (charged @ exposure) / TARGET_LOSS_RATIO * HISTORY.rates(policies)
    ).round(2)


def describe(activities: pd.DataFrame) -> dict[str, Any]:
    return {
        "base_frequency": BASE_FREQUENCY,
        "base_severity": BASE_SEVERITY,
        "frequency": {
            "activity": activities.set_index("activity")["true_relativity"].to_dict(),
            "occupancy": OCCUPANCY_FREQUENCY,
            "surface_power": SURFACE_POWER,
            "turnover_power": TURNOVER_POWER,
            "claims_in_36_months": HISTORY_FREQUENCY,
        },
        "severity": {"occupancy": OCCUPANCY_SEVERITY, "contents_power": CONTENTS_POWER},
        "history": HISTORY.describe(),
        "large_losses": {"share": LARGE_SHARE, "from": LARGE_FROM, "pareto_index": PARETO_INDEX},
    }
