"""Writes a simulated insurer's folder.

A book is a population and a list of parts. Each part writes some extracts, and adds its keys to the study
file from the YAML file named after its module.
"""

import json
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.document import Document, parse_document

STUDY_FILE = "study.yaml"
TRUTH_FILE = "truth.json"
DEFAULT_BOOK = "motor"
DEFAULT_NAME = "demo"
DEFAULT_POLICY_YEARS = 120_000

PARTS = {
    "motor": (
        "extracts",
        "development",
        "geography",
        "rating",
        "rate_change",
        "renewals",
        "offers",
        "customers",
    ),
    "commercial": ("extracts",),
    "property": ("extracts", "geography", "rating"),
}


def study_text(book: str) -> str:
    parts = [Path(__file__).parent / book / f"{part}.yaml" for part in PARTS[book]]
    return "\n".join(path.read_text(encoding="utf-8") for path in parts)


def default_study() -> Document:
    return parse_document(study_text(DEFAULT_BOOK), STUDY_FILE)


def write_demo(
    folder: Path, book: str = DEFAULT_BOOK, policy_years: int | None = None, seed: int = 0
) -> None:
    if folder.exists() and not (folder / TRUTH_FILE).exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} already holds other files. Choose a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    size = policy_years or DEFAULT_POLICY_YEARS
    population = import_module(f"{__package__}.{book}.population").simulate(size, np.random.default_rng(seed))
    truth = {"simulated": True, "book": book, "policy_years": size, "seed": seed, **population.truth}
    for part in PARTS[book]:
        # A stream of its own, so that one part's draws never move another's.
        rng = np.random.default_rng([seed, *part.encode()])
        truth |= import_module(f"{__package__}.{book}.{part}").write(folder, population, rng)
    (folder / STUDY_FILE).write_text(study_text(book), encoding="utf-8")
    (folder / TRUTH_FILE).write_text(json.dumps(truth, indent=1), encoding="utf-8")


def ensure_default(folder: Path) -> None:
    """Writes the default demo, unless this version of it is already there."""
    study = folder / STUDY_FILE
    if study.exists() and study.read_text(encoding="utf-8") == study_text(DEFAULT_BOOK):
        return
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        write_demo(Path(scratch) / "extracts")
        if (folder / TRUTH_FILE).exists():
            shutil.rmtree(folder)
        (Path(scratch) / "extracts").rename(folder)
