"""What the Dagster UI shows of an output."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

from pricing_pipeline.graph.keys import asset_key
from pricing_pipeline.graph.names import source_name
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.staging import CheckResult, Staged
from pricing_pipeline.warehouse.steps import Output

PREVIEW_ROWS = 10
PREVIEW_CHARACTERS = 80


def declared(output: Output, function: Callable[..., Any]) -> dict[str, Any]:
    schema = {"dagster/column_schema": _table_schema(output, {})} if output.schema else {}
    return schema | code_reference(function)


def code_reference(function: Callable[..., Any]) -> dict[str, Any]:
    code = function.__code__
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        link = dg.LocalFileCodeReference(file_path=code.co_filename, line_number=code.co_firstlineno)
        return {"dagster/code_references": dg.CodeReferencesMetadataValue(code_references=[link])}


def materialised(staged: Staged, pipeline: Pipeline) -> dict[str, Any]:
    stamp = staged.stamp
    metadata: dict[str, Any] = dict(stamp.figures)
    metadata["path"] = dg.MetadataValue.path(pipeline.staging.folder / staged.output.file_name)
    if stamp.notes:
        metadata["notes"] = dg.MetadataValue.text("\n".join(note.text for note in stamp.notes))
    if staged.output.schema is None:
        return metadata | {"bytes": stamp.size or 0}
    with pq.ParquetFile(staged.path) as file:
        types = {field.name: str(field.type) for field in file.schema_arrow}
        first = next(file.iter_batches(PREVIEW_ROWS), None)
    rows = [
        list(types),
        ["---"] * len(types),
        *(row.values() for row in (first.to_pylist() if first else [])),
    ]
    lines = [" | ".join(cell if n == 1 else _plain(cell) for cell in row) for n, row in enumerate(rows)]
    if stamp.lineage:
        deps = {name: [_column(pipeline, *o) for o in stamp.lineage.get(name.lower(), [])] for name in types}
        metadata["dagster/column_lineage"] = dg.TableColumnLineage(
            {n: list(dict.fromkeys(d)) for n, d in deps.items() if d}
        )
    return metadata | {
        "dagster/row_count": stamp.rows,
        "dagster/column_schema": _table_schema(staged.output, types),
        "preview": dg.MetadataValue.md("\n".join(f"| {line} |" for line in lines)),
    }


def of_check(check: CheckResult) -> dict[str, Any]:
    shown = {"failing rows": dg.MetadataValue.text(check.examples)} if check.examples else {}
    return {"failures": check.failures, **shown}


def _column(pipeline: Pipeline, table: str, column: str) -> dg.TableColumnDep:
    return dg.TableColumnDep(
        asset_key(pipeline, table if table in pipeline.outputs else source_name(table)), column
    )


def _table_schema(output: Output, found: dict[str, str]) -> dg.TableSchema:
    specs = columns_of(output.schema)
    listed = [
        dg.TableColumn(s.name, str(s.type), s.description, dg.TableColumnConstraints(nullable=s.nullable))
        for s in specs.values()
    ]
    return dg.TableSchema(listed + [dg.TableColumn(n, kind) for n, kind in found.items() if n not in specs])


def _plain(value: object) -> str:
    """A cell with its punctuation escaped, so that a user's text is never read as Markdown or HTML."""
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split())[:PREVIEW_CHARACTERS])
