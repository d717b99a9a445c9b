"""One description of a table, from which its types, check, comments and docs all come."""

from dataclasses import dataclass
from functools import cache

import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.parquet as pq
from pandera.errors import SchemaErrors

MOST_FAILURES_SHOWN = 20

_ARROW_TYPES = {
    "str": pyarrow.string(),
    "int64": pyarrow.int64(),
    "float64": pyarrow.float64(),
    "bool": pyarrow.bool_(),
    "date": pyarrow.date32(),
}


class Table(pa.DataFrameModel):
    """The base of every schema.

    The table's name is the class's, in snake case, and its docstring gives the grain. Columns are `str`,
    `int`, `float`, `bool` or `datetime.date`, each with a description. Columns that the schema does not
    list, such as factors, follow those it does.
    """

    @pa.dataframe_check(error="numbers are finite")
    @classmethod
    def _finite(cls, frame: pd.DataFrame) -> pd.Series:
        finite = pd.Series(True, index=frame.index)
        for name in frame.columns[frame.dtypes == "float64"]:
            finite &= frame[name].abs() != float("inf")
        return finite


@dataclass(frozen=True)
class ColumnSpec:
    name: str
    type: pyarrow.DataType
    description: str
    nullable: bool


def table_name(schema: type[Table]) -> str:
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in schema.__name__).lstrip("_")


@cache
def columns_of(schema: type[Table]) -> dict[str, ColumnSpec]:
    return {
        name: ColumnSpec(name, _arrow_type(str(column.dtype)), column.description or "", column.nullable)
        for name, column in schema.to_schema().columns.items()
    }


def _arrow_type(dtype: str) -> pyarrow.DataType:
    return _ARROW_TYPES["str" if dtype.startswith("str") else dtype]


def empty(schema: type[Table]) -> pd.DataFrame:
    """The table with no rows."""
    fields = [(spec.name, spec.type) for spec in columns_of(schema).values()]
    return pyarrow.schema(fields).empty_table().to_pandas()


def failing_rows(schema: type[Table], file: pq.ParquetFile) -> pd.DataFrame:
    """What breaks the schema: the row (from 1), the check, the column and value, and the row's key."""
    specs = columns_of(schema)
    absent = [name for name in specs if name not in file.schema_arrow.names]
    if absent:
        return pd.DataFrame({"check": "column is present", "column": absent})
    # Arrow-backed columns spare a Python object per cell. The types were fixed when the file was written.
    frame = file.read(list(specs)).to_pandas(
        types_mapper=lambda kind: None if kind == pyarrow.float64() else pd.ArrowDtype(kind)
    )
    rules = schema.to_schema()
    try:
        rules.update_columns({name: {"dtype": None} for name in specs}).validate(
            frame, lazy=True, inplace=True
        )
    except SchemaErrors as errors:
        cases = errors.failure_cases.drop_duplicates(["index", "check"])
        rows = pd.to_numeric(cases["index"]).astype("Int64")
        found = pd.DataFrame(
            {
                "row": rows + 1,
                "check": cases["check"],
                "column": cases["column"],
                "value": cases["failure_case"],
            }
        )
        key = [rules.unique] if isinstance(rules.unique, str) else rules.unique or list(specs)[:1]
        for name in key:
            found[f"its {name}"] = frame[name].reindex(rows).to_numpy()
        return found.sort_values("row", kind="stable").reset_index(drop=True)
    return pd.DataFrame()
