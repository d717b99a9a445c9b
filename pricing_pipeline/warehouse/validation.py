"""Runs a table's Pandera schema on its Parquet file, and names the rows that fail."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.parquet as pq
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.study.factors import Factor
from pricing_pipeline.warehouse.columns import read_numbers
from pricing_pipeline.warehouse.schema import FactorTable, Table, columns_of, is_number

_FINITE = pa.Check(lambda values: values.abs() != np.inf, error="numbers are finite")


def failing_rows(schema: type[Table], file: pq.ParquetFile, factors: Mapping[str, Factor]) -> pd.DataFrame:
    """What breaks the schema: the row (from 1), the check, the column and value, and the row's key."""
    specs, rules = columns_of(schema), _rules(schema)
    absent = [name for name in specs if name not in file.schema_arrow.names]
    if absent:
        return pd.DataFrame({"check": "column is present", "column": absent})
    if not file.metadata.num_rows:  # Every rule is about rows, and many a table has none.
        return pd.DataFrame()
    frame = _read(file, list(specs))
    failures = list(_failures(rules, frame))
    for name, factor in factors.items() if issubclass(schema, FactorTable) else ():
        if name in file.schema_arrow.names and name not in specs:
            failures += _factor_failures(name, factor, file)
    if not failures:
        return pd.DataFrame()
    found = pd.concat([each.astype(object) for each in failures]).drop_duplicates(["index", "check"])
    rows = pd.to_numeric(found.pop("index")).astype("Int64").array
    found.insert(0, "row", rows + 1)
    for name in _key(rules) or list(specs)[:1]:
        found[f"its {name}"] = frame[name].reindex(rows).to_numpy()
    return found.sort_values("row", kind="stable").reset_index(drop=True)


@cache
def _rules(schema: type[Table]) -> pa.DataFrameSchema:
    """Without the types, which were checked when the file was written."""
    return schema.to_schema().update_columns({name: {"dtype": None} for name in columns_of(schema)})


def _key(rules: pa.DataFrameSchema) -> list[str]:
    return [rules.unique] if isinstance(rules.unique, str) else rules.unique or []


def _read(file: pq.ParquetFile, columns: list[str]) -> pd.DataFrame:
    """Arrow-backed columns spare a Python object per cell."""
    if file.num_row_groups < 2:
        return file.read(columns).to_pandas(
            types_mapper=lambda kind: None if kind == pyarrow.float64() else pd.ArrowDtype(kind)
        )
    numbers = [name for name in columns if file.schema_arrow.field(name).type == pyarrow.float64()]
    others = file.read([name for name in columns if name not in numbers]).to_pandas(
        types_mapper=pd.ArrowDtype
    )
    read = {name: read_numbers(file, name) if name in numbers else others[name].array for name in columns}
    return pd.DataFrame(read, copy=False)


def _factor_failures(name: str, factor: Factor, file: pq.ParquetFile) -> Iterator[pd.DataFrame]:
    """One factor at a time, since together they are most of a large table."""
    kind, numeric = file.schema_arrow.field(name).type, factor.kind == "numeric"
    if not (is_number(kind) if numeric else pyarrow.types.is_string(kind)):
        if (values := _read(file, [name])[name].dropna().head(1)).size:
            check = f"the factor is {factor.kind}, so {'a number' if numeric else 'text'}, not {kind}"
            yield pd.DataFrame({"index": values.index, "check": check, "column": name, "value": values.array})
    elif numeric or factor.levels:
        allowed = _FINITE if numeric else pa.Check.isin([*(factor.levels or ()), MISSING_LEVEL])
        rules = pa.DataFrameSchema({name: pa.Column(checks=allowed, nullable=True)})
        yield from _failures(rules, _read(file, [name]))


def _failures(rules: pa.DataFrameSchema, frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    try:
        rules.validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases.rename(columns={"failure_case": "value"})
        if len(cases):
            yield cases[["index", "check", "column", "value"]]
        for error in errors.schema_errors:
            if isinstance(error.failure_cases, pd.DataFrame) and error.failure_cases.empty:
                yield _blank_failures(error, rules, frame)


def _blank_failures(error: SchemaError, rules: pa.DataFrameSchema, frame: pd.DataFrame) -> pd.DataFrame:
    """Pandera leaves blanks out of its list of failures, which can then be empty though the check failed."""
    rows: list[int | None] = []
    if error.reason_code is SchemaErrorReason.DUPLICATES:
        rows += frame.index[frame.duplicated(_key(rules), keep=False)].tolist()
    elif error.reason_code is SchemaErrorReason.SERIES_CONTAINS_DUPLICATES:
        rows += frame.index[frame[error.schema.name].duplicated(keep=False)].tolist()
    check = getattr(error.check, "error", None) or getattr(error.check, "name", error.check)
    return pd.DataFrame({"index": rows or [None], "check": check, "column": error.schema.name, "value": None})
