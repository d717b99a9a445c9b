from pathlib import Path
from typing import Any


def write(folder: Path, population: Any, rng: Any) -> dict[str, Any]:
    return {}
