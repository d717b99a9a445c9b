"""The technical tariff that the property insurer has in force: coarse, and half blind to claims history."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.property import risk
from pricing_pipeline.demo.property.population import Population

# The inner edges of the bands, and each band's relativity.
BANDED = {
    "surface": ((75, 150, 400), (0.8, 0.95, 1.1, 1.4)),
    "contents": ((25_000, 100_000), (0.85, 1.0, 1.3)),
}
HISTORY = {"0": 1.0, "1": 1.5, "2+": 1.9}


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    policies = population.policies
    sectors = policies[["activity", "sector"]].drop_duplicates().astype(str).sort_values("activity")
    tables = {
        "activity": {row.activity: risk.SECTORS[row.sector][2] for row in sectors.itertuples()},
        "occupancy": {"tenant": 1.0, "owner": 1.4, "landlord": 0.9},
    }
    premium = np.take(list(HISTORY.values()), policies["recent_claims"], mode="clip")
    for name, table in tables.items():
        premium *= policies[name].map(table).to_numpy(dtype=float)
    for name, (edges, relativities) in BANDED.items():
        premium *= np.take(relativities, np.searchsorted(edges, policies[name], side="right"))
        bands = [f"< {edges[0]}", *(f"[{low}, {high})" for low, high in pairwise(edges)), f">= {edges[-1]}"]
        tables[name] = dict(zip(bands, relativities, strict=True))
    # Like any technical tariff, it was balanced to the book's losses.
    base = round(population.claims["ultimate"].sum() / (premium @ policies["exposure"].to_numpy()), 2)
    tables = {"base": {"": base}, **tables, "claims_36m": HISTORY}
    rows = [(name, *level) for name, table in tables.items() for level in table.items()]
    write_csv(pd.DataFrame(rows, columns=["factor", "level", "relativity"]), folder / "current_tariff.csv")
    return {}
