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
from pricing_pipeline.reading.layout import RawTable
from pricing_pipeline.reading.spelling import Readings
from pricing_pipeline.sql_text import literal
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.sql import Connection

Use = tuple[int, Kind]
"""A column's position in the file, and the type it is wanted as."""

_PADDING = " \t\u00a0\u202f\u2009\u3000\u200b\ufeff"


class MisreadError(Exception):
    """DuckDB's rows are not the file's lines, as when some are blank."""


@dataclass(frozen=True)
class Conversions:
    typed: dict[Use, str]
    """The SQL of each use's typed value, null where the text is blank or bad."""
    may_have_empty_rows: bool


@dataclass(frozen=True)
class _Survey:
    odd: dict[Use, list[Readings]]
    """The distinct values that are not plain."""
    marks: dict[Use, Counter[str]]
    """How many plain numbers are written with each decimal mark."""
    may_have_empty_rows: bool


def text_sql(raw: RawTable, position: int) -> str:
    return f"nullif(trim({raw.cells[position].text}, '{_PADDING}'), '')"


def is_filled_sql(raw: RawTable) -> str:
    """A sheet's empty rows are layout. In a typed file, a row of nulls is still a row."""
    if not raw.last_row:
        return "true"
    filled = " OR ".join(f"trim({cell.text}, '{_PADDING}') <> ''" for cell in raw.cells)
    return f"CASE WHEN {raw.cells[0].text} > '!' THEN true ELSE coalesce({filled}, false) END"


def is_blank_sql(text: str, column: Column) -> str:
    """`NA` is a missing number, but a good name for a region."""
    words = [*spelling.MISSING_WORDS, *(word.lower() for word in column.blanks)]
    return f"{text} IS NULL" if column.kind == "text" else f"coalesce({_among(text, words)}, true)"


def plain_identifier_sql(text: str) -> str:
    """Spells out a number that R or Excel wrote as `1e+05`, so that it matches 100000 in another file."""
    scientific = rf"contains({text}, '+') AND regexp_full_match({text}, '[1-9](\.\d+)?[eE]\+[01]\d')"
    return f"CASE WHEN {scientific} THEN printf('%.0f', TRY_CAST({text} AS DOUBLE)) ELSE {text} END"


def conversions(
    db: Connection, raw: RawTable, uses: Collection[Use], options: ReadOptions, setting: str
) -> Conversions:
    typed = {use: _plain(raw, *use, options) for use in uses}
    spelt = {use: sql for use, sql in typed.items() if use[1] in ("number", "integer", "date")}
    survey = _survey(db, raw, spelt, {position for position, _ in uses}, options)
    odd = survey.odd
    support = {use: spelling.evidence(readings) + survey.marks[use] for use, readings in odd.items()}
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
    return Conversions(typed, survey.may_have_empty_rows)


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
        return f"CASE WHEN {bare} THEN {text} ELSE nfc_normalize({spaced}) END"
    if kind == "flag":
        text = text_sql(raw, position)
        yes, no = _among(text, spelling.TRUE_WORDS), _among(text, spelling.FALSE_WORDS)
        return f"CASE WHEN {yes} THEN true WHEN {no} THEN false END"
    if kind == "date":
        iso = "false" if options.date_format else f"{cell.text} LIKE '____-__-__%' AND {cell.text} >= '1'"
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
        selected += [f"count(CASE WHEN contains({written}, '{mark}') THEN _plain_{n} END)" for mark in ".,"]
    values = "".join(f", {sql} AS _plain_{n}" for n, sql in enumerate(plain.values()))
    query = f"SELECT {', '.join(selected)} FROM (SELECT *{values} FROM {raw.relation})"
    rows, filled_rows, *found = db.execute(query).fetchall()[0]
    if raw.expected_rows not in (None, rows):
        raise MisreadError
    survey = _Survey({}, {}, may_have_empty_rows=bool(raw.last_row) and filled_rows < rows)
    for use, texts, points, commas in zip(plain, found[::3], found[1::3], found[2::3], strict=True):
        is_date = use[1] == "date"
        survey.marks[use] = Counter({} if is_date else {".": points, ",": commas})
        survey.odd[use] = [
            spelling.read_date(text, options.date_format) if is_date else spelling.read_number(text)
            for text in sorted(filter(None, texts or []))
        ]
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
    line = db.execute(
        f"SELECT min(_line) FROM {raw.relation} WHERE {text_sql(raw, position)} = ?", [odd.text]
    ).fetchall()[0][0]
    first, second = odd.under.values()
    cure = 'date_format, such as "%d/%m/%Y"' if kind == "date" else 'decimal to "." or ","'
    return InputError(
        f'{raw.name}, line {line:,}, column "{raw.headers[position]}": "{odd.text}" could be {first} or '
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
