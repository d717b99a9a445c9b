"""The size and cost of the next price test."""

import math

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pricing_pipeline.stages.demand import variation_rate
from pricing_pipeline.stages.demand.settings import PriceTest

GAPS = (0.02, 0.03, 0.05, 0.1)
PLANNING_ELASTICITY = 1.0
"""Stands in when the book has none, which is when a test is needed most."""


def offers_per_arm(retention: float, gap: float, std_error: float) -> int:
    return math.ceil(round((variation_rate.std_error(retention, 1, gap) / std_error) ** 2, 6))


def gap_needed(retention: float, offers: float, std_error: float) -> float:
    """With `offers` in each arm."""
    return variation_rate.std_error(retention, offers, 1) / std_error


def designs(offers: pd.DataFrame, retention: float, available: int, wanted: PriceTest) -> pd.DataFrame:
    """Tests of the wanted precision: at the study's gap, at usual ones, and at the least that a year allows.

    `offers` has each one's `premium`, `technical_premium`, `retention` and `elasticity`.
    """
    least = math.ceil(gap_needed(retention, max(available // 2, 1), wanted.std_error) * 1000) / 1000
    gaps = {math.copysign(gap, wanted.gap) for gap in (*GAPS, wanted.gap, least) if gap <= 0.5}
    kept, premium, cost = (offers[name] for name in ("retention", "premium", "technical_premium"))
    rows = []
    for gap in sorted(gaps, key=abs):
        size = offers_per_arm(retention, gap, wanted.std_error)
        tested = expit(logit(kept) - offers["elasticity"] / (1 - kept) * np.log1p(gap))
        rows.append(
            {
                "gap": gap,
                "offers_per_arm": size,
                "share_of_offers": 2 * size / available,
                "std_error": variation_rate.std_error(retention, size, gap),
                "bias": variation_rate.bias(retention, size, gap),
                "policies_lost": size * (kept - tested).mean(),
                "cost": size * (kept * (premium - cost) - tested * (premium * (1 + gap) - cost)).mean(),
                "chosen": gap == wanted.gap,
            }
        )
    return pd.DataFrame(rows)
