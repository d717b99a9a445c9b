"""Writes what a step returned to Parquet, with the schema's column order and types."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import types

from pricing_pipeline.warehouse.schema import Table, columns_of, is_number
from pricing_pipeline.warehouse.sql import Connection, Query

Rows: TypeAlias = pd.DataFrame | pyarrow.Table | Query

BATCH_ROWS = 122_880
"""DuckDB's own row group. It would write groups of another size into the warehouse twice."""
# Statistics, and dictionaries of columns with many values, take half the time of writing.
_QUICK = {"write_statistics": False, "dictionary_pagesize_limit": 32_768}


class WrongTypeError(Exception):
    """A column whose values do not fit the schema's type."""


def write_table(rows: Rows, schema: type[Table], path: Path, db: Callable[[], Connection]) -> None:
    if isinstance(rows, Query):
        reader = rows.relation(db()).to_arrow_reader(BATCH_ROWS)
        columns, batches = reader.schema, (pyarrow.Table.from_batches([batch]) for batch in reader)
    else:
        table = _from_frame(rows, schema) if isinstance(rows, pd.DataFrame) else rows
        columns, batches = table.schema, (table[n : n + BATCH_ROWS] for n in range(0, len(table), BATCH_ROWS))
    conformed = (_conform(batch, schema) for batch in batches)
    written = _conform(columns.empty_table(), schema).schema
    with pq.ParquetWriter(path, written, **_QUICK) as writer, ThreadPoolExecutor(1) as maker:
        coming = maker.submit(next, conformed, None)  # A batch is made while the last is written.
        while (batch := coming.result()) is not None:
            coming = maker.submit(next, conformed, None)
            writer.write_table(batch)


def stack_files(parts: Sequence[Path], path: Path) -> None:
    """One file with the rows of all the parts, in order."""
    if len(parts) == 1:
        parts[0].replace(path)
        return
    schema = pyarrow.unify_schemas([pq.read_schema(part) for part in parts], promote_options="permissive")
    with pq.ParquetWriter(path, schema, **_QUICK) as writer:
        for part in parts:
            with pq.ParquetFile(part) as file:
                for group in map(file.read_row_group, range(file.num_row_groups)):
                    both = [schema.empty_table(), group]
                    writer.write_table(pyarrow.concat_tables(both, promote_options="permissive"))
            part.unlink()


def _from_frame(frame: pd.DataFrame, schema: type[Table]) -> pyarrow.Table:
    if frame.empty:
        frame = frame.reindex(columns=list(dict.fromkeys([*columns_of(schema), *frame.columns])))
    try:
        return pyarrow.Table.from_pandas(frame, preserve_index=False)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError) as error:
        raise WrongTypeError(str(error)) from error


def _conform(rows: pyarrow.Table, schema: type[Table]) -> pyarrow.Table:
    specs = columns_of(schema)
    listed = [name for name in specs if name in rows.column_names]
    columns = {}
    for name in listed + [name for name in rows.column_names if name not in specs]:
        column = rows[name]
        kind = specs[name].type if name in specs else _plain(column.type)
        try:
            columns[name] = _converted(column, kind)
        except (pyarrow.ArrowInvalid, pyarrow.ArrowNotImplementedError) as error:
            raise WrongTypeError(f'column "{name}": {error}') from error
    return pyarrow.table(columns)


def _converted(column: pyarrow.ChunkedArray, kind: pyarrow.DataType) -> pyarrow.ChunkedArray | pyarrow.Array:
    """Arrow would read "12" as a number and 2 as true. Only what cannot change a value's meaning is done."""
    given = _plain(column.type)
    if types.is_floating(column.type) and pc.any(nan := pc.is_nan(column)).as_py():
        column = pc.if_else(nan, None, column)  # As from pandas. In SQL, a NaN is greater than any number.
    if column.null_count == len(column):
        return pyarrow.nulls(len(column), kind)
    if types.is_timestamp(given) and types.is_date(kind):
        fits = given.tz is None and pc.all(pc.equal(pc.floor_temporal(column, unit="day"), column)).as_py()
    else:
        is_code = types.is_integer(given) and types.is_string(kind)
        fits = given == kind or is_code or (is_number(given) and is_number(kind))
    if not fits:
        raise pyarrow.ArrowInvalid(f"its values are of the type {given}, not {kind}")
    return column.cast(kind)


def _plain(kind: pyarrow.DataType) -> pyarrow.DataType:
    if pyarrow.types.is_dictionary(kind):
        kind = kind.value_type
    return (
        pyarrow.string() if kind in (pyarrow.null(), pyarrow.large_string(), pyarrow.string_view()) else kind
    )
