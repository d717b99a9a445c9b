"""How the previous tariff fared on experience that it had not seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.scores import gini, gini_with_interval
from pricing_pipeline.stages.monitoring.settings import Monitoring
from pricing_pipeline.stages.monitoring.signals import Signal, judge

# With fewer expected claims, the normal approximation gives false alarms.
FEWEST_CLAIMS = 20


@dataclass(frozen=True)
class Fitted:
    """What the previous tariff was fitted to."""

    claims: float
    losses: float
    squared_losses: float


def new_experience(
    cover: str, rows: pd.DataFrame, fitted: Fitted, seed: int, settings: Monitoring
) -> list[Signal]:
    """`rows` have the new `exposure`, `claims` and `losses`, and the previous tariff's annual prices."""
    exposure, claims, losses = (rows[name].to_numpy() for name in ("exposure", "claims", "losses"))
    frequency = rows["frequency"].to_numpy()
    if frequency @ exposure < FEWEST_CLAIMS or not fitted.losses:
        return []
    cost = rows["technical_premium"].to_numpy() * exposure
    signals = [
        _ratio(f"{cover}: claims", claims, frequency * exposure, 1.0, fitted.claims, settings),
        _ratio(
            f"{cover}: losses", losses, cost, fitted.squared_losses / fitted.losses, fitted.losses, settings
        ),
    ]
    if claims.sum() >= FEWEST_CLAIMS:
        # The Gini moves with the mix, so the baseline is what the tariff would score here if it were right.
        promised = gini(frequency * exposure, frequency, exposure)
        found, lower, upper = gini_with_interval(
            claims, frequency, exposure, rows["policy_id"].to_numpy(), seed
        )
        error = (upper - lower) / (2 * Z_95)
        signals.append(judge("gini_drift", cover, promised, found, error, settings, falls_only=True))
    return signals


def _ratio(
    subject: str,
    actual: np.ndarray,
    expected: np.ndarray,
    dispersion: float,
    fitted_on: float,
    settings: Monitoring,
) -> Signal:
    """The error allows for chance in the new claims, and in those that set the previous tariff's level.

    A period without a large claim would understate its own variance, so the past's is a floor.
    """
    total = expected.sum()
    variance = max(((actual - expected) ** 2).sum(), dispersion * total) / total**2 + dispersion / fitted_on
    return judge("actual_over_expected", subject, 1.0, actual.sum() / total, np.sqrt(variance), settings)
