"""One description of a table, from which its types, check, comments and docs all come."""

from dataclasses import dataclass
from functools import cache

import pandas as pd
import pandera.pandas as pa
import pyarrow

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


class FactorTable(Table):
    """A table in which the study's factors follow the listed columns. Each is checked against its kind."""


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


def is_number(kind: pyarrow.DataType) -> bool:
    return pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind) or pyarrow.types.is_decimal(kind)


def empty(schema: type[Table]) -> pd.DataFrame:
    """The table with no rows."""
    fields = [(spec.name, spec.type) for spec in columns_of(schema).values()]
    return pyarrow.schema(fields).empty_table().to_pandas()
