"""Appends one file to an input's table."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.reading import layout
from pricing_pipeline.reading.columns import KEY_SEPARATOR, Column
from pricing_pipeline.reading.conversion import (
    Conversions,
    MisreadError,
    Use,
    conversions,
    is_blank_sql,
    is_filled_sql,
)
from pricing_pipeline.reading.formats import open_file
from pricing_pipeline.reading.layout import RawTable, text_sql
from pricing_pipeline.reading.text_files import MOST_CARE
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.study.codes import plain_code_sql
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.sql import Connection

SQL_TYPES = {
    "verbatim": "VARCHAR",
    "text": "VARCHAR",
    "number": "DOUBLE",
    "integer": "BIGINT",
    "date": "DATE",
    "flag": "BOOLEAN",
}
_NOUNS = {"number": "a number", "integer": "a whole number", "date": "a date", "flag": "yes or no"}
# Excel saves a number of twelve digits or more with its first six, so that different policies become one.
_ROUNDED = r"[1-9][.,][0-9]{1,5}E\+1[1-9]"
_LOST_DIGITS = "has lost its last digits in a spreadsheet; export it as text"


@dataclass(frozen=True)
class LoadedFile:
    raw: RawTable
    rows: range
    """Its values of `_row`."""
    present: frozenset[str]


def create_table(db: Connection, table: str, columns: Sequence[Column], setting: str) -> None:
    typed = "".join(f", {identifier(column.name)} {SQL_TYPES[column.kind]}" for column in columns)
    db.execute(
        f"CREATE OR REPLACE TEMP TABLE {identifier(table)} "
        f"(_row BIGINT, _file VARCHAR, _line BIGINT, _reason VARCHAR, _value VARCHAR{typed})"
    )
    for column in columns:  # For column lineage.
        origins = json.dumps([(f"{setting}.source", header) for header in column.headers])
        db.execute(f"COMMENT ON COLUMN {identifier(table)}.{identifier(column.name)} IS {literal(origins)}")


def append_file(
    db: Connection,
    table: str,
    path: Path,
    name: str,
    options: ReadOptions,
    columns: Sequence[Column],
    setting: str,
    first: int,
) -> LoadedFile:
    """`name` is the file's `_file`, and `first` the `_row` of its first row."""
    wanted = [header for column in columns for header in column.headers]

    for care in range(MOST_CARE + 1):
        try:
            raw = replace(open_file(db, path, options, wanted, setting, care=care), name=name)
            uses = {column.name: _uses(raw, column) for column in columns}
            converted = conversions(db, raw, [u for own in uses.values() for u in own], options, setting)
            break
        except (MisreadError, duckdb.InvalidInputException, duckdb.NotImplementedException):
            if care == MOST_CARE:
                raise
    _refuse_merged_amounts(db, raw, columns, uses, options, setting)
    widths = {_position(raw, header, f"{setting}.read.zero_pad"): n for header, n in options.zero_pad.items()}
    # Counting rows as they are read holds DuckDB to one thread, so they are numbered afterwards.
    first_line = None if converted.may_have_empty_rows else raw.first_line
    line = "_line" if first_line is None else "NULL"
    query = _select(raw, columns, uses, converted, line, widths, once=options.merged_amounts == "once")
    count = db.execute(f"INSERT INTO {identifier(table)} {query}").fetchall()[0][0]
    position = f"rowid - (SELECT min(rowid) FROM {identifier(table)} WHERE _row IS NULL)"
    db.execute(
        f"UPDATE {identifier(table)} SET _row = {position} + ?, _line = coalesce(_line, {position} + ?) "
        "WHERE _row IS NULL",
        [first, first_line],
    )
    rows = range(first, first + count)
    if len(rows) > 1 and _ends_in_total(db, table, raw, columns, rows):
        db.execute(f"DELETE FROM {identifier(table)} WHERE _row = ?", [rows[-1]])
        rows = rows[:-1]
    return LoadedFile(raw, rows, frozenset(column for column, own in uses.items() if own))


def _uses(raw: RawTable, column: Column) -> list[Use]:
    if column.may_be_absent and any(raw.position(header) is None for header in column.headers):
        return []
    return [(_position(raw, header, column.setting), column.kind) for header in column.headers]


def _position(raw: RawTable, header: str, setting: str) -> int:
    position = raw.position(header)
    if position is None:
        raise InputError(
            f'{setting}: {raw.name} has no column "{header}".{did_you_mean(header, raw.headers)}'
        )
    if problem := raw.cells[position].problem:
        raise InputError(problem)
    return position


