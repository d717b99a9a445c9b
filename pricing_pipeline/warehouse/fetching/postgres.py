"""PostgreSQL's `COPY`, which streams a result without making a Python object of each value."""

from pathlib import Path
from typing import Any

from pricing_pipeline.sql_text import file_literal, identifier, literal
from pricing_pipeline.warehouse.fetching.batches import EXACT_DIGITS
from pricing_pipeline.warehouse.sql import connect

_NUMERIC = 1700
# By the type's OID. Any other type is kept as the text that PostgreSQL writes for it.
_TYPES = {
    16: "BOOLEAN", 20: "BIGINT", 21: "BIGINT", 23: "BIGINT", 700: "DOUBLE", 701: "DOUBLE", 1082: "DATE",
    1114: "TIMESTAMP", 1184: "TIMESTAMPTZ", _NUMERIC: "DOUBLE",
}  # fmt: skip


def copy_out(cursor: Any, query: str, target: Path, scratch: Path) -> None:
    cursor.execute("SET LOCAL datestyle = ISO; SET LOCAL extra_float_digits = 3")
    cursor.execute("SET LOCAL client_encoding = UTF8")
    cursor.execute(f"SELECT * FROM (\n{query}\n) AS result LIMIT 0")
    columns = list(cursor.description)
    text = scratch / "rows.csv"
    with text.open("wb") as file:
        cursor.copy_expert(f"COPY (\n{query}\n) TO STDOUT (FORMAT csv, HEADER, NULL '\\N')", file)

    def scan(types: list[str]) -> str:
        typed = ", ".join(f"c{n}: '{kind}'" for n, kind in enumerate(types))
        return (
            f"read_csv({file_literal(text)}, auto_detect = false, header = true, delim = ',', quote = '\"', "
            f"escape = '\"', nullstr = '\\N', columns = {{{typed}}}, hive_partitioning = false)"
        )

    types = [_TYPES.get(column.type_code, "VARCHAR") for column in columns]
    with connect(spill=scratch / "spill") as db:
        db.execute("SET threads = 1")  # The same rows must give the same bytes.
        numerics = [n for n, column in enumerate(columns) if column.type_code == _NUMERIC]
        if wide := [n for n in numerics if not 0 < (columns[n].precision or 0) <= EXACT_DIGITS]:
            long = ", ".join(f"max(abs(c{n})) >= 1e{EXACT_DIGITS}" for n in wide)
            found = db.execute(f"SELECT {long} FROM {scan(types)}").fetchall()[0]
            for n, is_long in zip(wide, found, strict=True):
                types[n] = "VARCHAR" if is_long else types[n]
        names = [column.name for column in columns]
        selected = ", ".join(f"c{n} AS {identifier(name)}" for n, name in enumerate(names))
        db.execute(f"COPY (SELECT {selected} FROM {scan(types)}) TO {literal(target)} (FORMAT parquet)")
