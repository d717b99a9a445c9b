"""Delimited text, plain or gzipped."""

import codecs
import csv
import gzip
import io
import os
import re
import shutil
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import layout
from pricing_pipeline.reading.layout import Cell, RawTable
from pricing_pipeline.sql_text import file_literal, literal
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.files import file_state
from pricing_pipeline.warehouse.sql import Connection

SEPARATORS = ",;\t|"
GZIP_MARK = b"\x1f\x8b"
RAGGED = "the row does not have as many fields as the header"
# Under half the field limit, so that a field over the limit always fills a whole chunk.
_CHUNK = 400_000
_LONGEST_LINE = 16_000_000
_BATCH_ROWS = 50_000
# Western words have a few accents; in a Cyrillic, Greek or Asian code page, every letter is such a byte.
_ANOTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class _Outline:
    """What one pass over the decoded text shows."""

    encoding: str
    lines: int
    """Up to the last one that is not empty."""
    last_line: str
    has_long_line: bool
    uniform_endings: bool
    commas: int
    quotation_marks: int


def open_text(
    db: Connection,
    path: Path,
    options: ReadOptions,
    wanted: Collection[str],
    setting: str,
    *,
    carefully: bool,
) -> RawTable:
    """DuckDB scans the file. `carefully` parses it in Python instead, for a file that DuckDB stumbled on."""
    try:
        outline = _outline(path, options.encoding, setting)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path.name} is cut short or damaged ({error}). Export it again.") from error
    with _decoded(path, outline.encoding) as text:
        head = list(islice(text, layout.HEAD_ROWS))
    if not any(line.strip() for line in head):
        raise InputError(f"{path.name} is empty: it has no header.")
    given = options.separator and options.separator.replace("\\t", "\t").replace("tab", "\t")
    if given and len(given) != 1:
        raise InputError(f'{setting}.read.separator: give one character, or "tab".')
    with _field_limit():
        separator = given or max(SEPARATORS, key=lambda each: _merit(head, each, wanted))
        records = _head_records(head, separator)
        skipped, names = records[layout.header_position([row for _, row in records], wanted)]
        headers = layout.tidy_headers(path.name, names)
        last_row = _head_records([outline.last_line], separator)[0][1]
        cells = [Cell(f"c{n}") for n in range(len(headers))]
        if carefully or outline.has_long_line:
            table = _parse_in_python(db, path, outline.encoding, separator, skipped, len(headers))
            return RawTable(path.name, table, headers, cells, separator, last_row)
    direct = outline.encoding.startswith("utf-8") and outline.uniform_endings
    copy = None if direct else _Utf8Copy(path, outline.encoding)
    columns = ", ".join(f"{cell.text}: 'VARCHAR'" for cell in cells)
    relation = (
        f"(SELECT row_number() OVER () + {skipped} AS _line, NULL::VARCHAR AS _fault, * FROM read_csv("
        f"{file_literal(copy.path if copy else path)}, auto_detect = false, header = false, "
        f"skip = {skipped}, "
        f"delim = {literal(separator)}, quote = '\"', escape = '\"', columns = {{{columns}}}, "
        f"hive_partitioning = false, compression = '{'gzip' if direct and _gzipped(path) else 'none'}'))"
    )
    rows, above = outline.lines - skipped, "".join(head[:skipped])
    plain = (
        separator == ","
        and outline.commas == above.count(",") + rows * (len(cells) - 1)
        and outline.quotation_marks == above.count('"')
    )
    lines = partial(_lines, path, outline.encoding, skipped) if plain else None
    return RawTable(path.name, relation, headers, cells, separator, last_row, rows, copy, skipped + 1, lines)


def _lines(path: Path, encoding: str, skipped: int) -> Iterator[str]:
    with _decoded(path, encoding) as text:
        yield from islice(text, skipped, None)


class _Utf8Copy:
    """A temporary file that lasts as long as this object."""

    def __init__(self, path: Path, encoding: str) -> None:
        handle, name = tempfile.mkstemp(suffix=".csv")
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        with _decoded(path, encoding) as text, os.fdopen(handle, "w", encoding="utf-8", newline="") as copy:
            shutil.copyfileobj(text, copy)


def _gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_MARK


