"""Delimited text, plain or gzipped."""

import codecs
import csv
import gzip
import io
import os
import re
import shutil
import tempfile
import weakref
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import layout, ragged
from pricing_pipeline.reading.layout import Cell, RawTable
from pricing_pipeline.sql_text import file_literal, literal
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.files import file_state
from pricing_pipeline.warehouse.sql import Connection

SEPARATORS = ",;\t|"
GZIP_MARK = b"\x1f\x8b"
MOST_CARE = 2
# Under half the field limit, so that a field over the limit always fills a whole chunk.
_CHUNK = 400_000
_LONGEST_LINE = 16_000_000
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
    marks: Counter[str]
    """How often a quotation mark appears, and each separator that the first lines hold."""


def open_text(
    db: Connection,
    path: Path,
    options: ReadOptions,
    wanted: Collection[str],
    setting: str,
    *,
    care: int,
) -> RawTable:
    """DuckDB scans the file. If it stumbles, more `care` gives it a mended copy, and the most uses Python."""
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
        header = layout.find_header(path.name, [row for _, row in records], wanted)
        shape = ragged.Shape(path.name, separator, records[header.position][0], len(header.names))
        cells = [Cell(f"c{n}") for n in range(shape.width)]
        last_row = _head_records([outline.last_line], separator)[0][1]
        raw = RawTable(
            path.name, "", header.names, cells, separator, last_row, full_headers=header.full_names
        )
        return _with_rows(db, raw, path, outline, shape, "".join(head[: shape.skipped]), care)


def _with_rows(
    db: Connection, raw: RawTable, path: Path, outline: _Outline, shape: ragged.Shape, above: str, care: int
) -> RawTable:
    rows, separator = outline.lines - shape.skipped, shape.separator
    spare = outline.marks[separator] - above.count(separator) - rows * (shape.width - 1)
    is_quoted = outline.marks['"'] > above.count('"')
    # Counting the separators spares a scan that is sure to fail.
    mends = care > 0 or (separator in outline.marks and (spare < 0 or (0 < spare != rows and not is_quoted)))
    raw = replace(raw, first_line=shape.skipped + 1, expected_rows=rows)
    with _decoded(path, outline.encoding) as text:
        can_mend = shape.width > 1 and separator.isascii()
        if care == MOST_CARE or outline.has_long_line or (mends and not can_mend):
            table = ragged.parse_in_python(db, text, shape)
            return replace(raw, relation=table, first_line=None, expected_rows=None)
        if mends:
            with (copy := _Scratch()).path.open("wb") as file:
                rows, texts = ragged.mend(text, file, shape)
            relation = _relation(copy.path, shape, mended=True)
            return replace(raw, relation=relation, keep_alive=copy, expected_rows=rows, ragged=texts)
        if outline.encoding.startswith("utf-8") and outline.uniform_endings:
            raw = replace(raw, relation=_relation(path, shape))
        else:
            with (copy := _Scratch()).path.open("w", encoding="utf-8", newline="") as written:
                shutil.copyfileobj(text, written)
            raw = replace(raw, relation=_relation(copy.path, shape), keep_alive=copy)
    is_plain = separator == "," and not spare and not is_quoted
    return (
        replace(raw, plain_lines=partial(_lines, path, outline.encoding, shape.skipped)) if is_plain else raw
    )


def _relation(path: Path, shape: ragged.Shape, *, mended: bool = False) -> str:
    columns = ", ".join(f"c{n}: 'VARCHAR'" for n in range(shape.width))
    marked = f"prefix(c0, '{ragged.RAGGED_MARK}')"
    cells = (
        f"CASE WHEN {marked} THEN {literal(ragged.RAGGED)} END AS _fault, "
        f"* REPLACE (CASE WHEN {marked} THEN c0[2:] ELSE c0 END AS c0)"
        if mended
        else "NULL::VARCHAR AS _fault, *"
    )
    return (
        f"(SELECT row_number() OVER () + {shape.skipped} AS _line, {cells} FROM read_csv("
        f"{file_literal(path)}, auto_detect = false, header = false, "
        f"skip = {0 if mended else shape.skipped}, "
        f"delim = {literal(shape.separator)}, quote = '\"', escape = '\"', columns = {{{columns}}}, "
        f"hive_partitioning = false, compression = '{'gzip' if _gzipped(path) else 'none'}'))"
    )


def _lines(path: Path, encoding: str, skipped: int) -> Iterator[str]:
    with _decoded(path, encoding) as text:
        yield from islice(text, skipped, None)


class _Scratch:
    """A temporary file that lasts as long as this object."""

    def __init__(self) -> None:
        handle, name = tempfile.mkstemp(suffix=".csv")
        os.close(handle)
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)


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
    marks: Counter[str] = Counter()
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
            for mark in list(marks) or ['"', *(each for each in SEPARATORS if each in chunk)]:
                marks[mark] += int(np.count_nonzero(codes == ord(mark)))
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
    return _Outline(encoding, breaks - trailing + 1, last_line, longest >= _CHUNK, uniform, marks)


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
