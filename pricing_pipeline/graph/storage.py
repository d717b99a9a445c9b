"""The I/O manager."""

from collections.abc import Iterator
from contextlib import nullcontext

import dagster as dg

from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.lock import sole_writer
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.staging import Draft, Staged


class StagingIOManager(dg.IOManager):
    """Moves a checked draft into `staging/` with an atomic rename, and hands out staged outputs."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline

    def handle_output(self, context: dg.OutputContext, obj: Draft | Staged | None) -> None:
        if isinstance(obj, Draft):
            self.pipeline.staging.commit(obj)

    def load_input(self, context: dg.InputContext) -> Staged:
        return load(self.pipeline, context.asset_key.path[-1])


def staging_resource(pipeline: Pipeline, *, locked: bool) -> dg.IOManagerDefinition:
    """Holds the output folder's lock for the whole run, unless the caller already has it `locked`."""

    @dg.io_manager(description=f"Parquet files in {pipeline.staging.folder}")  # type: ignore[arg-type]
    def staging(context: dg.InitResourceContext) -> Iterator[StagingIOManager]:
        with nullcontext() if locked else sole_writer(pipeline.out, dg.get_dagster_logger().info):
            yield StagingIOManager(pipeline)

    return staging
