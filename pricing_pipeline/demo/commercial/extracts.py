"""The fire insurer's contracts and claims, as its systems export them."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.commercial.population import Population
from pricing_pipeline.demo.files import write_csv


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    write_csv(population.policies.drop(columns="true_premium"), folder / "contracts.csv")
    write_csv(population.claims, folder / "claims.csv")
    return {"ultimate_losses": {"all": round(population.claims["amount"].sum(), 2)}}
