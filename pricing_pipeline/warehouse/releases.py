"""Releases: immutable folders, each with a manifest of what made it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from pydantic import BaseModel, ValidationError

from pricing_pipeline.errors import InputError, PricingError, did_you_mean
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.warehouse.files import file_hash
from pricing_pipeline.warehouse.fingerprints import InputFile
from pricing_pipeline.warehouse.sql import Connection
from pricing_pipeline.warehouse.staging import CheckResult

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
WAREHOUSE = "warehouse.duckdb"
STUDY = "study.yaml"
COPIES = ".published"
ASIDE = ".old"
RELEASE_MARK = "<!--release-->not yet published<!--/release-->"
"""In a published page, this becomes the release's id."""


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    id: str
    created: datetime
    study: str
    simulated: bool
    seed: int
    fingerprint: str
    """A hash of all the inputs, settings and code."""
    previous: str | None
    """The release that this one was monitored against."""
    inputs: list[InputFile]
    packages: dict[str, str]
    checks: dict[str, list[CheckResult]]
    files: dict[str, str]
    """The SHA-256 of each other file of the release."""


@dataclass(frozen=True)
class Release:
    """One publication."""

    id: str
    path: Path
    """The folder that holds its files."""

    @property
    def warehouse(self) -> Path:
        return self.path / WAREHOUSE

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def tariff(self) -> Path:
        """Absent if the study has no claims."""
        return self.path / "tariff.json"

    @contextmanager
    def attached(self, db: Connection, name: str) -> Iterator[None]:
        """Lets `db` read the warehouse as the database `name`, through a copy if someone has locked it."""
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            try:
                db.execute(f"ATTACH {literal(str(self.warehouse))} AS {identifier(name)} (READ_ONLY)")
            except (duckdb.IOException, duckdb.ResourceInUseException):
                copy = shutil.copyfile(self.warehouse, Path(scratch) / WAREHOUSE)
                db.execute(f"ATTACH {literal(str(copy))} AS {identifier(name)} (READ_ONLY)")
            yield
            db.execute(f"DETACH {identifier(name)}")

    @cached_property
    def manifest(self) -> Manifest:
        return _read_manifest(self.path / MANIFEST)

    def verify(self) -> None:
        for name, expected in self.manifest.files.items():
            if not (self.path / name).is_file() or file_hash(self.path / name) != expected:
                raise PricingError(f"Release {self.id} is damaged: {name} is not as it was published.")


def _read_manifest(path: Path) -> Manifest:
    return _parse_manifest(path, path.read_bytes())


@lru_cache(maxsize=2)  # Every step asks which release is current.
def _parse_manifest(path: Path, text: bytes) -> Manifest:
    try:
        manifest = Manifest.model_validate_json(text)
    except ValidationError as error:
        raise PricingError(
            f"{path} is damaged, or comes from a later version of pricing-pipeline."
        ) from error
    if manifest.format_version > FORMAT_VERSION:
        raise PricingError(f"{path} comes from a later version. Upgrade pricing-pipeline.")
    return manifest


def all_releases(out: Path) -> list[Release]:
    """Oldest first."""
    found = [Release(path.parent.name, path.parent) for path in out.glob(f"releases/*/{MANIFEST}")]
    return sorted(found, key=lambda release: release.manifest.created)


def existing_release(out: Path, name: str | None) -> Release | None:
    return Release(name, path) if name and (path := out / "releases" / name).is_dir() else None


def current_release(out: Path) -> Release | None:
    """The release whose files stand at the top of the output folder."""
    for folder in chain([out], unfinished_swaps(out), [out]):  # A swap may end while this looks.
        with suppress(FileNotFoundError, NotADirectoryError):
            return existing_release(out, _read_manifest(folder / MANIFEST).id)
    return None


def unfinished_swaps(out: Path) -> Iterator[Path]:
    """The folder of the files that were moved aside for a release whose manifest has yet to arrive."""
    for aside in out.glob(f"{COPIES}/*{ASIDE}"):
        if (aside.with_suffix("") / MANIFEST).exists():
            yield aside


def find_release(out: Path, name: str) -> Release:
    """By its id, or as `current` or `previous`."""
    releases = all_releases(out)
    named = {release.id: release for release in releases}
    if current := current_release(out):
        named["current"] = current
        # Not simply the one before it in time, which may have been rolled back.
        earlier = releases[: releases.index(current)]
        if previous := existing_release(out, current.manifest.previous) or (earlier[-1] if earlier else None):
            named["previous"] = previous
    if name not in named:
        raise InputError(f'{out} has no release "{name}".{did_you_mean(name, named)} See `pricing releases`.')
    return named[name]
