"""Hands the assets that are out of date to Dagster."""

import uuid
from collections.abc import Callable
from contextlib import suppress

import dagster as dg

from pricing_pipeline.graph.building import build_job
from pricing_pipeline.graph.dagster_assets import Wait
from pricing_pipeline.graph.keys import asset_key, op_name
from pricing_pipeline.graph.names import WAREHOUSE_ASSET
from pricing_pipeline.graph.sources import FETCHED_TAG
from pricing_pipeline.running.cluster import run_on_dask
from pricing_pipeline.running.instance import DAGSTER_HAS_CHANGED, OUT_TAG, open_instance
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.publishing import start_warehouse
from pricing_pipeline.warehouse.steps import Step

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(
    pipeline: Pipeline, names: list[str], dask: str | None, on_done: Callable[[str], None], wait: Wait | None
) -> None:
    """For a caller that holds the output folder's lock. `wait` is given if workers compute the steps."""

    def listen(entry: dg.EventLogEntry) -> None:
        if entry.dagster_event and entry.dagster_event.is_step_success:
            on_done(str(entry.step_key).rpartition(".")[2].removeprefix(op_name(pipeline, "")))

    tags, run_id = {OUT_TAG: str(pipeline.out), FETCHED_TAG: "true"}, str(uuid.uuid4())
    with open_instance(pipeline.out) as instance:
        if dask is not None:
            run_on_dask(pipeline, names, instance, dask, QUIET, tags, listen)
        else:
            with suppress(*DAGSTER_HAS_CHANGED):
                instance.add_event_listener(run_id, listen)

            def wait_usefully(step: Step) -> None:
                """While a worker writes the report, does what publishing would do after it."""
                if wait and step is pipeline.steps[-1] and WAREHOUSE_ASSET in names:
                    start_warehouse(pipeline)
                    instance.get_asset_records([asset_key(pipeline, name) for name in pipeline.outputs])
                if wait:
                    wait(step)

            build_job(pipeline, names, wait=wait_usefully).execute_in_process(
                QUIET, instance, run_id=run_id, tags=tags
            )
