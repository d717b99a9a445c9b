"""An interval on each technical premium."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.settings import Intervals

# Beyond this the interval says only "unknown", and its formula would overflow.
LARGEST_VARIANCE = 10.0


def log_variances(fit: CoverFit) -> np.ndarray:
    """Of each row's premium: from the coefficients, from merging levels, and from the large-loss loading."""
    variances = fit.design.variances(fit.released_models.premium_covariance)
    for main in fit.structure.mains:
        variances += main.banding_variance[main.fine.codes]
    experience = fit.experience
    # The coefficients already carry the sampling error of the modelled amounts.
    total, modelled = (
        np.sum((losses / losses.sum() - expected / expected.sum()) ** 2)
        for losses, expected in (
            (experience.ultimate, fit.released.premium * experience.exposure),
            (experience.amounts, fit.released.modelled * experience.exposure),
        )
    )
    return variances + max(total - modelled, 0)


def premium_intervals(
    premium: np.ndarray, log_variance: np.ndarray, exposure: np.ndarray, settings: Intervals
) -> tuple[np.ndarray, np.ndarray]:
    """Premium plus or minus z lognormal standard deviations. An extreme profile tends to be overstated."""
    growth = np.expm1(np.minimum(log_variance, LARGEST_VARIANCE))
    reach = (
        ndtri((1 + settings.confidence) / 2)
        * settings.data_quality
        * premium
        * np.sqrt(growth * (growth + 1))
    )
    extreme = premium > settings.extreme_above * np.average(premium, weights=exposure)
    return np.maximum(premium - reach * (1 + settings.extreme_widening * extreme), 0), premium + reach


def contract_intervals(fit: CoverFit, rows: pd.DataFrame) -> pd.DataFrame:
    variance = log_variances(fit) + np.asarray(rows.get("zone_variance", 0.0))
    settings = fit.settings.intervals
    lower, upper = premium_intervals(fit.released.premium, variance, fit.experience.exposure, settings)
    return pd.DataFrame({"contract_id": rows["contract_id"], "lower": lower, "upper": upper})
