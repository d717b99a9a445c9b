"""The motor insurer's commercial terms and quick quote. They are all in `rating.yaml`, and need no file."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.motor.population import Population


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    return {}
