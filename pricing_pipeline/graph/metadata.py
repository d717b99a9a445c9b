"""What the Dagster UI shows of an output."""

import re
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.staging import CheckResult, Staged
from pricing_pipeline.warehouse.steps import Output

PREVIEW_ROWS = 10
PREVIEW_CHARACTERS = 80


def declared_metadata(output: Output) -> dict[str, Any]:
    return {"dagster/column_schema": _table_schema(output, {})} if output.schema else {}


def materialised_metadata(staged: Staged) -> dict[str, Any]:
    stamp = staged.stamp
    metadata: dict[str, Any] = dict(stamp.figures)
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
    return metadata | {
        "dagster/row_count": stamp.rows,
        "dagster/column_schema": _table_schema(staged.output, types),
        "preview": dg.MetadataValue.md("\n".join(f"| {line} |" for line in lines)),
    }


def check_metadata(check: CheckResult) -> dict[str, Any]:
    shown = {"failing rows": dg.MetadataValue.text(check.examples)} if check.examples else {}
    return {"failures": check.failures, **shown}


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