def _refuse_merged_amounts(
    db: Connection,
    raw: RawTable,
    columns: Sequence[Column],
    uses: dict[str, list[Use]],
    options: ReadOptions,
    setting: str,
) -> None:
    for at, _ in (use for column in columns if column.is_amount for use in uses[column.name]):
        if (merged := raw.cells[at].merged) and options.merged_amounts is None:
            line = db.execute(f"SELECT min(_line) FROM {raw.relation} WHERE {merged}").fetchall()[0][0]
            raise InputError(
                f'{raw.name}, line {line:,}, column "{raw.headers[at]}": it is merged with the cell above. '
                f"Set {setting}.read.merged_amounts to each if every row has that amount, or to once if it "
                "is their total."
            )


def _select(
    raw: RawTable,
    columns: Sequence[Column],
    uses: dict[str, list[Use]],
    converted: Conversions,
    line: str,
    widths: Mapping[int, int],
    *,
    once: bool,
) -> str:
    typed = converted.typed
    alias = {use: f"v{n}" for n, use in enumerate(typed)}
    faults, results = ["WHEN _fault IS NOT NULL THEN [_fault]"], []
    for column in columns:
        values = []
        for use in uses[column.name]:
            text, quoted, value = text_sql(raw, use[0]), f'"{raw.headers[use[0]]}"', alias[use]
            merged = raw.cells[use[0]].merged if once and column.is_amount else None
            values.append(f"if({merged}, 0, {value})" if merged else _code(value, column, widths.get(use[0])))
            if column.is_identifier:
                rounded = f"if(contains({value}, '+'), regexp_full_match({value}, '{_ROUNDED}'), false)"
                faults.append(f"WHEN {rounded} THEN [{literal(f'{quoted} {_LOST_DIGITS}')}, {text}]")
            blank = is_blank_sql(text, column, converted.no_dates.get(use, ()))
            wrong, unfit = f"{value} IS NULL", f"is not {_NOUNS.get(column.kind, 'text')}"
            if column.kind == "integer":
                wrong = f"coalesce({value} <> trunc({value}), true)"
            if column.required:
                fault = f"if({blank}, {literal(f'{quoted} is blank')}, {literal(f'{quoted} {unfit}')})"
            elif column.kind in _NOUNS:
                # A CASE, unlike AND, is sure to look at the text only where the value is missing.
                wrong = f"if({wrong} AND {raw.cells[use[0]].text} IS NOT NULL, NOT {blank}, false)"
                fault = literal(f"{quoted} {unfit}")
            else:
                continue
            faults.append(f"WHEN {wrong} THEN [{fault}, {text}]")
        results.append(_combine(values, column))
    inner = "".join(f", {sql} AS {alias[use]}" for use, sql in typed.items())
    where = f"WHERE {is_filled_sql(raw)}" if converted.may_have_empty_rows else ""
    rows = f"SELECT *{inner} FROM {raw.relation} {where}"
    return (
        f"SELECT NULL, {literal(raw.name)}, {line}, found[1], found[2]"
        f"{''.join(f', {result}' for result in results)} "
        f"FROM (SELECT *, CASE {' '.join(faults)} END AS found FROM ({rows}))"
    )


def _code(value: str, column: Column, width: int | None) -> str:
    if column.kind != "text":
        return value
    code = plain_code_sql(value)
    if width is None:
        return code
    return f"if(regexp_full_match({code}, '[0-9]{{1,{width}}}'), lpad({code}, {width}, '0'), {code})"


def _combine(values: list[str], column: Column) -> str:
    if len(values) < 2:
        return values[0] if values else "NULL"
    if column.kind == "text":
        return f" || '{KEY_SEPARATOR}' || ".join(values)
    total = " + ".join(f"coalesce({value}, 0)" for value in values)
    return f"CASE WHEN coalesce({', '.join(values)}) IS NOT NULL THEN {total} END"


def _ends_in_total(db: Connection, table: str, raw: RawTable, columns: Sequence[Column], rows: range) -> bool:
    """A last row is a total if two things say so, among its label, its blanks and its sums."""
    labelled = layout.is_labelled_total(raw.last_row)
    gappy = len(layout.filled(raw.last_row)) < len(layout.filled(raw.headers))
    if not labelled and not (raw.last_row and not raw.last_row[0].strip()):
        return False
    if labelled and gappy:
        at = next(n for n, cell in enumerate(raw.last_row) if layout.is_labelled_total([cell]))
        same = f"SELECT count(*) FROM {raw.relation} WHERE {text_sql(raw, min(at, len(raw.cells) - 1))} = ?"
        return bool(db.execute(same, [raw.last_row[at].strip()]).fetchall()[0][0] == 1)
    for name in (identifier(column.name) for column in columns if column.kind in ("number", "integer")):
        last, above, terms = db.execute(
            f"SELECT max({name}) FILTER (_row = $last), sum({name}) FILTER (_row < $last), "
            f"count(*) FILTER (_row < $last AND {name} <> 0) FROM {identifier(table)} WHERE _row >= $first",
            {"first": rows[0], "last": rows[-1]},
        ).fetchall()[0]
        if last and terms >= (1 if labelled else 3) and math.isclose(last, above, abs_tol=0.01):
            return True
    return False
