"""The SQL that turns a file's cells into typed values.

One pass surveys the whole file, so that no type or convention is guessed from a sample. It collects the
distinct values that DuckDB cannot read plainly, and `spelling` reads those.
"""

import uuid
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import spelling
from pricing_pipeline.reading.columns import Column, Kind
from pricing_pipeline.reading.dates import DateReader
from pricing_pipeline.reading.layout import PADDING, RawTable, place_of, text_sql
from pricing_pipeline.reading.spelling import Readings
from pricing_pipeline.sql_text import literal
from pricing_pipeline.study.codes import NULL_MARKS
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.sql import Connection

Use = tuple[int, Kind]
"""A column's position in the file, and the type it is wanted as."""


class MisreadError(Exception):
    """DuckDB's rows are not the file's lines, as when some are blank."""


@dataclass(frozen=True)
class Conversions:
    typed: dict[Use, str]
    """The SQL of each use's typed value, null where the text is blank or bad."""
    may_have_empty_rows: bool
    no_dates: dict[Use, set[str]]
    """The texts that stand for no date, such as `0000-00-00` and `99999999`."""


@dataclass(frozen=True)
class _Survey:
    odd: dict[Use, list[str]]
    """The distinct values that are not plain."""
    marks: dict[Use, Counter[str]]
    """How many plain numbers are written with each decimal mark. For dates, how many are `plain`, and how
    many are `timed` at other than midnight."""
    may_have_empty_rows: bool


def is_filled_sql(raw: RawTable) -> str:
    """A sheet's empty rows are layout. In a typed file, a row of nulls is still a row."""
    if not raw.last_row:
        return "true"
    filled = " OR ".join(f"trim({cell.text}, '{PADDING}') <> ''" for cell in raw.cells)
    return f"CASE WHEN {raw.cells[0].text} > '!' THEN true ELSE coalesce({filled}, false) END"


def is_blank_sql(text: str, column: Column, no_dates: Collection[str] = ()) -> str:
    """`NA` is a missing number, but a good name for a region."""
    if column.kind == "text":
        return f"coalesce({_is_null_mark(text)}, true)"
    words = [*spelling.MISSING_WORDS, *(word.lower() for word in (*column.blanks, *no_dates))]
    return f"coalesce({_among(text, words)}, true)"


def _is_null_mark(text: str) -> str:
    return f"list_contains([{', '.join(map(literal, NULL_MARKS))}], {text})"


def conversions(
    db: Connection, raw: RawTable, uses: Collection[Use], options: ReadOptions, setting: str
) -> Conversions:
    typed = {use: _plain(raw, *use, options) for use in uses}
    spelt = {use: sql for use, sql in typed.items() if use[1] in ("number", "integer", "date")}
    survey = _survey(db, raw, spelt, {position for position, _ in uses}, options)
    reader, dates = DateReader(db, raw, options, setting), [use for use in spelt if use[1] == "date"]
    written, no_dates = {}, {}
    for use in dates:
        spellings = [spelling.read_date(text, options.date_format, serials=False) for text in survey.odd[use]]
        no_dates[use] = {
            each.text for each in spellings if spelling.is_no_date(each.text, each.under.values())
        }
        written[use[0]] = [each for each in spellings if each.text not in no_dates[use]]
    days = reader.with_counts(written, {use[0] for use in dates if survey.marks[use]["plain"]})
    odd: dict[Use, list[Any]] = {
        use: days[use[0]] if use in dates else list(map(spelling.read_number, texts))
        for use, texts in survey.odd.items()
    }
    support = {
        use: spelling.evidence(readings) + (Counter() if use in dates else survey.marks[use])
        for use, readings in odd.items()
    }
    for (position, kind), readings in odd.items():
        peers = [own for (_, k), own in support.items() if (k == "date") == (kind == "date")]
        # The column's own evidence decides; with none, that of the file's other columns.
        evidence = support[position, kind] or sum(peers, Counter())
        convention = _convention(raw, kind, readings, evidence, options)
        strict = convention is not None and (kind == "date" or options.decimal is not None)
        meanings = {}
        for each in readings:
            if each.ambiguous and convention is None:
                raise _ambiguity(db, raw, position, each, kind, setting)
            key = convention if each.ambiguous or strict else next(iter(each.under), None)
            if key in each.under:
                meanings[each.text] = each.under[key]
        if meanings:
            looked_up = _lookup(db, text_sql(raw, position), meanings)
            typed[position, kind] = f"coalesce({typed[position, kind]}, {looked_up})"
        if survey.marks[position, kind]["timed"]:
            typed[position, kind] = reader.in_zone(position, typed[position, kind])
    return Conversions(typed, survey.may_have_empty_rows, no_dates)


def _among(text: str, words: Collection[str]) -> str:
    return f"list_contains([{', '.join(map(literal, words))}], lower({text}))"


