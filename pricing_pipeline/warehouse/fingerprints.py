"""Hashes of the inputs, settings and code behind an output."""

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel

from pricing_pipeline.bundled import bundled
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.study.sources import Source, sources_in
from pricing_pipeline.warehouse.fetching import fetch
from pricing_pipeline.warehouse.files import file_hash
from pricing_pipeline.warehouse.steps import Step

# An upgrade of any of these can change a figure.
NUMERICAL_LIBRARIES = ("duckdb", "numba", "numpy", "pandas", "scikit-learn", "scipy", "statsmodels")
_CODE_SUFFIXES = {".py", ".sql", ".html", ".css", ".js"}


class InputFile(BaseModel):
    input: str
    file: str
    size: int
    sha256: str


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


@cache
def code_hash() -> str:
    roots = (Path(__file__).parents[1], bundled("sql"))
    files = [path for root in roots for path in sorted(root.rglob("*")) if path.suffix in _CODE_SUFFIXES]
    return digest(
        sorted({file_hash(path) for path in files}), [version(name) for name in NUMERICAL_LIBRARIES]
    )


def recipe(step: Step, study: BaseStudy) -> str:
    """The hash of a step's code and settings. It reads no data."""
    return digest(step.name, code_hash(), study.model_dump(mode="json", include=set(step.reads)))


def input_files(settings: object) -> list[InputFile]:
    """Every file named at or below a setting. A remote input that has no copy yet is fetched."""
    return files_of(list(sources_in(settings)))


def files_of(sources: Sequence[tuple[str, Source]]) -> list[InputFile]:
    for key, source in sources:
        fetch(source, key)
    return [
        InputFile(input=key, file=path.name, size=path.stat().st_size, sha256=file_hash(path))
        for key, source in sources
        for path in source.paths()
    ]
