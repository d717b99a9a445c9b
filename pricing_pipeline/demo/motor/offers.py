"""The optimiser needs no extract of its own: this part only adds its key to the study file."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.motor.population import Population


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    return {}
