"""Presents each step as a Dagster asset, with its checks, metadata and storage."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from pricing_pipeline.graph.metadata import check_metadata, declared_metadata, materialised_metadata
from pricing_pipeline.warehouse import execution
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.publishing import publish
from pricing_pipeline.warehouse.staging import Draft, Staged
from pricing_pipeline.warehouse.steps import Step

WAREHOUSE_ASSET = "warehouse"


class StagingIOManager(dg.IOManager):
    """Moves a checked draft into `staging/` with an atomic rename, and hands out staged outputs."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline

    def handle_output(self, context: dg.OutputContext, obj: Draft) -> None:
        staged = self.pipeline.staging.commit(obj)
        context.add_output_metadata({"path": dg.MetadataValue.path(staged.path)})

    def load_input(self, context: dg.InputContext) -> Staged:
        return execution.load(self.pipeline, context.asset_key.path[-1])


def asset_key(pipeline: Pipeline, name: str) -> dg.AssetKey:
    return dg.AssetKey([pipeline.study.name, name])


def staging_key(pipeline: Pipeline) -> str:
    return f"{pipeline.study.name}_staging"


def step_asset(step: Step, pipeline: Pipeline) -> dg.AssetsDefinition:
    label = "Simulated data. " if pipeline.study.simulated else ""

    @dg.multi_asset(
        name=f"{pipeline.study.name}__{step.name}",
        description=step.description,
        ins={f"in_{name}": dg.AssetIn(asset_key(pipeline, name)) for name in pipeline.upstream[step.name]},
        outs={
            output.name: dg.AssetOut(
                key=asset_key(pipeline, output.name),
                description=label + output.description,
                group_name=step.stage,
                io_manager_key=staging_key(pipeline),
                metadata=declared_metadata(output),
                kinds={"duckdb"} if output.schema else None,
            )
            for output in step.outputs
        },
        check_specs=_check_specs(step, pipeline),
    )
    def materialise(**inputs: Any) -> Iterator[Any]:
        upstream = {staged.output.name: staged for staged in inputs.values()}
        parts = execution.parts_of(step, pipeline)
        pieces = [execution.compute(step, pipeline, upstream, part) for part in parts]
        yield from _events(execution.assemble(step, pipeline, pieces), pipeline)

    return materialise


def warehouse_asset(pipeline: Pipeline) -> dg.AssetsDefinition:
    @dg.asset(
        key=asset_key(pipeline, WAREHOUSE_ASSET),
        deps=[asset_key(pipeline, name) for name in pipeline.outputs],
        group_name="warehouse",
        kinds={"duckdb"},
    )
    def warehouse() -> dg.MaterializeResult:
        """Publishes `warehouse.duckdb`, the report and the exports, all at once."""
        release = publish(pipeline)
        return dg.MaterializeResult(
            metadata={"release": release.id, "path": dg.MetadataValue.path(release.path)}
        )

    return warehouse


def _check_specs(step: Step, pipeline: Pipeline) -> list[dg.AssetCheckSpec]:
    specs = []
    for output in step.outputs:
        if output.schema is not None:
            checks = [(execution.SCHEMA_CHECK, "The table satisfies its Pandera schema.", True)]
            checks += [(c.name, c.description, c.blocking) for c in step.checks if c.table is output.schema]
            key = asset_key(pipeline, output.name)
            specs += [dg.AssetCheckSpec(n, asset=key, description=d, blocking=b) for n, d, b in checks]
    return specs


def _events(drafts: list[Draft], pipeline: Pipeline) -> Iterator[Any]:
    blocked = any(draft.blocked for draft in drafts)
    if not blocked:
        for draft in drafts:
            yield dg.Output(draft, draft.staged.output.name, metadata=materialised_metadata(draft.staged))
    for draft in drafts:
        for check in draft.staged.stamp.checks:
            yield dg.AssetCheckResult(
                passed=check.passed,
                asset_key=asset_key(pipeline, draft.staged.output.name),
                check_name=check.name,
                metadata=check_metadata(check),
                severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
            )
    if blocked:
        raise execution.CheckFailedError(drafts)
