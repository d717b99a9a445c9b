"""Assembles the Dagster definitions of one pipeline or several."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import dagster as dg

from pricing_pipeline.graph.automation import new_files_sensor, schedules
from pricing_pipeline.graph.dagster_assets import Wait, step_asset, warehouse_asset
from pricing_pipeline.graph.keys import asset_key, job_name
from pricing_pipeline.graph.names import asset_names
from pricing_pipeline.graph.planning import plan_all
from pricing_pipeline.graph.sources import source_assets
from pricing_pipeline.graph.storage import resources
from pricing_pipeline.graph.upstream import HostAsset, Ties, tie
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.steps import Step


def build_definitions(
    *studies: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    upstream: Mapping[str, HostAsset | Sequence[HostAsset]] | None = None,
) -> dg.Definitions:
    """The study files' assets, jobs and automation, for a host project to merge with its own.

    They run under the host's executor. With no study, they are the demo's. `out` is the output folder, in
    which several studies each get one of their own name. `upstream` maps an input's key, such as
    `contracts`, to the host's assets that write it.
    """
    pipelines = plan_all([Path(study) for study in studies], None if out is None else Path(out))
    return definitions_of(*pipelines, ties=tie(pipelines, upstream or {}))


def definitions_of(*pipelines: Pipeline, ties: Ties | None = None) -> dg.Definitions:
    """Every study's assets, a job for the whole of it and one per stage, its schedule and its sensor."""
    jobs = []
    for pipeline in pipelines:
        name = pipeline.study.name
        everything = _selection(pipeline, asset_names(pipeline, pipeline.steps, publishes=True))
        jobs.append(
            dg.define_asset_job(
                job_name(pipeline), everything, description="Runs the study and publishes it."
            )
        )
        for stage in dict.fromkeys(step.stage for step in pipeline.steps):
            steps = pipeline.with_ancestors(step for step in pipeline.steps if step.stage == stage)
            selection = _selection(pipeline, asset_names(pipeline, steps, publishes=False))
            description = f"Brings the {stage} stage up to date, without publishing."
            jobs.append(dg.define_asset_job(f"{name}__{stage}_stage", selection, description=description))
    return dg.Definitions(
        assets=[asset for pipeline in pipelines for asset in _assets(pipeline, pipeline.steps, ties or {})],
        jobs=jobs,
        schedules=[schedule for pipeline in pipelines for schedule in schedules(pipeline)],
        sensors=[new_files_sensor(pipeline) for pipeline in pipelines],
        resources={key: value for each in pipelines for key, value in resources(each, locked=False).items()},
    )


def build_job(
    pipeline: Pipeline,
    names: Sequence[str],
    executor: dg.ExecutorDefinition = dg.in_process_executor,
    wait: Wait | None = None,
) -> dg.JobDefinition:
    """The study's job, cut down to the named assets, for a caller that holds the output folder's lock."""
    # Defining every asset would take a tenth of a short run.
    steps = [s for s in pipeline.steps if wait is None or any(output.name in names for output in s.outputs)]
    definitions = dg.Definitions(
        assets=_assets(pipeline, steps, {}, wait),
        jobs=[dg.define_asset_job(job_name(pipeline), _selection(pipeline, names))],
        resources=resources(pipeline, locked=True),
        executor=executor,
    )
    return definitions.resolve_job_def(job_name(pipeline))


def _selection(pipeline: Pipeline, names: Sequence[str]) -> dg.AssetSelection:
    return dg.AssetSelection.assets(*(asset_key(pipeline, name) for name in names))


def _assets(
    pipeline: Pipeline, steps: Sequence[Step], ties: Ties, wait: Wait | None = None
) -> list[dg.AssetsDefinition]:
    tied = [key.path[-1] for key in ties if key.path[0] == pipeline.study.name]
    made = (step_asset(step, pipeline, tied, wait) for step in steps)
    return [*source_assets(pipeline, ties), *made, warehouse_asset(pipeline)]
