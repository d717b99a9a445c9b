"""Assembles the Dagster definitions of a pipeline."""

import dagster as dg

from pricing_pipeline.graph.dagster_assets import StagingIOManager, staging_key, step_asset, warehouse_asset
from pricing_pipeline.warehouse.pipeline import Pipeline


def build_definitions(pipeline: Pipeline) -> dg.Definitions:
    return dg.Definitions(
        assets=[*(step_asset(step, pipeline) for step in pipeline.steps), warehouse_asset(pipeline)],
        jobs=[dg.define_asset_job(pipeline.study.name, description="Every asset of the study.")],
        resources={staging_key(pipeline): StagingIOManager(pipeline)},
        # A process per step would cost seconds of imports each.
        executor=dg.in_process_executor,
    )
