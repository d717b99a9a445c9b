"""Runs one step: gathers its arguments, writes its outputs as drafts, and checks them."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from pydantic import BaseModel
from threadpoolctl import ThreadpoolController

from pricing_pipeline.errors import PricingError
from pricing_pipeline.warehouse.fingerprints import digest
from pricing_pipeline.warehouse.lineage import Origins, trace_columns
from pricing_pipeline.warehouse.log import Audit, Log, stack
from pricing_pipeline.warehouse.memory import release_memory
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.schemas import Reconciliation, RejectedRows
from pricing_pipeline.warehouse.sql import Connection, Query, scratch_database
from pricing_pipeline.warehouse.staging import CheckResult, Draft, Staged, Stamp
from pricing_pipeline.warehouse.steps import Output, Step
from pricing_pipeline.warehouse.validation import failing_rows
from pricing_pipeline.warehouse.writing import WrongTypeError, stack_files, write_table

SCHEMA_CHECK = "schema"
MOST_FAILURES_SHOWN = 20
SMALL_BYTES, LARGE_BYTES = 1_000_000, 10_000_000


class CheckFailedError(PricingError):
    def __init__(self, outputs: Sequence[Staged]) -> None:
        problems = [
            f'The table {staged.output.name} failed its check "{check.name}" in {check.failures:,} '
            f"{'place' if check.failures == 1 else 'places'}:\n{check.examples}"
            for staged in outputs
            for check in staged.stamp.blocked
        ]
        super().__init__("\n".join([*problems, "Nothing downstream ran, and nothing was published."]))


class Piece(BaseModel):
    """What one call of a step's function left in the scratch folder."""

    files: list[Path | None]
    lineage: list[Origins]
    log: Log
    companions: dict[str, Path]


def parts_of(step: Step, pipeline: Pipeline) -> Sequence[str | None]:
    return step.per(pipeline.study) if step.per else [None]


def load(pipeline: Pipeline, name: str) -> Staged:
    staged = pipeline.staging.find(pipeline.outputs[name])
    if staged is None:
        raise PricingError(f"{name} has not been materialised, or failed its checks. Materialise it first.")
    return staged


def run_step(step: Step, pipeline: Pipeline, *, traced: bool = False) -> None:
    """Runs a step and stages its outputs, without Dagster. If `traced`, they have their column lineage."""
    drafts = make_drafts(step, pipeline, traced=traced)
    if any(draft.staged.stamp.blocked for draft in drafts):
        raise CheckFailedError([draft.staged for draft in drafts])
    for draft in drafts:
        pipeline.staging.commit(draft)


def up_to_date(step: Step, pipeline: Pipeline) -> list[Staged]:
    """The step's staged outputs, if running it again would give the same."""
    fingerprint = pipeline.expected_fingerprints()[step.name]
    found = [staged for output in step.outputs if (staged := pipeline.matching(output.name, fingerprint))]
    return found if len(found) == len(step.outputs) else []


def compute_ahead(step: Step, pipeline: Pipeline, part: str | None) -> None:
    """Computes one part, perhaps on another machine, and leaves it for `make_drafts`."""
    if not up_to_date(step, pipeline):
        fingerprint = pipeline.expected_fingerprints()[step.name]
        draft = pipeline.staging.scratch_path()
        draft.write_text(_compute(step, pipeline, part, fingerprint).model_dump_json(), encoding="utf-8")
        draft.replace(_piece_path(pipeline, fingerprint, part))


def make_drafts(step: Step, pipeline: Pipeline, *, traced: bool = True) -> list[Draft]:
    """One checked draft per output. A failed check withdraws what the step had staged before."""
    fingerprint = pipeline.expected_fingerprints()[step.name]
    pieces = [
        _take_piece(_piece_path(pipeline, fingerprint, part))
        or _compute(step, pipeline, part, fingerprint, traced)
        for part in parts_of(step, pipeline)
    ]
    drafts = []
    for position, output in enumerate(step.outputs):
        path = pipeline.staging.scratch_path()
        files = [file for piece in pieces if (file := piece.files[position])]
        if files:
            stack_files(files, path)
        # The step's notes and audit are kept once, with its first output.
        logs = [piece.log for piece in pieces] if position == 0 else []
        stamp = Stamp(
            fingerprint=fingerprint,
            size=path.stat().st_size if files else None,
            rows=pq.read_metadata(path).num_rows if output.schema else None,
            stage=step.stage,
            notes=list(dict.fromkeys(note for log in logs for note in log.notes)),
            figures={
                name: value for log in logs for name, value in log.figures.items() if math.isfinite(value)
            },
            checks=_check(step, output, path, pipeline),
            lineage=pieces[0].lineage[position],
        )
        drafts.append(Draft(Staged(output, path, stamp), pieces[0].companions if position == 0 else {}))
    if (largest := max(draft.staged.stamp.size or 0 for draft in drafts)) > SMALL_BYTES:
        release_memory(thoroughly=largest > LARGE_BYTES)  # Pandera leaves what it checked in a cycle.
    if any(draft.staged.stamp.blocked for draft in drafts):
        for output in step.outputs:
            pipeline.staging.withdraw(output)
    return drafts


