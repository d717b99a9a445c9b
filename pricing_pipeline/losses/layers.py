"""Recoveries, and the cut between attritional and large losses."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.losses.settings import LargeLosses

DEFAULT_QUANTILE = 0.99


def spread_recoveries(amount: pd.Series, cover: str) -> pd.Series:
    """Floors claims at zero, and scales the others so that the total is unchanged."""
    floored = amount.clip(lower=0)
    if amount.sum() < 0:
        raise InputError(f'The claims of cover "{cover}" add up to {amount.sum():,.2f}. Check their sign.')
    return floored * (amount.sum() / floored.sum()) if floored.any() else floored


def layer_claims(claims: pd.DataFrame, settings: LargeLosses) -> pd.DataFrame:
    """Each claim's ultimate and its layers. The default threshold is learnt on training claims only."""
    layered = claims[["claim_id", "contract_id", "cover"]].assign(
        claim_count=0.0, ultimate=0.0, attritional=0.0
    )
    for cover, rows in claims.groupby("cover"):
        ultimate = spread_recoveries(rows["amount"], cover)
        seen = rows["amount"][(rows["sample"] == "train") & (rows["amount"] > 0)]
        threshold = settings.threshold or (seen.quantile(DEFAULT_QUANTILE) if len(seen) else np.inf)
        layered.loc[rows.index, "claim_count"] = (ultimate > 0).astype(float)
        layered.loc[rows.index, "ultimate"] = ultimate
        layered.loc[rows.index, "attritional"] = ultimate.clip(upper=threshold)
    return layered.assign(excess=layered["ultimate"] - layered["attritional"])
