"""Publishes a run: all of its outputs at once, or none.

A release is built in the scratch folder and renamed into `releases/`. The names at the top of the output
folder are links, through `.current`, to a copy of it. So one rename swaps them all, and an analyst who
writes to the warehouse alters no release.
"""

import shutil
import stat
import uuid
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse import releases
from pricing_pipeline.warehouse.database import build_database
from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.files import file_hash, flush, replace_durably
from pricing_pipeline.warehouse.fingerprints import NUMERICAL_LIBRARIES, input_files
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.releases import MANIFEST, Manifest, Release
from pricing_pipeline.warehouse.staging import Staging

_CURRENT = Path(".current")
_COPIES = Path(".published")
_READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH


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
    build_database(draft / releases.WAREHOUSE, published, pipeline.study)
    for staged in published:
        if staged.output.schema is None:
            shutil.copyfile(staged.path, draft / staged.output.file_name)
    (draft / releases.STUDY).write_text(pipeline.study_text, encoding="utf-8")
    manifest.checks = {name: staged.stamp.checks for name, staged in outputs.items() if staged.stamp.checks}
    manifest.files = {path.name: file_hash(path) for path in sorted(draft.iterdir())}
    (draft / MANIFEST).write_text(manifest.model_dump_json(indent=1), encoding="utf-8")
    for path in draft.iterdir():
        flush(path)
        path.chmod(_READ_ONLY)
    release = Release(manifest.id, pipeline.out / "releases" / manifest.id)
    # The copy comes first: if the disk fills up, no release is left that was never published.
    copy = _copy(draft, pipeline.out)
    release.path.parent.mkdir(exist_ok=True)
    draft.rename(release.path)
    _swap_in(copy, pipeline.out)
    _prune(pipeline, release)
    return release


def restore(out: Path, release: Release) -> None:
    """Puts an earlier release back at the top of the output folder."""
    release.verify()
    _swap_in(_copy(release.path, out), out)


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


def _copy(release: Path, out: Path) -> Path:
    copy = out / _COPIES / uuid.uuid4().hex
    copy.mkdir(parents=True)
    # The study stays in the release: at the top it could take the place of the user's own.
    for path in release.iterdir():
        if path.name != releases.STUDY:
            flush(Path(shutil.copyfile(path, copy / path.name)))
    return copy


def _swap_in(copy: Path, out: Path) -> None:
    before = releases.current_release(out)
    names = sorted((path.name for path in copy.iterdir()), key=lambda name: name == MANIFEST)
    if _has_links(out):
        # After a copy of the folder that followed the links, `.current` is a folder and the names are files.
        if (out / _CURRENT).is_dir() and not (out / _CURRENT).is_symlink():
            (out / _CURRENT).rename(held := out / _COPIES / uuid.uuid4().hex)
            _link(out, _CURRENT.name, held.relative_to(out))
        for name in names:
            _link(out, name, _CURRENT / name)
        _link(out, _CURRENT.name, copy.relative_to(out))
    else:
        for name in names:
            replace_durably(copy / name, out / name)
    for name in set(before.manifest.files if before else ()) - {*names, releases.STUDY}:
        (out / name).unlink(missing_ok=True)
    for old in (out / _COPIES).iterdir():
        if old != copy:
            shutil.rmtree(old, ignore_errors=True)


def _has_links(out: Path) -> bool:
    """Windows, and some shared drives, refuse symbolic links."""
    try:
        _link(out, str(_COPIES / "probe"), _CURRENT)
    except (OSError, NotImplementedError):
        return False
    (out / _COPIES / "probe").unlink()
    return True


def _link(out: Path, name: str, target: Path) -> None:
    new = Staging(out / "staging").scratch_path()
    new.symlink_to(target, target_is_directory=name == _CURRENT.name)
    new.replace(out / name)


def _prune(pipeline: Pipeline, latest: Release) -> None:
    keep = pipeline.study.releases.keep
    for release in releases.all_releases(pipeline.out)[:-keep] if keep else []:
        if release.id not in (latest.id, latest.manifest.previous):
            # Moved out first, so that a crash cannot leave half a release in the list.
            shutil.rmtree(release.path.rename(pipeline.staging.scratch_path()), ignore_errors=True)
