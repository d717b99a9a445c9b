"""Writes batches of Python rows as one Parquet file.

A driver need not say what type a column has, and in SQLite each value has its own. So the batches wait on
disk until all have been seen.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet as pq

EXACT_DIGITS = 15
"""A longer whole number is an identifier, whose last digits a float would lose."""


def write_batches(
    names: Sequence[str], batches: Iterable[Sequence[Sequence[Any]]], target: Path, scratch: Path
) -> None:
    parts: list[Path] = []
    seen: list[set[pyarrow.DataType]] = [set() for _ in names]
    for rows in batches:
        columns = [_array(values) for values in zip(*rows, strict=True)]
        for own, column in zip(seen, columns, strict=True):
            own.add(column.type)
        parts.append(scratch / f"{len(parts)}.parquet")
        pq.write_table(pyarrow.table(columns, names=[str(n) for n in range(len(names))]), parts[-1])
    schema = pyarrow.schema(zip(names, map(_common_type, seen), strict=True))
    with pq.ParquetWriter(target, schema) as writer:
        for part in parts:
            columns = pq.read_table(part).columns
            cast = [column.cast(kind) for column, kind in zip(columns, schema.types, strict=True)]
            writer.write_table(pyarrow.table(cast, schema=schema))
            part.unlink()


def _array(values: Sequence[Any]) -> pyarrow.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float, Decimal}:
        if not any(value and abs(float(value)) >= 10**EXACT_DIGITS for value in values):
            return pyarrow.array([float(v) if isinstance(v, Decimal) else v for v in values])
    elif kinds in ({str}, {bool}, {date}):
        return pyarrow.array(values)
    # As text, each instant keeps its own offset, and so its own day.
    return pyarrow.array([None if value is None else str(value) for value in values], pyarrow.string())


def _common_type(types: set[pyarrow.DataType]) -> pyarrow.DataType:
    types = types - {pyarrow.null()}
    if types == {pyarrow.int64(), pyarrow.float64()}:
        return pyarrow.float64()
    return types.pop() if len(types) == 1 else pyarrow.string()
