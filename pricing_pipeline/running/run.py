"""Runs what is out of date in a study, through Dagster."""

import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from traceback import format_exception

from pricing_pipeline.errors import PricingError
from pricing_pipeline.graph.names import WAREHOUSE_ASSET, asset_names
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.workers import computing_ahead, worker_count
from pricing_pipeline.warehouse.lock import sole_writer
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.releases import STUDY, Release, current_release, find_release

NEARLY_FULL_BYTES = 10_000_000
_LOG = logging.getLogger(__name__)


def run_study(path: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Release:
    """Runs a study file and publishes it, as `pricing run` does.

    Returns the release, with its `id`, its folder `path`, and the paths `warehouse` and `report`. Raises
    `InputError` for a bad study or input.
    """
    pipeline = plan(Path(path), None if out is None else Path(out))
    run_pipeline(pipeline)
    return find_release(pipeline.out, "current")


def publishes(pipeline: Pipeline, select: Sequence[str]) -> bool:
    return not select or any(_is_warehouse(pipeline, asset) for asset in select)


def run_pipeline(
    pipeline: Pipeline,
    select: Sequence[str] = (),
    *,
    force: bool = False,
    dask: str | None = None,
    may_fork: bool = False,
    on_done: Callable[[str], None] = lambda step: None,
    on_wait: Callable[[str], None] = _LOG.warning,
) -> list[str]:
    """Brings the selected assets, or all, up to date. Returns the names of the assets that it made."""
    chosen = [pipeline.step_for(asset) for asset in select if not _is_warehouse(pipeline, asset)]
    wanted = pipeline.steps if publishes(pipeline, select) else pipeline.with_ancestors(chosen)
    if pipeline.study.refresh.cron:
        from pricing_pipeline.graph.automation import schedules

        schedules(pipeline)  # A bad schedule is a bad study, even where no daemon runs.
    if pipeline.prepare is None:
        pipeline.require_inputs()  # Before the lock, so that a mistyped path leaves no folder behind.
    with _naming_a_full_disk(pipeline.out), sole_writer(pipeline.out, on_wait):
        pipeline.require_inputs()
        pipeline.fetch_inputs()
        for step in (chosen if select else wanted) if force else ():
            for output in step.outputs:
                pipeline.staging.withdraw(output)
        stale = set(pipeline.stale_outputs())
        steps = [step for step in wanted if any(output.name in stale for output in step.outputs)]
        told = [s for s in wanted if s in steps or pipeline.staging.unrecorded(s.outputs[0]).exists()]
        anew = publishes(pipeline, select) and bool(force or told or not _is_published(pipeline))
        names = asset_names(pipeline, told, publishes=anew)
        if names:
            workers = worker_count(pipeline) if may_fork and dask is None else 0
            with computing_ahead(pipeline, steps, workers) as wait:
                from pricing_pipeline.running.launching import launch

                launch(pipeline, names, dask, on_done, wait)
        return names


@contextmanager
def _naming_a_full_disk(out: Path) -> Iterator[None]:
    """Python, Arrow, DuckDB and SQLite each report it in their own way."""
    try:
        yield
    except Exception as error:
        text = "".join(format_exception(error))
        unexplained = "disk I/O error" in text and shutil.disk_usage(out).free < NEARLY_FULL_BYTES
        if not (unexplained or re.search("No space left|disk is full|quota exceeded", text)):
            raise
        raise PricingError(
            f"The disk of {out} is full. The last release is untouched: free some space and run again."
        ) from error


def _is_warehouse(pipeline: Pipeline, asset: str) -> bool:
    return asset.removeprefix(f"{pipeline.study.name}/").removesuffix(".duckdb") == WAREHOUSE_ASSET


def _is_published(pipeline: Pipeline) -> bool:
    current = current_release(pipeline.out)
    if current is None or current.manifest.fingerprint != pipeline.fingerprint():
        return False
    return all((pipeline.out / name).exists() for name in current.manifest.files if name != STUDY)
