"""A cover's experience by year, against what its tariff expects. The ratios are free of any change in mix."""

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.pricing.assembly import Priced
from pricing_pipeline.modelling.search.controls import YEAR

LEAST_ELASTICITY = 0.5


def priced_for(priced: Priced, in_force: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's frequency and modelled premium, with its controls set against their mix in force.

    `in_force` is the number of policies in force that each row stands for. Time is left out.
    """
    totals = [in_force @ plain for plain in priced.quoted()]
    frequency, modelled = priced.quoted(priced.controls.keys() - {YEAR})
    for mine, total in zip((frequency, modelled), totals, strict=True):
        mine *= total / (in_force @ mine)
    return frequency, modelled


def load_variance(priced: Priced, experience: Experience) -> float:
    """What the large losses add to the variance of the log of the price level."""
    total, modelled = (
        np.sum((losses / losses.sum() - expected / expected.sum()) ** 2)
        for losses, expected in (
            (experience.ultimate, priced.premium * experience.exposure),
            (experience.amounts, priced.modelled * experience.exposure),
        )
    )
    return max(float(total - modelled), 0)


def year_levels(
    priced: Priced,
    experience: Experience,
    year: np.ndarray,
    in_force: np.ndarray,
    claims: pd.DataFrame,
    luck: float = 0.0,
) -> pd.DataFrame:
    """Each year's frequency and severity as multiples of the tariff's, with the variances of their logs.

    `claims` are the cover's rows of `ultimate_losses`. `luck` is the large losses that were due
    and did not come.
    """
    frequency, modelled = priced_for(priced, in_force if in_force.any() else experience.exposure)
    exposure, counts = experience.exposure, experience.counts
    loading = (modelled @ exposure) / experience.amounts.sum()
    # Rows with a cost are not Poisson counts: in a table of classes, every row may have one.
    least = 1 if experience.counted else 1e-4
    dispersion = max(np.sum((counts - priced.frequency * exposure) ** 2) / counts.sum(), least)
    some = np.flatnonzero((counts != 0) | (experience.amounts != 0))
    amounts, severity = experience.amounts[some] * loading, priced.modelled[some] / priced.frequency[some]
    spread = np.sum((amounts - counts[some] * severity) ** 2) / (counts[some] @ severity**2)
    period, years = pd.factorize(year, sort=True, use_na_sentinel=False)
    sums = pd.DataFrame(
        {
            "exposure": np.bincount(period, exposure),
            "claims": np.bincount(period, counts),
            "capped_losses": np.bincount(period, experience.amounts),
            "losses": np.bincount(period, experience.ultimate),
            "expected_claims": np.bincount(period, frequency * exposure),
            "modelled": np.bincount(period, modelled * exposure),
            "squares": np.bincount(period, modelled**2 / frequency * exposure),
            "year": years,
        }
    )
    del period, frequency, modelled
    sums = sums[sums["exposure"] > 0].copy()
    sums["expected_losses"] = sums["modelled"] + priced.tariff.flat_load * sums["exposure"]

    # A fixed threshold hides part of any rise in cost: a capped claim cannot grow.
    capped = claims["attritional"].sum()
    elasticity = max(claims.loc[claims["excess"] == 0, "attritional"].sum() / capped, LEAST_ELASTICITY)
    of_claims = sums["claims"] / sums["expected_claims"]
    of_cost = (sums["capped_losses"] / sums["modelled"] / of_claims.where(of_claims > 0)) ** (1 / elasticity)
    of_cost *= (sums["losses"].sum() + luck) / (of_claims * of_cost * sums["expected_losses"]).sum()

    chance = dispersion / sums["expected_claims"]
    cost_chance = ((dispersion + spread) * sums["squares"] / sums["modelled"] ** 2 - chance).clip(lower=0)
    immature = claims.groupby("year")["development_error"].mean()
    late = claims[claims["claim_count"] > 0].groupby("year")["claim_count"].mean()
    return sums.drop(columns=["modelled", "squares"]).assign(
        frequency=of_claims,
        severity=of_cost.fillna(1),
        frequency_variance=chance * sums["year"].map(late / late.mean()).fillna(1),
        severity_variance=(cost_chance / elasticity**2 + sums["year"].map(immature).fillna(0) ** 2).where(
            of_claims > 0, 1
        ),
        load_variance=load_variance(priced, experience),
    )
