"""Publishes a run: all of its outputs at once, or none.

A release is built in the scratch folder, renamed into `releases/`, and then swapped in at the top.
"""

import json
import shutil
import stat
import uuid
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import duckdb

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse import releases
from pricing_pipeline.warehouse.database import build_database
from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.files import file_hash, file_state, flush, move, remove_tree
from pricing_pipeline.warehouse.fingerprints import NUMERICAL_LIBRARIES, digest, input_files
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.releases import MANIFEST, Manifest, Release
from pricing_pipeline.warehouse.staging import Staged
from pricing_pipeline.warehouse.swapping import copy_for_top, swap_in

_READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH
_CONTENTS = "published.json"
"""In the staging folder: which version of each table went into the last release."""


def publish(pipeline: Pipeline) -> Release:
    manifest = _manifest(pipeline)
    if stale := pipeline.stale_outputs():
        raise PricingError(
            f"Nothing was published: {', '.join(stale)} do not match the present inputs, settings and code. "
            "Materialise them again."
        )
    outputs = {name: load(pipeline, name) for name in pipeline.outputs}
    published = [staged for staged in outputs.values() if staged.output.published and staged.written]
    draft = pipeline.staging.scratch_path()
    draft.mkdir()
    tables = {staged.output.name: staged for staged in published if staged.output.schema}
    if (started := _head_start(pipeline, early := _early_tables(pipeline, outputs))).exists():
        move(started, draft / releases.WAREHOUSE)
        kept = set(early)
    else:
        kept = _start_from_current(pipeline, tables, draft / releases.WAREHOUSE)
    build_database(draft / releases.WAREHOUSE, published, pipeline.study, kept)
    for staged in published:
        if staged.output.schema is None:
            _copy_out(staged.path, draft / staged.output.file_name, manifest.id)
    (draft / releases.STUDY).write_text(pipeline.study_text, encoding="utf-8")
    manifest.checks = {name: staged.stamp.checks for name, staged in outputs.items() if staged.stamp.checks}
    files = sorted(draft.iterdir())
    with ThreadPoolExecutor(1) as hasher:  # While the disk is waited for.
        hashes = hasher.map(file_hash, files)
        for path in files:
            flush(path)
        manifest.files = dict(zip((path.name for path in files), hashes, strict=True))
    (draft / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
    flush(draft / MANIFEST)
    for path in draft.iterdir():
        path.chmod(_READ_ONLY)
    release = Release(manifest.id, pipeline.out / "releases" / manifest.id)
    # The copy comes first: if the disk fills up, no release is left that was never published.
    copy = copy_for_top(draft, pipeline.out)
    release.path.parent.mkdir(exist_ok=True)
    move(draft, release.path)
    try:
        swap_in(copy, pipeline.out)
    finally:
        if releases.current_release(pipeline.out) != release:
            _discard(release, pipeline)
    _prune(pipeline, release)
    with suppress(OSError):  # It only saves time.
        contents = {name: _version_of(staged) for name, staged in tables.items()}
        (pipeline.staging.folder / _CONTENTS).write_text(json.dumps({release.id: contents}), encoding="utf-8")
    return release


def start_warehouse(pipeline: Pipeline) -> None:
    """Loads every table but the last step's, for `publish` to finish. It only saves time."""
    with suppress(PricingError, OSError, duckdb.Error):
        outputs = {o.name: load(pipeline, o.name) for step in pipeline.steps[:-1] for o in step.outputs}
        tables, draft = _early_tables(pipeline, outputs), pipeline.staging.scratch_path()
        build_database(draft, tables.values(), pipeline.study, _start_from_current(pipeline, tables, draft))
        move(draft, _head_start(pipeline, tables))


def _early_tables(pipeline: Pipeline, outputs: Mapping[str, Staged]) -> dict[str, Staged]:
    earlier = (output for step in pipeline.steps[:-1] for output in step.outputs)
    return {output.name: outputs[output.name] for output in earlier if output.schema and output.published}


def _head_start(pipeline: Pipeline, tables: Mapping[str, Staged]) -> Path:
    """Named after the tables' versions, so that it is never taken for others."""
    return pipeline.staging.scratch / digest([_version_of(staged) for staged in tables.values()])


def _start_from_current(pipeline: Pipeline, tables: Mapping[str, Staged], path: Path) -> set[str]:
    """Copies the current warehouse if most of it is still right, and names the tables that are."""
    current, contents = releases.current_release(pipeline.out), {}
    with suppress(OSError, ValueError, KeyError):
        contents = json.loads((pipeline.staging.folder / _CONTENTS).read_bytes())[current and current.id]
    kept = {name for name, staged in tables.items() if contents.get(name) == _version_of(staged)}
    sizes = {name: staged.stamp.size or 0 for name, staged in tables.items()}
    if not current or 2 * sum(sizes[name] for name in kept) <= sum(sizes.values()):
        return set()
    with suppress(FileNotFoundError, PermissionError):
        if file_hash(shutil.copyfile(current.warehouse, path)) == current.manifest.files[releases.WAREHOUSE]:
            return kept
    path.unlink(missing_ok=True)
    return set()


def _version_of(staged: Staged) -> str:
    """Changes whenever the table is made again, even by `--force`."""
    return digest(staged.stamp.fingerprint, file_state(staged.path))


def restore(out: Path, release: Release) -> None:
    """Puts an earlier release back at the top of the output folder."""
    release.verify()
    swap_in(copy_for_top(release.path, out), out)


def _manifest(pipeline: Pipeline) -> Manifest:
    now, study, previous = datetime.now(UTC), pipeline.study, pipeline.previous_release()
    return Manifest(
        id=f"{now:%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}",
        created=now,
        study=study.name,
        simulated=study.simulated,
        seed=study.seed,
        fingerprint=pipeline.fingerprint(),
        previous=previous.id if previous else None,
        inputs=input_files(study),
        packages={name: _version(name) for name in ("pricing-pipeline", "dagster", *NUMERICAL_LIBRARIES)},
        checks={},
        files={},
    )


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def _copy_out(staged: Path, target: Path, release_id: str) -> None:
    if target.suffix == ".html":
        target.write_bytes(staged.read_bytes().replace(releases.RELEASE_MARK.encode(), release_id.encode()))
    else:
        shutil.copyfile(staged, target)


def _prune(pipeline: Pipeline, latest: Release) -> None:
    keep = pipeline.study.releases.keep
    for release in releases.all_releases(pipeline.out)[:-keep] if keep else []:
        if release.id not in (latest.id, latest.manifest.previous):
            _discard(release, pipeline)


def _discard(release: Release, pipeline: Pipeline) -> None:
    """Moved out first, so that a crash cannot leave half a release in the list. One in use is kept."""
    with suppress(PermissionError):
        remove_tree(release.path.rename(pipeline.staging.scratch_path()))
