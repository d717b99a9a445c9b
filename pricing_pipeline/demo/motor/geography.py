"""The motor insurer's map."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.motor.population import Population


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    return population.country.write(folder)
