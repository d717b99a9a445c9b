"""The property insurer's contracts and claims, as its systems export them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import partly_geocoded
from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.property.population import Population

NEVER_DECLARES_SHARE = 0.15
"""Of policies: their turnover is blank in every year."""
SKIPS_A_YEAR_SHARE = 0.15
"""Of rows: their turnover is keyed as zero."""
REPAIR_COSTS = dict(enumerate((100.0, 102.4, 104.1, 105.0, 109.8, 118.3, 123.1, 125.6, 128.0), start=2017))
CONTENTS_VALUES = dict(enumerate((100.0, 101.5, 103.0, 103.6, 106.0, 112.4, 117.2, 119.0, 120.5), start=2017))
"""`extracts.yaml` gives both indices too."""

EXPORTED = [
    "policy_id", "start_date", "end_date", "premium", "activity", "division", "sector", "surface",
    "occupancy", "postcode",
]  # fmt: skip


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    write_csv(_contracts(population.policies, rng), folder / "contracts.csv")
    claims = population.claims
    prices = _prices(REPAIR_COSTS, claims["loss_date"].dt.year)
    paid = claims.drop(columns="ultimate").assign(amount=(claims["ultimate"] * prices).round(2))
    write_csv(paid, folder / "claims.csv")
    return {"ultimate_losses": {"all": round(claims["ultimate"].sum(), 2)}}


def _prices(index: dict[int, float], years: pd.Series) -> pd.Series:
    """From the money of the last year to that of each of `years`."""
    return years.map(index) / index[max(index)]


def _contracts(policies: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    owner, names = pd.factorize(policies["policy_id"])
    coordinates = partly_geocoded(policies, rng)
    silent = (rng.random(len(names)) < NEVER_DECLARES_SHARE)[owner]
    skipped = rng.random(len(policies)) < SKIPS_A_YEAR_SHARE
    declared = {
        "contents": (policies["contents"] * _prices(CONTENTS_VALUES, policies["year"])).round().astype(int),
        "turnover": policies["turnover"].astype("Int64").mask(skipped, 0).mask(silent),
        **coordinates,
    }
    return pd.DataFrame({name: policies[name] for name in EXPORTED} | declared, copy=False)