def _piece_path(pipeline: Pipeline, fingerprint: str, part: str | None) -> Path:
    return pipeline.staging.scratch / f"{digest(fingerprint, part)}.json"


def _take_piece(path: Path) -> Piece | None:
    """Taken once: a step that is retried after a lost worker computes its parts again."""
    if not path.exists():
        return None
    piece = Piece.model_validate_json(path.read_bytes())
    path.unlink()
    return piece


def _compute(
    step: Step, pipeline: Pipeline, part: str | None, fingerprint: str, traced: bool = True
) -> Piece:
    expected = pipeline.expected_fingerprints()
    upstream = {name: load(pipeline, name) for name in pipeline.upstream[step.name]}
    if stale := [name for name, staged in upstream.items() if staged.stamp.fingerprint != expected[name]]:
        raise PricingError(f"An input, setting or the code has changed since {stale[0]} was made. Run again.")
    log, audit = Log(), Audit()
    traced = traced and part == parts_of(step, pipeline)[0]  # Every part has the same lineage.
    services = {
        "study": pipeline.study.only(step.reads),
        "log": log,
        "audit": audit,
        "part": part,
        "staged": upstream,
    }
    if step.takes("previous"):
        services["previous"] = pipeline.previous_release()
    with ExitStack() as opened, _linear_algebra().limit(limits=1):

        @cache
        def db() -> Connection:
            """Opened on first use: most steps have no SQL, and it is much of a small step's time."""
            connection = opened.enter_context(
                scratch_database(pipeline.staging.scratch_path(), reuse=pipeline.is_small)
            )
            for staged in () if step.gathers else upstream.values():
                staged.create_view(connection)
            return connection

        if step.takes("db"):
            services["db"] = db()
        returned = step.function(**_arguments(step, services, upstream))
        results = returned if len(step.outputs) > 1 else [returned]
        piece = Piece(
            files=[_write(r, output, pipeline, db) for r, output in zip(results, step.outputs, strict=True)],
            lineage=[
                trace_columns(db(), r.text, upstream) if traced and isinstance(r, Query) else {}
                for r in results
            ],
            log=log,
            companions=_write_audit(audit, pipeline, db) if step.takes("audit") else {},
        )
    del returned, results, services, db
    reads_much = step.takes("audit") and not pipeline.is_small
    if reads_much or any((staged.stamp.size or 0) > SMALL_BYTES for staged in upstream.values()):
        release_memory()
    if pipeline.expected_fingerprints()[step.name] != fingerprint:
        raise PricingError(f"An input of {step.name} changed while it was being read. Run again.")
    return piece


@cache
def _linear_algebra() -> ThreadpoolController:
    """Threaded, it adds up in an order that depends on the cores, so machines would give different tables."""
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own.

    return ThreadpoolController().select(user_api="blas")


def _arguments(step: Step, services: Mapping[str, object], upstream: Mapping[str, Staged]) -> dict[str, Any]:
    arguments: dict[str, Any] = {name: service for name, service in services.items() if step.takes(name)}
    for need in step.needs:
        staged = upstream.get(need.name)
        arguments[need.name] = staged.frame() if staged and need.as_frame else staged
    return arguments


def _write(result: Any, output: Output, pipeline: Pipeline, db: Callable[[], Connection]) -> Path | None:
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


def _write_audit(audit: Audit, pipeline: Pipeline, db: Callable[[], Connection]) -> dict[str, Path]:
    paths = {}
    for kind, frames, schema in (
        ("rejected", audit.rejected, RejectedRows),
        ("totals", audit.totals, Reconciliation),
    ):
        paths[kind] = pipeline.staging.scratch_path()
        write_table(stack(frames, empty(schema)), schema, paths[kind], db)
    return paths


def _check(step: Step, output: Output, path: Path, pipeline: Pipeline) -> list[CheckResult]:
    if output.schema is None:
        return []
    factors = getattr(pipeline.study, "factors", {})
    with pq.ParquetFile(path) as file:
        results = [_result(SCHEMA_CHECK, failing_rows(output.schema, file, factors), blocking=True)]
        for check in step.checks:
            if check.table is output.schema and results[0].passed:
                failures = check.failing(file.read().to_pandas())
                results.append(_result(check.name, failures, check.blocking, check.cure))
    return results


def _result(name: str, failures: pd.DataFrame, blocking: bool, cure: str = "") -> CheckResult:
    examples = failures.head(MOST_FAILURES_SHOWN).to_string(index=False) if len(failures) else ""
    if examples and blocking and cure:
        examples += f"\n{cure}"
    return CheckResult(
        name=name, passed=failures.empty, blocking=blocking, failures=len(failures), examples=examples
    )
