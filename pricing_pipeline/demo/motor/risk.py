"""The motor insurer's true risk, and the flawed tariff that it charges."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import risk_surface
from pricing_pipeline.demo.history import History

NOISE_FACTORS = ("colour", "payment", "newsletter_opens")
BONUS_MALUS_SLOPE = 0.9
"""The log relativity of frequency per unit of bonus-malus."""
YOUNG_AND_POWERFUL = ("driver_age < 30 and power_kw >= 110", 1.9)
"""The planted interaction, on the frequency of both covers."""
MISPRICED = (
    ("use == 'business' and vehicle_age >= 8", 0.65),
    ("driver_age >= 55 and fuel == 'diesel'", 1.4),
)
"""The planted segments, and what the current tariff wrongly multiplies their premiums by."""
TARGET_LOSS_RATIO = 0.7
HISTORY = History(-0.015, 0.05, {"2021-07-01": 0.04, "2023-01-01": 0.07, "2024-10-01": 0.05})
MONTHLY_PAYERS = (0.35, 0.07)
"""Their share of those who joined in the first year, and its yearly rise. It has no effect on the risk."""
PREMIUM_NOISE = 0.06

# A numeric factor's relativities are steps, keyed by their lower edge.
Relativities = dict[str, dict[Any, float]]


@dataclass(frozen=True)
class CoverRisk:
    base_frequency: float
    frequency: Relativities
    base_severity: float
    """The mean of an ordinary claim, which is Gamma."""
    severity: Relativities
    gamma_shape: float
    large_share: float
    """The share of claims that are Pareto instead, from `large_from`, with the index `pareto_index`."""
    large_from: float
    pareto_index: float

    def true_frequency(self, policies: pd.DataFrame) -> np.ndarray:
        rule, interaction = YOUNG_AND_POWERFUL
        return (
            self.base_frequency
            * _product(self.frequency, policies)
            * np.exp(BONUS_MALUS_SLOPE * (policies["bonus_malus"].to_numpy() - 0.5))
            * np.where(policies.eval(rule), interaction, 1)
            * risk_surface(policies["latitude"].to_numpy(), policies["longitude"].to_numpy())
        )

    def ordinary_severity(self, policies: pd.DataFrame) -> np.ndarray:
        return self.base_severity * _product(self.severity, policies)

    def true_severity(self, policies: pd.DataFrame) -> np.ndarray:
        large = self.large_from * self.pareto_index / (self.pareto_index - 1)
        return (1 - self.large_share) * self.ordinary_severity(policies) + self.large_share * large


COVERS = {
    "liability": CoverRisk(
        base_frequency=0.06,
        frequency={
            "driver_age": {18: 1.9, 25: 1.35, 30: 1.0, 55: 0.85, 72: 1.2},
            "power_kw": {0: 0.85, 70: 1.0, 110: 1.2},
            "use": {"private": 1.0, "commute": 1.15, "business": 1.45},
            "fuel": {"petrol": 1.0, "diesel": 1.2, "electric": 0.85},
        },
        base_severity=2200,
        severity={"driver_age": {18: 1.25, 30: 1.0}, "power_kw": {0: 1.0, 110: 1.15}},
        gamma_shape=1.6,
        large_share=0.015,
        large_from=15_000,
        pareto_index=2.2,
    ),
    "damage": CoverRisk(
        base_frequency=0.08,
        frequency={
            "driver_age": {18: 1.5, 25: 1.2, 30: 1.0},
            "vehicle_age": {0: 1.25, 3: 1.0, 8: 0.75},
            "use": {"private": 1.0, "commute": 1.1, "business": 1.3},
            "parking": {"garage": 0.8, "driveway": 1.0, "street": 1.25},
        },
        base_severity=1400,
        severity={
            "vehicle_age": {0: 1.3, 3: 1.0, 8: 0.75},
            "power_kw": {0: 0.85, 70: 1.0, 110: 1.35},
            "fuel": {"petrol": 1.0, "diesel": 1.0, "electric": 1.3},
        },
        gamma_shape=2.2,
        large_share=0.005,
        large_from=10_000,
        pareto_index=3.0,
    ),
}


def _product(relativities: Relativities, policies: pd.DataFrame) -> np.ndarray:
    product = np.ones(len(policies))
    for name, table in relativities.items():
        if pd.api.types.is_numeric_dtype(policies[name]):
            product *= np.array(list(table.values()))[
                np.searchsorted(list(table), policies[name], "right") - 1
            ]
        else:
            product *= policies[name].map(table).to_numpy(dtype=float)
    return product


def mispricing(policies: pd.DataFrame) -> np.ndarray:
    return np.prod([np.where(policies.eval(rule), error, 1) for rule, error in MISPRICED], axis=0)


def describe() -> dict[str, Any]:
    return {
        "covers": {name: asdict(cover) for name, cover in COVERS.items()},
        "bonus_malus_slope": BONUS_MALUS_SLOPE,
        "interaction": dict(zip(("rule", "relativity"), YOUNG_AND_POWERFUL, strict=True)),
        "history": HISTORY.describe(),
        "noise_factors": NOISE_FACTORS,
        "mispriced_segments": [{"rule": rule, "premium_error": error} for rule, error in MISPRICED],
    }
