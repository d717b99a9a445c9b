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
from pricing_pipeline.intake.reading import spelling
from pricing_pipeline.intake.reading.columns import Kind
from pricing_pipeline.intake.reading.layout import RawTable
from pricing_pipeline.intake.reading.spelling import Readings
from pricing_pipeline.study.settings import ReadOptions
from pricing_pipeline.warehouse.quoting import literal
from pricing_pipeline.warehouse.sql import Connection

Use = tuple[int, Kind]
"""A column's position in the file, and the type it is wanted as."""


class MisreadError(Exception):
    """DuckDB's rows are not the file's lines, as when some are blank."""


@dataclass(frozen=True)
class _Survey:
    odd: list[Readings]
    support: Counter[str]


def text_sql(raw: RawTable, position: int) -> str:
    return f"nullif(trim({raw.cells[position].text}), '')"


def is_blank_sql(text: str, kind: Kind) -> str:
    """`NA` is a missing number, but a good name for a region."""
    return (
        f"{text} IS NULL" if kind == "text" else f"({text} IS NULL OR {_among(text, spelling.MISSING_WORDS)})"
    )


def conversions(
    db: Connection, raw: RawTable, uses: Collection[Use], options: ReadOptions, setting: str
) -> dict[Use, str]:
    """The SQL of each use's typed value, null where the text is blank or bad."""
    plain = {use: _plain(raw, *use, options) for use in uses}
    surveys = _survey(
        db, raw, {u: sql for u, sql in plain.items() if u[1] in ("number", "integer", "date")}, options
    )
    for (position, kind), survey in surveys.items():
        peers = [other.support for (_, k), other in surveys.items() if (k == "date") == (kind == "date")]
        convention = _convention(raw, kind, survey, sum(peers, Counter()), options)
        strict = convention is not None and (kind == "date" or options.decimal is not None)
        meanings = {}
        for odd in survey.odd:
            if odd.ambiguous and convention is None:
                raise _ambiguity(db, raw, position, odd, kind, setting)
            key = convention if odd.ambiguous or strict else next(iter(odd.under), None)
            if key in odd.under:
                meanings[odd.text] = odd.under[key]
        if meanings:
            looked_up = _lookup(db, text_sql(raw, position), meanings)
            plain[position, kind] = f"coalesce({plain[position, kind]}, {looked_up})"
    return plain


def _among(text: str, words: Collection[str]) -> str:
    return f"lower({text}) IN ({', '.join(map(literal, words))})"


def _plain(raw: RawTable, position: int, kind: Kind, options: ReadOptions) -> str:
    """Reads the spellings that have one meaning whatever the file's conventions."""
    cell = raw.cells[position]
    if kind == "verbatim":
        return cell.text
    if kind == "text":
        return f"nfc_normalize({text_sql(raw, position)})"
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


def _survey(db: Connection, raw: RawTable, plain: dict[Use, str], options: ReadOptions) -> dict[Use, _Survey]:
    inner, outer = ["_fault"], ["count(*)"]
    for n, ((position, kind), sql) in enumerate(plain.items()):
        cell = raw.cells[position]
        stored = cell.number if kind != "date" else None
        written = f"CASE WHEN {stored} IS NULL THEN {cell.text} END" if stored else cell.text
        inner += [f"{written} AS t{n}", f"{sql} IS NOT NULL AS plain{n}"]
        outer.append(
            f"list(DISTINCT trim(t{n})) FILTER (NOT plain{n} AND t{n} IS NOT NULL AND _fault IS NULL)"
        )
        outer += [f"count(*) FILTER (plain{n} AND contains(t{n}, '{mark}'))" for mark in ".,"]
    rows, *found = db.execute(
        f"SELECT {', '.join(outer)} FROM (SELECT {', '.join(inner)} FROM {raw.relation})"
    ).fetchall()[0]
    if raw.expected_rows not in (None, rows):
        raise MisreadError
    surveys = {}
    for n, use in enumerate(plain):
        texts, points, commas = found[3 * n : 3 * n + 3]
        if use[1] == "date":
            odd, support = (
                [spelling.read_date(t, options.date_format) for t in sorted(texts or [])],
                Counter[str](),
            )
        else:
            odd, support = (
                [spelling.read_number(t) for t in sorted(texts or [])],
                Counter({".": points, ",": commas}),
            )
        surveys[use] = _Survey(odd, support + spelling.evidence(odd))
    return surveys


def _convention(
    raw: RawTable, kind: Kind, survey: _Survey, file: Counter[str], options: ReadOptions
) -> str | None:
    """The column's own evidence decides; with none, that of the file's other columns."""
    if kind != "date" and options.decimal:
        return options.decimal
    if survey.support or file:
        return spelling.settled(survey.support or file)
    # Where commas separate the fields and no number holds one, 1.234 is in the usual notation.
    usual = kind != "date" and raw.separator == "," and not any("," in odd.text for odd in survey.odd)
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
