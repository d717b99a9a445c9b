"""Publishes a run: all of its outputs at once, or none."""

import shutil
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse.database import build_database
from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.pipeline import Pipeline

WAREHOUSE = "warehouse.duckdb"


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


def current_release(out: Path) -> Release:
    path = (out / "current").resolve()
    return Release(path.name, path)


def publish(pipeline: Pipeline) -> Release:
    if stale := pipeline.stale_outputs():
        raise PricingError(
            f"Nothing was published: {', '.join(stale)} do not match the present inputs, settings and code. "
            "Materialise them again."
        )
    outputs = [load(pipeline, name) for name, output in pipeline.outputs.items() if output.published]
    draft = pipeline.staging.scratch_path()
    draft.mkdir()
    build_database(draft / WAREHOUSE, outputs, pipeline.study)
    for staged in outputs:
        if staged.output.schema is None and staged.written:
            shutil.copyfile(staged.path, draft / staged.output.file_name)
    name = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    release = Release(name, pipeline.out / "releases" / name)
    release.path.parent.mkdir(exist_ok=True)
    draft.rename(release.path)
    _point_at(pipeline.out, release)
    return release


def _point_at(out: Path, release: Release) -> None:
    """Each published name is a link through `current`, so one rename swaps them all."""
    for path in release.path.iterdir():
        _link(out / path.name, Path("current") / path.name)
    _link(out / "current", release.path.relative_to(out))
    for path in out.iterdir():
        if path.is_symlink() and not path.exists():
            path.unlink()


def _link(path: Path, target: Path) -> None:
    new = path.with_name(f".{uuid.uuid4().hex}")
    new.symlink_to(target)
    new.replace(path)
