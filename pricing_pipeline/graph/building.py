"""Assembles the Dagster definitions of one pipeline or several."""

from collections.abc import Sequence

import dagster as dg

from pricing_pipeline.graph.automation import new_files_sensor, schedules
from pricing_pipeline.graph.dagster_assets import step_asset, warehouse_asset
from pricing_pipeline.graph.keys import asset_key, staging_key
from pricing_pipeline.graph.names import asset_names
from pricing_pipeline.graph.sources import source_assets
from pricing_pipeline.graph.storage import staging_resource
from pricing_pipeline.warehouse.pipeline import Pipeline


def build_definitions(*pipelines: Pipeline) -> dg.Definitions:
    """Every study's assets, a job for the whole of it and one per stage, its schedule and its sensor."""
    jobs = []
    for pipeline in pipelines:
        name = pipeline.study.name
        everything = _selection(pipeline, asset_names(pipeline, pipeline.steps, publishes=True))
        jobs.append(dg.define_asset_job(name, everything, description="Runs the study and publishes it."))
        for stage in dict.fromkeys(step.stage for step in pipeline.steps):
            steps = pipeline.with_ancestors(step for step in pipeline.steps if step.stage == stage)
            selection = _selection(pipeline, asset_names(pipeline, steps, publishes=False))
            description = f"Brings the {stage} stage up to date, without publishing."
            jobs.append(dg.define_asset_job(f"{name}__{stage}_stage", selection, description=description))
    return dg.Definitions(
        assets=[asset for pipeline in pipelines for asset in _assets(pipeline)],
        jobs=jobs,
        schedules=[schedule for pipeline in pipelines for schedule in schedules(pipeline)],
        sensors=[new_files_sensor(pipeline) for pipeline in pipelines],
        resources={staging_key(pipeline): staging_resource(pipeline, locked=False) for pipeline in pipelines},
        # A process per step would cost seconds of imports each.
        executor=dg.in_process_executor,
    )


def build_job(
    pipeline: Pipeline, names: Sequence[str], executor: dg.ExecutorDefinition = dg.in_process_executor
) -> dg.JobDefinition:
    """The study's job, cut down to the named assets, for a caller that holds the output folder's lock."""
    definitions = dg.Definitions(
        assets=_assets(pipeline),
        jobs=[dg.define_asset_job(pipeline.study.name, _selection(pipeline, names))],
        resources={staging_key(pipeline): staging_resource(pipeline, locked=True)},
        executor=executor,
    )
    return definitions.resolve_job_def(pipeline.study.name)


def _selection(pipeline: Pipeline, names: Sequence[str]) -> dg.AssetSelection:
    return dg.AssetSelection.assets(*(asset_key(pipeline, name) for name in names))


def _assets(pipeline: Pipeline) -> list[dg.AssetsDefinition]:
    steps = (step_asset(step, pipeline) for step in pipeline.steps)
    return [*source_assets(pipeline), *steps, warehouse_asset(pipeline)]
