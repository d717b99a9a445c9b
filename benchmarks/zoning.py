"""Zoning on the French communes, and on a million simulated addresses."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.harness import Cost, Result, example_study, pricing
from pricing_pipeline.demo.country import SOUTH, SPAN_DEGREES, WEST, risk_surface

SECONDS = 30
AREAS_ACROSS, ADDRESSES = 190, 1_000_000
POINT = ["latitude", "longitude"]


def run(folder: Path) -> Iterator[Result]:
    cost = _zoning_alone(example_study("french_communes", folder), folder / "communes")
    yield cost.against("Zoning french_communes: 35,357 areas, start-up included", SECONDS)
    cost = _zoning_alone(_addresses(folder), folder / "addresses")
    yield Result(f"Zoning {ADDRESSES:,} simulated addresses in {AREAS_ACROSS**2:,} areas", str(cost))


def _zoning_alone(study: Path, out: Path) -> Cost:
    pricing("run", study, "--out", out, "--select", "loss_experience")
    return pricing("run", study, "--out", out, "--select", "zoning")


def _addresses(folder: Path) -> Path:
    """The areas are the squares of a grid."""
    rng = np.random.default_rng(0)
    shares = rng.random((ADDRESSES, 2))
    book = pd.DataFrame((SOUTH, WEST) + SPAN_DEGREES * shares, columns=POINT).round(5)
    book["area"] = (shares * AREAS_ACROSS).astype(int) @ [AREAS_ACROSS, 1]
    book["age"] = rng.integers(18, 80, ADDRESSES)
    book["claims"] = rng.poisson(3 / book["age"] * risk_surface(*book[POINT].to_numpy().T))
    book.assign(cost=1000 * book["claims"]).to_parquet(folder / "addresses.parquet")
    study = {
        "simulated": True,
        "contracts": {
            "source": "addresses.parquet",
            "columns": {"claim_count": "claims", "claim_amount": "cost"},
        },
        "factors": {"age": "numeric"},
        "zoning": {"area": "area", "latitude": "latitude", "longitude": "longitude"},
    }
    path = folder / "addresses.yaml"
    path.write_text(yaml.safe_dump(study), encoding="utf-8")
    return path
