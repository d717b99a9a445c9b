"""Runs one step: gathers its arguments, writes its outputs as drafts, and checks them."""

import gc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow
import pyarrow.parquet as pq

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse.fingerprints import fingerprint
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.schema import MOST_FAILURES_SHOWN, empty, failing_rows
from pricing_pipeline.warehouse.schemas import Reconciliation, RejectedRows
from pricing_pipeline.warehouse.sql import Connection, connect
from pricing_pipeline.warehouse.staging import CheckResult, Draft, Staged, Stamp
from pricing_pipeline.warehouse.steps import Output, Step
from pricing_pipeline.warehouse.writing import WrongTypeError, stack_files, write_table

SCHEMA_CHECK = "schema"


class CheckFailedError(PricingError):
    def __init__(self, drafts: Sequence[Draft]) -> None:
        problems = [
            f'The table {draft.staged.output.name} failed its check "{check.name}" in {check.failures:,} '
            f"places:\n{check.examples}"
            for draft in drafts
            for check in draft.blocked
        ]
        super().__init__("\n".join([*problems, "Nothing downstream ran, and nothing was published."]))


@dataclass(frozen=True)
class Piece:
    """What one call of a step's function left in the scratch folder."""

    fingerprint: str
    files: tuple[Path | None, ...]
    log: Log
    companions: dict[str, Path]


def parts_of(step: Step, pipeline: Pipeline) -> Sequence[str | None]:
    return step.per(pipeline.study) if step.per else [None]


def upstream_of(step: Step, pipeline: Pipeline) -> dict[str, Staged]:
    return {name: load(pipeline, name) for name in pipeline.upstream[step.name]}


def load(pipeline: Pipeline, name: str) -> Staged:
    staged = pipeline.staging.find(pipeline.outputs[name])
    if staged is None:
        raise PricingError(f"{name} has not been materialised, or failed its checks. Materialise it first.")
    return staged


def run_step(step: Step, pipeline: Pipeline) -> None:
    """Runs a step and stages its outputs, without Dagster."""
    upstream = upstream_of(step, pipeline)
    drafts = assemble(
        step, pipeline, [compute(step, pipeline, upstream, p) for p in parts_of(step, pipeline)]
    )
    if any(draft.blocked for draft in drafts):
        raise CheckFailedError(drafts)
    for draft in drafts:
        pipeline.staging.commit(draft)


def compute(step: Step, pipeline: Pipeline, upstream: Mapping[str, Staged], part: str | None) -> Piece:
    pipeline.prepare()
    prints = {name: staged.stamp.fingerprint for name, staged in upstream.items()}
    before = fingerprint(step, pipeline.study, prints)
    log, audit = Log(), Audit()
    with connect(spill=pipeline.staging.scratch_path()) as db:
        if not step.takes("staged") or step.takes("db"):
            for staged in upstream.values():
                staged.create_view(db)
        study = pipeline.study.only(step.reads)
        services = {"study": study, "db": db, "log": log, "audit": audit, "part": part, "staged": upstream}
        returned = step.function(**_arguments(step, services, upstream))
        results = returned if len(step.outputs) > 1 else [returned]
        files = tuple(
            _write(r, output, pipeline, db) for r, output in zip(results, step.outputs, strict=True)
        )
        companions = _write_audit(audit, pipeline, db) if step.takes("audit") else {}
    del returned, results
    gc.collect(1)
    pyarrow.default_memory_pool().release_unused()
    if fingerprint(step, pipeline.study, prints) != before:
        raise PricingError(f"An input of {step.name} changed while it was being read. Run again.")
    return Piece(before, files, log, companions)


def assemble(step: Step, pipeline: Pipeline, pieces: Sequence[Piece]) -> list[Draft]:
    """Joins a step's pieces into one checked draft per output. A failed check withdraws what was staged."""
    if len({piece.fingerprint for piece in pieces}) > 1:
        raise PricingError(f"An input of {step.name} changed while it was being read. Run again.")
    drafts = []
    for position, output in enumerate(step.outputs):
        path = pipeline.staging.scratch_path()
        files = [file for piece in pieces if (file := piece.files[position])]
        if files:
            stack_files(files, path)
        # The step's notes and audit are kept once, with its first output.
        logs = [piece.log for piece in pieces] if position == 0 else []
        stamp = Stamp(
            fingerprint=pieces[0].fingerprint,
            size=path.stat().st_size if files else None,
            rows=pq.read_metadata(path).num_rows if output.schema else None,
            stage=step.stage,
            notes=list(dict.fromkeys(note for log in logs for note in log.notes)),
            figures={name: value for log in logs for name, value in log.figures.items() if pd.notna(value)},
            checks=_check(step, output, path),
        )
        drafts.append(Draft(Staged(output, path, stamp), pieces[0].companions if position == 0 else {}))
    if any(draft.blocked for draft in drafts):
        for output in step.outputs:
            pipeline.staging.withdraw(output)
    return drafts


def _arguments(step: Step, services: Mapping[str, object], upstream: Mapping[str, Staged]) -> dict[str, Any]:
    arguments: dict[str, Any] = {name: service for name, service in services.items() if step.takes(name)}
    for need in step.needs:
        staged = upstream.get(need.name)
        arguments[need.name] = staged.frame() if staged and need.as_frame else staged
    return arguments


def _write(result: Any, output: Output, pipeline: Pipeline, db: Connection) -> Path | None:
    path = pipeline.staging.scratch_path()
    if output.schema is not None:
        try:
            write_table(result, output.schema, path, db)
        except WrongTypeError as error:
            pipeline.staging.withdraw(output)
            raise PricingError(f"The table {output.name} breaks its schema: {error}") from error
    elif result is None:
        return None
    else:
        path.write_bytes(result.encode() if isinstance(result, str) else result)
    return path


def _write_audit(audit: Audit, pipeline: Pipeline, db: Connection) -> dict[str, Path]:
    paths = {}
    for kind, frames, schema in (
        ("rejected", audit.rejected, RejectedRows),
        ("totals", audit.totals, Reconciliation),
    ):
        paths[kind] = pipeline.staging.scratch_path()
        write_table(stack(frames, empty(schema)), schema, paths[kind], db)
    return paths


def _check(step: Step, output: Output, path: Path) -> list[CheckResult]:
    if output.schema is None:
        return []
    with pq.ParquetFile(path) as file:
        results = [_result(SCHEMA_CHECK, failing_rows(output.schema, file), blocking=True)]
        for check in step.checks:
            if check.table is output.schema and results[0].passed:
                results.append(_result(check.name, check.failing(file.read().to_pandas()), check.blocking))
    return results


def _result(name: str, failures: pd.DataFrame, blocking: bool) -> CheckResult:
    examples = failures.head(MOST_FAILURES_SHOWN).to_string(index=False) if len(failures) else ""
    return CheckResult(
        name=name, passed=failures.empty, blocking=blocking, failures=len(failures), examples=examples
    )
