"""How sure each premium is."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.years import load_variance


def log_variances(fit: CoverFit) -> np.ndarray:
    """Of each row's premium: from the coefficients, from merging levels, and from the large-loss loading."""
    # A premium stands at the mean of the controls, not at its own row's.
    pooled = np.eye(fit.design.width)
    for main, span in zip(fit.structure.mains, fit.design.spans[1:], strict=False):
        if main.fine.is_control:
            pooled[span], pooled[0, span] = 0, main.merged.exposure / main.merged.exposure.sum()
    variances = fit.design.variances(pooled @ fit.released_models.premium_covariance @ pooled.T)
    for main in fit.structure.mains:
        variances += main.banding_variance[main.fine.codes]
    for position, codes in enumerate(fit.design.large):
        variances += fit.released_models.large_variances(position)[codes]
    return variances + load_variance(fit.released, fit.experience)


def contract_intervals(fit: CoverFit, rows: pd.DataFrame) -> pd.DataFrame:
    variance = log_variances(fit) + np.asarray(rows.get("zone_variance", 0.0))
    return pd.DataFrame(
        {
            "contract_id": rows["contract_id"],
            "experience_premium": fit.released.premium,
            "log_variance": variance,
        },
        copy=False,
    )
