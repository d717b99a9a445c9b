"""The motor insurer's selections. They name single values, which a book of any size has."""

from pathlib import Path
from typing import Any

import numpy as np

from pricing_pipeline.demo.motor.population import Population

SELECTIONS = """\
cover,factor,level,relativity,reason,author
all,use,business,1.2,Our brokers' best clients have business cars,Demo
damage,fuel,electric,1.1,We want to grow in electric cars,Demo
"""


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    (folder / "selections.csv").write_text(SELECTIONS, encoding="utf-8")
    return {}
