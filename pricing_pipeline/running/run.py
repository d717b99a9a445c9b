"""Runs a study through Dagster, in this process."""

import os
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path

import dagster as dg

from pricing_pipeline.graph.building import build_definitions
from pricing_pipeline.graph.dagster_assets import WAREHOUSE_ASSET, asset_key
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.instance import dagster_home
from pricing_pipeline.study.settings import sources_in
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.publishing import Release, current_release

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run_study(path: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Release:
    """Runs a study file and publishes it, as `pricing run` does.

    Returns the release, with its `id`, its folder `path`, and the paths `warehouse` and `report`. Raises
    `InputError` for a bad study or input.
    """
    pipeline = plan(Path(path), None if out is None else Path(out))
    run_pipeline(pipeline)
    return current_release(pipeline.out)


def run_pipeline(
    pipeline: Pipeline, select: Sequence[str] = (), on_done: Callable[[str], None] = lambda asset: None
) -> bool:
    """Runs everything, or the selected assets and what they need. Returns whether it published."""
    publishes = not select or any(asset.split("/")[-1].split(".")[0] == WAREHOUSE_ASSET for asset in select)
    steps = pipeline.steps if publishes else pipeline.with_ancestors(map(pipeline.step_for, select))
    pipeline.prepare()
    for key, source in sources_in(pipeline.study):
        source.existing_paths(f"{pipeline.study_path.name}, {key}")
    names = [output.name for step in steps for output in step.outputs] + [WAREHOUSE_ASSET] * publishes
    job = build_definitions(pipeline).resolve_job_def(pipeline.study.name)

    def listen(entry: dg.EventLogEntry) -> None:
        if entry.dagster_event and entry.dagster_event.is_step_success:
            on_done(str(entry.step_key).removeprefix(f"{pipeline.study.name}__"))

    with dg.DagsterInstance.from_config(str(dagster_home(pipeline.out))) as instance:
        run_id = str(uuid.uuid4())
        instance.add_event_listener(run_id, listen)
        job.execute_in_process(
            _QUIET, instance, asset_selection=[asset_key(pipeline, name) for name in names], run_id=run_id
        )
    return publishes