def _decoded(path: Path, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(gzip.open(path) if _gzipped(path) else path.open("rb"), encoding)


def _outline(path: Path, given: str | None, setting: str) -> _Outline:
    with gzip.open(path) if _gzipped(path) else path.open("rb") as file:
        start = file.read(_CHUNK)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if not marked and start[:200].count(0) * 3 > len(start[:200]):
        marked = "utf-16-be" if start[0] == 0 else "utf-16-le"
    try:
        encoding = marked or codecs.lookup(given or "utf-8").name
        return _scan(path, encoding, file_state(path))
    except LookupError as error:
        raise InputError(
            f'{setting}.read.encoding: "{given}" is not an encoding. Try windows-1252.'
        ) from error
    except UnicodeError as error:
        if not (marked or given or _holds_utf8_accents(path) or _ANOTHER_SCRIPT.search(start)):
            return _outline(path, "cp1252", setting)
        raise InputError(
            f"{path.name} is not all {encoding} text: see line {_first_bad_line(path, encoding):,}. "
            f"Export it as UTF-8, or set {setting}.read.encoding."
        ) from error


def _first_bad_line(path: Path, encoding: str) -> int:
    with _decoded(path, encoding) as text:
        text.reconfigure(errors="replace")
        return next((number for number, line in enumerate(text, 1) if "\ufffd" in line), 1)


def _holds_utf8_accents(path: Path) -> bool:
    """A file that mixes UTF-8 with a code page would give two spellings of one level."""
    with _decoded(path, "utf-8") as text:
        text.reconfigure(errors="ignore")
        return any(
            letter in chunk for chunk in iter(lambda: text.read(_CHUNK), "") for letter in "éèêàçôüöäßñáíóúÉ€"
        )


@lru_cache(maxsize=4)  # A file is often opened for its headers, then for its rows.
def _scan(path: Path, encoding: str, _state: tuple[int, ...]) -> _Outline:
    breaks, unbroken, longest, tail, trailing = 0, 0, 0, "", 0
    commas = quotation_marks = 0
    with _decoded(path, encoding) as text:
        while chunk := text.read(_CHUNK):
            if "\0" in chunk:
                line = breaks + chunk.count("\n", 0, chunk.index("\0")) + 1
                raise InputError(
                    f"{path.name} is not a text, Parquet, Excel, SAS or DuckDB file: line {line:,} holds a "
                    "NUL character. If it is meant as text, export it without them."
                )
            # NumPy counts several times as fast as `str.count`.
            codes = np.frombuffer(chunk.encode(errors="replace"), np.uint8)
            found = int(np.count_nonzero(codes == ord("\n")))
            commas += int(np.count_nonzero(codes == ord(",")))
            quotation_marks += int(np.count_nonzero(codes == ord('"')))
            breaks += found
            unbroken = 0 if found else unbroken + len(chunk)
            longest = max(longest, unbroken)
            if longest > _LONGEST_LINE:
                raise InputError(f"{path.name}, line {breaks + 1:,}: a field is over the limit of 1 MB.")
            body = chunk.rstrip("\n")
            trailing = len(chunk) - len(body) + (0 if body else trailing)
            tail = tail[-_CHUNK:] + chunk
        uniform = text.newlines in ("\n", "\r\n", None)
    last = tail.rstrip(f"\n {SEPARATORS}").rfind("\n") + 1
    last_line = tail[last:].partition("\n")[0]
    return _Outline(
        encoding, breaks - trailing + 1, last_line, longest >= _CHUNK, uniform, commas, quotation_marks
    )


@contextmanager
def _field_limit() -> Iterator[None]:
    before = csv.field_size_limit(2 * _LONGEST_LINE)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _head_records(lines: Iterable[str], separator: str) -> list[tuple[int, list[str]]]:
    """Each record, with the number of lines up to its end."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, row) for row in reader]


def _merit(head: list[str], separator: str, wanted: Collection[str]) -> tuple[int, bool, float, int]:
    rows = [row for _, row in _head_records(head, separator)]
    start = layout.header_position(rows, wanted)
    widths = [len(row) for row in rows[start:] if row] or [0]
    regular = widths.count(widths[0]) / len(widths)
    return layout.matches(rows[start], wanted), widths[0] > 1 and regular > 0.5, regular, widths[0]


def _parse_in_python(
    db: Connection, path: Path, encoding: str, separator: str, skipped: int, width: int
) -> str:
    table = f"_text_{uuid.uuid4().hex}"
    names = ["_line", "_fault", *(f"c{n}" for n in range(width))]
    schema = pyarrow.schema(
        [(name, pyarrow.int64() if name == "_line" else pyarrow.string()) for name in names]
    )
    db.execute(f"CREATE TEMP TABLE {table} (_line BIGINT, {', '.join(f'{n} VARCHAR' for n in names[1:])})")
    with _decoded(path, encoding) as text:
        records = _records(islice(text, skipped, None), path.name, separator, skipped, width)
        while batch := list(islice(records, _BATCH_ROWS)):
            db.from_arrow(pyarrow.table(list(zip(*batch, strict=True)), schema=schema)).insert_into(table)
    return table


def _records(lines: Iterable[str], name: str, separator: str, skipped: int, width: int) -> Iterator[tuple]:
    # Strict, because a lenient parser lets one stray quote swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
    line = skipped + 1
    try:
        for row in reader:
            if max(map(len, row), default=0) > layout.MAX_FIELD_CHARACTERS:
                raise InputError(f"{name}, line {line:,}: a field is over the limit of 1 MB.")
            if len(row) < width:
                yield (line, RAGGED, *row, *[""] * (width - len(row)))
            elif layout.filled(row[width:]):
                yield (line, RAGGED, *row[: width - 1], separator.join(row[width - 1 :]))
            else:
                yield (line, None, *row[:width])
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line:,}: a quotation mark is not closed properly ({error}). "
            "Remove it, or double it."
        ) from error
