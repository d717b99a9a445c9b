"""Reads an input into a typed DuckDB table, and accounts for every row of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.intake.reading.columns import KEY_SEPARATOR, Column
from pricing_pipeline.study.settings import Source
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.quoting import identifier, identifiers, literal
from pricing_pipeline.warehouse.sql import Connection, to_frame

_TYPES = {"text": "VARCHAR", "number": "DOUBLE", "integer": "BIGINT", "date": "DATE", "flag": "BOOLEAN"}


@dataclass(frozen=True)
class Reading:
    """An input, as a temporary table.

    Beside the columns asked for, each row has `_row` (from 1, over all the files), `_file`, `_line`, and
    `_reason`, which is null while the row is kept.
    """

    db: Connection
    table: str
    source: Source
    setting: str
    columns: Sequence[Column]
    present: frozenset[str]
    """The columns that at least one file has."""

    def set_aside(
        self, reason: str, where: str, value: str = "NULL", values: Mapping[str, Any] | None = None
    ) -> None:
        """Sets aside the kept rows that meet a SQL condition. `value` is the SQL of what is wrong in them."""
        self.db.execute(
            f"UPDATE {identifier(self.table)} SET _reason = {literal(reason)}, _value = ({value})::VARCHAR "
            f"WHERE _reason IS NULL AND ({where})",
            values or {},
        )

    def account(self, audit: Audit, name: str, measures: Sequence[str] = ()) -> None:
        """Records the rows set aside and the totals, under the input's name. Stops if too many went."""
        table = identifier(self.table)
        rejected = self.db.execute(
            f"SELECT ? AS input, _file AS file, _line AS line, _reason AS reason, _value AS value, "
            f"_raw AS raw FROM {table} WHERE _reason IS NOT NULL ORDER BY _row",
            [name],
        ).df()
        totals: list[tuple[Any, ...]] = []
        for measure, sql in {"rows": "1", **{m: identifier(m) for m in measures}}.items():
            sums = [
                f"coalesce(sum({sql}::DECIMAL(38, 8)) FILTER ({rows}), 0)::DOUBLE"
                for rows in ("true", "_reason IS NULL", "_reason IS NOT NULL")
            ]
            totals.append(
                (name, measure, *self.db.execute(f"SELECT {', '.join(sums)} FROM {table}").fetchall()[0])
            )
        if len(rejected) > self.source.max_set_aside * totals[0][2]:
            first = rejected.iloc[0]
            raise InputError(
                f"{first.file}, line {first.line:,}: {first.reason}. In all, {len(rejected):,} rows are set "
                f"aside. Mend them, or raise {self.setting}.max_set_aside."
            )
        audit.record(
            rejected, pd.DataFrame(totals, columns=["input", "measure", "read", "kept", "set_aside"])
        )

    def frame(self, *extra: str) -> pd.DataFrame:
        """The kept rows, in file order. `extra` may name `_row`, `_file` and `_line`."""
        names = identifiers([*(column.name for column in self.columns), *extra])
        rows = self.db.sql(
            f"SELECT {names} FROM {identifier(self.table)} WHERE _reason IS NULL ORDER BY _row"
        )
        return to_frame(rows.to_arrow_table())


def _scan(path: Path) -> str:
    if path.suffix == ".parquet":
        return f"(SELECT COLUMNS(*)::VARCHAR FROM read_parquet({literal(path)}))"
    return f"read_csv({literal(path)}, all_varchar = true, header = true)"


def read_headers(db: Connection, source: Source, setting: str) -> list[str]:
    """The column names of an input's first file."""
    return db.sql(f"FROM {_scan(source.existing_paths(setting)[0])}").columns


def read_input(
    db: Connection, table: str, source: Source, columns: Sequence[Column], setting: str
) -> Reading:
    """Reads every file of an input into `table`. `setting` is the input's key in the study file."""
    selects, present = [], set()
    for path in source.existing_paths(setting):
        headers = db.sql(f"FROM {_scan(path)}").columns
        typed, faults = [], []
        for column in columns:
            absent = [header for header in column.headers if header not in headers]
            if absent and not column.may_be_absent:
                raise InputError(
                    f'{column.setting}: {path.name} has no column "{absent[0]}".'
                    + did_you_mean(absent[0], headers)
                )
            kind = _TYPES[column.kind]
            if absent or not column.headers:
                typed.append(f"NULL::{kind} AS {identifier(column.name)}")
                continue
            present.add(column.name)
            cells = [identifier(header) for header in column.headers]
            joint = f" || '{KEY_SEPARATOR}' || " if column.kind == "text" else " + "
            typed.append(
                f"{joint.join(f'TRY_CAST({c} AS {kind})' for c in cells)} AS {identifier(column.name)}"
            )
            for header, cell in zip(column.headers, cells, strict=True):
                bad = f"TRY_CAST({cell} AS {kind}) IS NULL AND ({column.required} OR {cell} IS NOT NULL)"
                faults.append(f"WHEN {bad} THEN {literal(f'{header} is not a {column.kind}')}")
        selects.append(
            f"SELECT {literal(path.name)} AS _file, row_number() OVER () + 1 AS _line, "
            f"CASE WHEN false THEN '' {' '.join(faults)} END AS _reason, NULL::VARCHAR AS _value, "
            f"concat_ws(',', {identifiers(headers)}) AS _raw, {', '.join(typed)} FROM {_scan(path)}"
        )
    db.execute(
        f"CREATE OR REPLACE TEMP TABLE {identifier(table)} AS "
        f"SELECT row_number() OVER () AS _row, * FROM ({' UNION ALL '.join(selects)})"
    )
    return Reading(db, table, source, setting, columns, frozenset(present))


def read_frame(
    db: Connection,
    audit: Audit,
    source: Source,
    columns: Sequence[Column],
    setting: str,
    measures: Sequence[str] = (),
) -> pd.DataFrame:
    """The kept rows of an input that needs no rules beyond its columns' types."""
    reading = read_input(db, "_input", source, columns, setting)
    reading.account(audit, setting, measures)
    return reading.frame()
