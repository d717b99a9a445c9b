"""The elasticity below which a price rise pays."""

from dataclasses import dataclass

import numpy as np

from pricing_pipeline.stages.optimisation.settings import Aim


@dataclass(frozen=True)
class ProjectedYears:
    """One row per renewal to come. Further axes, such as segments, are kept."""

    retention: np.ndarray
    cost_ratio: np.ndarray
    """Claims and variable costs, over the premium."""
    premium: np.ndarray | float = 1.0


def threshold_elasticity(
    years: ProjectedYears, discount_rate: float, aim: Aim = "value_lasting"
) -> np.ndarray:
    """The elasticity at which a lasting price rise leaves the aim unchanged; infinite if any rise pays.

    Under `value_lasting` year k's margin counts k times, because the higher price costs some customers at
    each of the k renewals up to it. Under `value_once` they are lost at the first renewal only.
    """
    renewal = np.ones_like(years.retention).cumsum(axis=0)
    premiums = np.cumprod(years.retention, axis=0) * years.premium / (1 + discount_rate) ** (renewal - 1)
    at_stake = premiums if aim == "revenue" else premiums * (1 - years.cost_ratio)
    if aim == "value_lasting":
        at_stake = at_stake * renewal
    counted = slice(1) if aim in ("revenue", "margin") else slice(None)
    gained, lost = premiums[counted].sum(axis=0), at_stake[counted].sum(axis=0)
    return np.divide(gained, lost, out=np.full_like(gained, np.inf), where=lost > 0)


def decide(
    elasticity: np.ndarray,
    half_width: np.ndarray,
    lowest_threshold: np.ndarray,
    highest_threshold: np.ndarray,
) -> np.ndarray:
    """1 to raise, where the elasticity is clearly below the threshold; -1 to cut, clearly above; else 0."""
    return (elasticity + half_width < lowest_threshold).astype(int) - (
        elasticity - half_width > highest_threshold
    )
