"""Opens a file of any format as a `RawTable`. The format is told by the content, not by the name."""

import uuid
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet as pq

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.reading import sas
from pricing_pipeline.reading.layout import Cell, RawTable, tidy_headers
from pricing_pipeline.reading.text_files import open_text
from pricing_pipeline.reading.time_zones import local_time_sql
from pricing_pipeline.reading.workbooks import open_workbook
from pricing_pipeline.sql_text import file_literal, identifier, literal
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.sql import Connection, connect

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INSTANTS = ("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
_FRACTIONAL = ("DOUBLE", "FLOAT", "DECIMAL")


def open_file(
    db: Connection,
    path: Path,
    options: ReadOptions,
    wanted: Collection[str],
    setting: str,
    *,
    care: int = 0,
) -> RawTable:
    try:
        with path.open("rb") as file:
            mark = file.read(32)
    except OSError as error:
        raise InputError(f"{setting}.source: {path} cannot be read ({error.strerror}).") from error
    if mark.startswith(_WORKBOOK_MARKS):
        return open_workbook(db, path, options.sheet, wanted, setting)
    try:
        if mark.startswith(b"PAR1"):
            scan = f"read_parquet({file_literal(path)}, hive_partitioning = false)"
            return _typed(db, path, scan, options.time_zone)
        if mark[8:12] == b"DUCK":
            return _typed(
                db, path, _register(db, _database_table(path, options.table, setting)), options.time_zone
            )
    except duckdb.Error as error:
        raise InputError(f"{path.name} cannot be read: {error}") from error
    if mark.startswith((sas.DATA_SET_MARK, sas.TRANSPORT_MARK)):
        rows = sas.sas_table(path, mark, options.encoding, setting)
        return replace(_typed(db, path, _register(db, rows), None), date_origin="sas")
    return open_text(db, path, options, wanted, setting, care=care)


def _register(db: Connection, rows: object) -> str:
    view = f"_file_{uuid.uuid4().hex}"
    db.register(view, rows)
    return view


def _database_table(path: Path, table: str | None, setting: str) -> object:
    with connect() as other:
        other.execute(f"ATTACH {literal(path)} AS input (READ_ONLY)")
        listed = (
            "SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = 'input'"
        )
        tables = {n if s == "main" else f"{s}.{n}": (s, n) for s, n in other.execute(listed).fetchall()}
        name = table or (next(iter(tables)) if len(tables) == 1 else "")
        if name not in tables:
            raise InputError(
                f"{setting}.read.table: name a table of {path.name}.{did_you_mean(name, tables)}"
            )
        return other.sql(f"FROM input.{'.'.join(map(identifier, tables[name]))}").to_arrow_table()


def _typed(db: Connection, path: Path, scan: str, zone: str | None) -> RawTable:
    """A format that stores its own types."""
    found = db.sql(f"FROM {scan}")
    cells = [
        _instant_cell(f"c{n}::TIMESTAMPTZ", zone or _own_zone(path, name))
        if kind.startswith(_INSTANTS)
        else _typed_cell(f"c{n}", kind)
        for n, (name, kind) in enumerate(zip(found.columns, map(str, found.types), strict=True))
    ]
    renamed = ", ".join(f"c{n}" for n in range(len(cells)))
    relation = (
        f"(SELECT row_number() OVER () AS _line, NULL::VARCHAR AS _fault, * FROM {scan} AS file({renamed}))"
    )
    return RawTable(path.name, relation, tidy_headers(path.name, found.columns), cells, first_line=1)


def _own_zone(path: Path, column: str) -> str | None:
    """Arrow notes a column's zone in a Parquet file. UTC may only mean that the writer converted it."""
    try:
        zone = pq.read_schema(path).field(column).type.tz
    except (pyarrow.ArrowException, KeyError, AttributeError):
        return None
    return None if zone in ("UTC", "Etc/UTC", "GMT", "Z", "+00:00") else zone


def _instant_cell(column: str, zone: str | None) -> Cell:
    """Left to itself, DuckDB would write an instant in the zone of this machine."""
    utc = f"timezone('UTC', {column})"
    if zone is None:
        return Cell(f"replace({utc}::VARCHAR || 'Z', 'yZ', 'y')")  # Infinity has no zone.
    local = local_time_sql(utc, zone)
    ahead = f"datediff('minute', {utc}, {local})"
    offset = f"printf('%s%02d:%02d', if({ahead} < 0, '-', '+'), abs({ahead}) // 60, abs({ahead}) % 60)"
    return Cell(f"CASE WHEN isfinite({column}) THEN {local}::VARCHAR || {offset} ELSE {utc}::VARCHAR END")


def _typed_cell(column: str, kind: str) -> Cell:
    if kind.startswith(_FRACTIONAL):
        # Through text, a FLOAT of 0.1 stays 0.1; and an identifier stored as 1000.0 reads 1000.
        number = f"{column}::VARCHAR::DOUBLE" if kind == "FLOAT" else f"{column}::DOUBLE"
        whole = f"CASE WHEN {column} = trunc({column}) THEN TRY_CAST({column} AS HUGEINT)::VARCHAR END"
        return Cell(f"coalesce({whole}, nullif({column}::VARCHAR, 'nan'))", number)
    return Cell(f"{column}::VARCHAR", f"{column}::DOUBLE" if kind.endswith(("INT", "INTEGER")) else None)
