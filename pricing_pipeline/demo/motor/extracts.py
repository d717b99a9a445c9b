"""The motor insurer's contracts and claims, as its systems export them."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.motor.population import Population


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    policies = population.policies
    write_csv(policies[[name for name in policies if not name.startswith("true_")]], folder / "contracts.csv")
    return {}