def _plain(raw: RawTable, position: int, kind: Kind, options: ReadOptions) -> str:
    """Reads the spellings that have one meaning whatever the file's conventions."""
    cell = raw.cells[position]
    if kind == "verbatim":
        return cell.text
    if kind == "text":
        # Trimming is slow, and most cells are plain ASCII with no space at either end.
        text = cell.text
        bare = f"{text} > '!' AND strlen({text}) = length({text})"
        bare += f" AND NOT suffix({text}, ' ') AND NOT suffix({text}, '\t')"
        spaced = f"replace(replace({text_sql(raw, position)}, '\u00a0', ' '), '\u202f', ' ')"
        blank = _is_null_mark(text_sql(raw, position))
        bare += f" AND NOT prefix({text}, '.') AND NOT prefix({text}, '\\')"
        return f"CASE WHEN {bare} THEN {text} WHEN NOT {blank} THEN nfc_normalize({spaced}) END"
    if kind == "flag":
        text = text_sql(raw, position)
        yes, no = _among(text, spelling.TRUE_WORDS), _among(text, spelling.FALSE_WORDS)
        return f"CASE WHEN {yes} THEN true WHEN {no} THEN false END"
    if kind == "date":
        likely = f"{cell.text} BETWEEN '1900-01-02' AND '{spelling.FAR_YEAR}'"
        iso = "false" if options.date_format else f"{cell.text} LIKE '____-__-__%' AND {likely}"
        return f"CASE WHEN {iso} THEN TRY_CAST({cell.text} AS DATE) END"
    # Each branch also shuts out NaN and infinity, which DuckDB would accept.
    limit = spelling.LARGEST_NUMBER
    branches = [f"WHEN abs({cell.number}) < {limit} THEN {cell.number}"] if cell.number else []
    for mark in options.decimal or ".,":
        written = cell.text if mark == "." else f"replace({cell.text}, ',', '.')"
        doubts = [f"contains({cell.text}, '{sign}')" for sign in ("_ " if mark == "." else "_ .")]
        doubt = " OR ".join([*doubts, f"{cell.text} LIKE '%{mark}___'"])
        number = f"TRY_CAST({written} AS DOUBLE)"
        branches.append(f"WHEN abs({number}) < {limit} AND NOT ({doubt}) THEN {number}")
    return f"CASE {' '.join(branches)} END"


def _written_sql(raw: RawTable, use: Use) -> str:
    """A cell's text, unless the file itself stores it as a number."""
    cell = raw.cells[use[0]]
    return (
        f"CASE WHEN {cell.number} IS NULL THEN {cell.text} END"
        if cell.number and use[1] != "date"
        else cell.text
    )


def _survey(
    db: Connection, raw: RawTable, plain: dict[Use, str], positions: Collection[int], options: ReadOptions
) -> _Survey:
    # Only the columns at `positions`, and the first, are looked at, which spares DuckDB decoding the rest.
    filled = " OR ".join(f"{raw.cells[at].text} BETWEEN '!' AND '~'" for at in sorted({0, *positions}))
    selected = ["count(*)", f"count(CASE WHEN {filled} THEN true END)"]
    for n, use in enumerate(plain):
        written = _written_sql(raw, use)
        odd = f"{written} IS NOT NULL AND _plain_{n} IS NULL AND _fault IS NULL"
        selected.append(f"list(DISTINCT CASE WHEN {odd} THEN {text_sql(raw, use[0])} END)")
        if use[1] == "date":
            timed = f"contains({written}, ':') AND NOT contains({written}, '00:00:00')"
            selected += [f"count(_plain_{n})", f"count(CASE WHEN {timed} THEN true END)"]
        else:
            selected += [f"count(CASE WHEN contains({written}, '{m}') THEN _plain_{n} END)" for m in ".,"]
    values = "".join(f", {sql} AS _plain_{n}" for n, sql in enumerate(plain.values()))
    query = f"SELECT {', '.join(selected)} FROM (SELECT *{values} FROM {raw.relation})"
    rows, filled_rows, *found = db.execute(query).fetchall()[0]
    if raw.expected_rows not in (None, rows):
        raise MisreadError
    survey = _Survey({}, {}, may_have_empty_rows=bool(raw.last_row) and filled_rows < rows)
    for use, texts, *counts in zip(plain, found[::3], found[1::3], found[2::3], strict=True):
        names = ("plain", "timed") if use[1] == "date" else (".", ",")
        survey.marks[use] = Counter(dict(zip(names, counts, strict=True)))
        survey.odd[use] = sorted(filter(None, texts or []))
    return survey


def _convention(
    raw: RawTable, kind: Kind, odd: list[Readings], evidence: Counter[str], options: ReadOptions
) -> str | None:
    if kind != "date" and options.decimal:
        return options.decimal
    if evidence:
        return spelling.settled(evidence)
    # Where commas separate the fields and no number holds one, 1.234 is in the usual notation.
    usual = kind != "date" and raw.separator == "," and not any("," in each.text for each in odd)
    return "." if usual else None


def _ambiguity(
    db: Connection, raw: RawTable, position: int, odd: Readings, kind: Kind, setting: str
) -> InputError:
    first, second = odd.under.values()
    cure = 'date_format, such as "%d/%m/%Y"' if kind == "date" else 'decimal to "." or ","'
    return InputError(
        f'{place_of(db, raw, position, odd.text)}: "{odd.text}" could be {first} or '
        f"{second}, and the other values do not settle it. Set {setting}.read.{cure}."
    )


def _lookup(db: Connection, text: str, meanings: dict[str, Any]) -> str:
    """An enum's code indexes the list of meanings. Unlike a join, that keeps the rows in order."""
    name = f"_spelt_{uuid.uuid4().hex}"
    db.register(name, pyarrow.table({"text": list(meanings), "meaning": list(meanings.values())}))
    db.execute(f"CREATE TYPE {name}_text AS ENUM (SELECT text FROM {name})")
    db.execute(
        f"SET VARIABLE {name} = (SELECT list(meaning ORDER BY enum_code(text::{name}_text)) FROM {name})"
    )
    return f"getvariable('{name}')[enum_code(TRY_CAST({text} AS {name}_text))::BIGINT + 1]"
