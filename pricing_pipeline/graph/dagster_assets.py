"""Presents each step as a Dagster asset, with its checks, metadata and storage."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from typing import Any

import dagster as dg

from pricing_pipeline.graph import metadata
from pricing_pipeline.graph.groups import placing
from pricing_pipeline.graph.keys import asset_key, lock_key, op_name, staging_key
from pricing_pipeline.graph.names import WAREHOUSE_ASSET, source_name, sources_of
from pricing_pipeline.warehouse import execution
from pricing_pipeline.warehouse.fingerprints import code_hash, recipe
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.publishing import publish
from pricing_pipeline.warehouse.staging import Draft, Staged
from pricing_pipeline.warehouse.steps import Output, Step

Wait = Callable[[Step], None]


def step_asset(
    step: Step, pipeline: Pipeline, tied: Sequence[str], wait: Wait | None = None
) -> dg.AssetsDefinition:
    """`tied` are the inputs that a host writes. Every step hashes the inputs, so none may start before.

    A run in one process gives `wait`, which returns once no worker is busy with the step.
    """
    label = "Simulated data. " if pipeline.study.simulated else ""
    needs = [*pipeline.upstream[step.name], *map(source_name, sources_of(step, pipeline))] or [*tied]
    outs = {
        output.name: dg.AssetOut(
            key=asset_key(pipeline, output.name),
            description=label + output.description,
            io_manager_key=staging_key(pipeline),
            is_required=False,
            metadata=metadata.declared(output, step.function),
            **_labels(step, output, pipeline),
        )
        for output in step.outputs
    }
    if wait is None and len(execution.parts_of(step, pipeline)) > 1:
        return _fanned_out(step, pipeline, outs, needs)

    @dg.multi_asset(
        name=op_name(pipeline, step.name),
        description=step.description,
        # A step opens its own inputs, and only if it needs them.
        deps=[asset_key(pipeline, name) for name in needs],
        outs=outs,
        check_specs=_check_specs(step, pipeline),
        can_subset=True,
        required_resource_keys={lock_key(pipeline)},
    )
    def materialise(context: dg.AssetExecutionContext) -> Iterator[Any]:
        if wait:
            wait(step)
        yield from _events(step, pipeline, context)

    return materialise


def _fanned_out(
    step: Step, pipeline: Pipeline, outs: dict[str, dg.AssetOut], needs: list[str]
) -> dg.AssetsDefinition:
    """One Dagster step per part, which a cluster runs side by side, and one that joins them."""
    checks = _check_specs(step, pipeline)
    results = [*outs, *(check.get_python_identifier() for check in checks)]
    stored: dict[str, Any] = {"io_manager_key": staging_key(pipeline)}
    version = recipe(step, pipeline.study)

    def part_op(position: int, part: str | None) -> dg.OpDefinition:
        @dg.op(
            name=op_name(pipeline, f"{step.name}_{position + 1}"),
            description=part,
            ins={f"in_{name}": dg.In(dg.Nothing) for name in needs},
            out=dg.Out(dg.Nothing, **stored),
            required_resource_keys={lock_key(pipeline)},
        )
        def compute() -> None:
            execution.compute_ahead(step, pipeline, part)

        return compute

    @dg.op(
        name=op_name(pipeline, f"{step.name}_joined"),
        ins={"parts": dg.In(dg.Nothing)},
        out={name: dg.Out(**stored, code_version=version, is_required=False) for name in results},
        required_resource_keys={lock_key(pipeline)},
    )
    def join(context: dg.OpExecutionContext) -> Iterator[Any]:
        yield from _events(step, pipeline, context)

    @dg.graph_multi_asset(
        name=op_name(pipeline, step.name),
        ins={f"in_{name}": dg.AssetIn(asset_key(pipeline, name), dagster_type=dg.Nothing) for name in needs},
        outs=outs,
        check_specs=checks,
        can_subset=True,
    )
    def fan(**inputs: Any) -> dict[str, Any]:
        joined = join(
            parts=[part_op(*pair)(**inputs) for pair in enumerate(execution.parts_of(step, pipeline))]
        )
        return dict(zip(results, joined if len(results) > 1 else [joined], strict=True))

    # A graph's asset does not take these from its outs.
    labels = {outs[output.name].key: _labels(step, output, pipeline) for output in step.outputs}
    return fan.map_asset_specs(lambda spec: spec.replace_attributes(**labels[spec.key]))


def _labels(step: Step, output: Output, pipeline: Pipeline) -> dict[str, Any]:
    return {
        **placing(pipeline, output.name, step.stage),
        "code_version": recipe(step, pipeline.study),
        "kinds": {"duckdb"} if output.schema else None,
    }


def warehouse_asset(pipeline: Pipeline) -> dg.AssetsDefinition:
    hours = pipeline.study.refresh.fresh_within_hours

    @dg.asset(
        key=asset_key(pipeline, WAREHOUSE_ASSET),
        deps=[asset_key(pipeline, name) for name in pipeline.outputs],
        io_manager_key=staging_key(pipeline),
        **placing(pipeline, WAREHOUSE_ASSET, "warehouse"),
        kinds={"duckdb"},
        code_version=code_hash(),
        metadata=metadata.code_reference(publish),
        required_resource_keys={lock_key(pipeline)},
        freshness_policy=dg.FreshnessPolicy.time_window(timedelta(hours=hours)) if hours else None,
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


def _events(
    step: Step, pipeline: Pipeline, context: dg.AssetExecutionContext | dg.OpExecutionContext
) -> Iterator[Any]:
    """A step makes and checks all of its outputs, and reports those that the job selected."""
    reused, unrecorded = execution.up_to_date(step, pipeline), pipeline.staging.unrecorded(step.outputs[0])
    results: Sequence[Draft | Staged] = reused or execution.make_drafts(step, pipeline)
    outputs = [result.staged if isinstance(result, Draft) else result for result in results]
    blocked = any(staged.stamp.blocked for staged in outputs)
    for result, staged in zip(results, outputs, strict=True) if not blocked else ():
        if asset_key(pipeline, staged.output.name) in context.selected_asset_keys:
            shown = metadata.materialised(staged, pipeline) | {
                "reused": bool(reused) and not unrecorded.exists()
            }
            yield dg.Output(result, staged.output.name, shown, dg.DataVersion(staged.stamp.fingerprint))
        elif isinstance(result, Draft):
            pipeline.staging.commit(result)
    for staged in outputs:
        key = asset_key(pipeline, staged.output.name)
        for check in staged.stamp.checks:
            if dg.AssetCheckKey(key, check.name) not in context.selected_asset_check_keys:
                continue
            yield dg.AssetCheckResult(
                passed=check.passed,
                asset_key=key,
                check_name=check.name,
                metadata=metadata.of_check(check),
                severity=dg.AssetCheckSeverity.ERROR if check.blocking else dg.AssetCheckSeverity.WARN,
            )
    unrecorded.unlink(missing_ok=True)
    if blocked:
        raise execution.CheckFailedError(outputs)
