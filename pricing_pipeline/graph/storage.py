"""The resources of a study: its I/O manager, and the lock on its output folder."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.graph.keys import lock_key, staging_key
from pricing_pipeline.graph.names import WAREHOUSE_ASSET
from pricing_pipeline.warehouse.execution import load
from pricing_pipeline.warehouse.lock import seat_in_run
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.releases import Release, find_release
from pricing_pipeline.warehouse.staging import Draft, Staged


class StagingIOManager(dg.IOManager):
    """Moves a checked draft into `staging/` with an atomic rename, and hands outputs to a host's assets."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline

    def handle_output(self, context: dg.OutputContext, obj: Draft | Staged | None) -> None:
        if isinstance(obj, Draft):
            self.pipeline.staging.commit(obj)

    def load_input(self, context: dg.InputContext) -> pd.DataFrame | Path | Release | None:
        """A table as a frame, a file as its path, and `warehouse` as the current release."""
        name = context.asset_key.path[-1]
        if name == WAREHOUSE_ASSET:
            return find_release(self.pipeline.out, "current")
        if name not in self.pipeline.outputs:
            raise InputError(f"{name} stands for the study's inputs, and has no value. Name it in `deps`.")
        staged = load(self.pipeline, name)
        if staged.output.schema is None:
            return staged.path if staged.written else None
        columns = (context.definition_metadata or {}).get("columns")
        for column in set(columns or ()) - set(staged.columns):
            raise InputError(f'{name} has no column "{column}".{did_you_mean(column, staged.columns)}')
        return staged.frame(columns)


def resources(pipeline: Pipeline, *, locked: bool) -> dict[str, Any]:
    """Each process of a run holds its share of the lock, unless the caller has the folder `locked`."""

    @dg.io_manager(description=f"Parquet files in {pipeline.staging.folder}")
    def staging() -> StagingIOManager:
        return StagingIOManager(pipeline)

    @dg.resource(description=f"Keeps other runs from writing to {pipeline.out}")
    def lock(context: dg.InitResourceContext) -> Iterator[None]:
        run = context.run.run_id if context.run else "outside_a_run"
        with nullcontext() if locked else seat_in_run(pipeline.out, run, dg.get_dagster_logger().info):
            yield

    return {staging_key(pipeline): staging, lock_key(pipeline): lock}
