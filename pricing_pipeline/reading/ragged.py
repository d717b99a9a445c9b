"""Delimited text that DuckDB cannot scan as it stands: ragged rows, blank lines, line breaks in fields."""

import csv
import io
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import BinaryIO, TextIO

import numpy as np
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import layout
from pricing_pipeline.warehouse.sql import Connection

RAGGED = "the row does not have as many fields as the header"
RAGGED_MARK = "\x01"
"""Starts the first field of a ragged row, in a mended copy."""
_CHUNK = 1_000_000
_BATCH_ROWS = 50_000


@dataclass(frozen=True)
class Shape:
    name: str
    separator: str
    skipped: int
    """The lines up to the end of the header."""
    width: int


def mend(text: TextIO, copy: BinaryIO, shape: Shape) -> tuple[int, dict[int, str]]:
    """Copies the rows, one for each line and all of one width. Only the irregular lines are parsed.

    Returns the number of rows, and the text of the ragged ones by their line.
    """
    line = sum(1 for _ in islice(text, shape.skipped))
    empty, ragged = (shape.separator * (shape.width - 1) + "\n").encode(), {}
    while chunk := text.read(_CHUNK):
        data = ((chunk + text.readline()).removesuffix("\n") + "\n").encode()
        starts, irregular = _irregular_lines(data, shape)
        done = 0
        for at in irregular:
            if at < done:
                continue
            copy.write(data[starts[done] : starts[at]])
            lines = chain((data[start:end].decode() for start, end in pairwise(starts[at:])), text)
            taken, fault, cells = next(_records(lines, shape, line + at))
            if fault and layout.filled(cells):
                ragged[line + at + 1] = shape.separator.join(cells)
                cells[0] = RAGGED_MARK + cells[0]
            row = io.StringIO()
            csv.writer(row, delimiter=shape.separator, lineterminator="\n").writerow(cells)
            copy.write(row.getvalue().encode() + empty * (taken - 1))
            done = at + taken
        copy.write(data[starts[min(done, len(starts) - 1)] :])
        line += max(done, len(starts) - 1)
    return line - shape.skipped, ragged


def _irregular_lines(data: bytes, shape: Shape) -> tuple[np.ndarray, list[int]]:
    """Where each line starts, then where the last ends; and the lines that are not one whole row."""
    codes = np.frombuffer(data, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(codes == ord("\n")) + 1])
    separates, unclosed = codes == ord(shape.separator), np.zeros(len(starts) - 1, bool)
    if b'"' in data:
        quotes = codes == ord('"')
        unclosed = np.logical_xor.reduceat(quotes, starts[:-1])
        quotes[starts[1:][unclosed] - 1] = True  # So that the next line starts outside quotes.
        separates &= ~np.logical_xor.accumulate(quotes)
    fields = np.diff(np.searchsorted(np.flatnonzero(separates), starts)) + 1
    # DuckDB passes over one separator too many at the end of a line.
    whole = (fields == shape.width) | ((fields == shape.width + 1) & separates[starts[1:] - 2])
    return starts, np.flatnonzero(unclosed | ~whole).tolist()


def parse_in_python(db: Connection, text: TextIO, shape: Shape) -> str:
    """The last resort, which is several times slower. Returns the name of a table."""
    table = f"_text_{uuid.uuid4().hex}"
    names = ["_line", "_fault", *(f"c{n}" for n in range(shape.width))]
    schema = pyarrow.schema(
        [(name, pyarrow.int64() if name == "_line" else pyarrow.string()) for name in names]
    )
    db.execute(f"CREATE TEMP TABLE {table} (_line BIGINT, {', '.join(f'{n} VARCHAR' for n in names[1:])})")

    def numbered() -> Iterator[tuple]:
        line = shape.skipped + 1
        for taken, fault, cells in _records(islice(text, shape.skipped, None), shape, shape.skipped):
            yield line, fault, *cells
            line += taken

    rows = numbered()
    while batch := list(islice(rows, _BATCH_ROWS)):
        db.from_arrow(pyarrow.table(list(zip(*batch, strict=True)), schema=schema)).insert_into(table)
    return table


def _records(lines: Iterable[str], shape: Shape, before: int) -> Iterator[tuple[int, str | None, list[str]]]:
    """Each record's number of lines, its fault, and its cells at the header's width."""
    # Strict, because a lenient parser lets one stray quote swallow the rows after it.
    reader = csv.reader(lines, delimiter=shape.separator, strict=True, skipinitialspace=True)
    done, width = 0, shape.width
    try:
        for row in reader:
            if max(map(len, row), default=0) > layout.MAX_FIELD_CHARACTERS:
                raise InputError(
                    f"{shape.name}, line {before + done + 1:,}: a field is over the limit of 1 MB."
                )
            taken, done = reader.line_num - done, reader.line_num
            if len(row) < width:
                yield taken, RAGGED, [*row, *[""] * (width - len(row))]
            elif layout.filled(row[width:]):
                yield taken, RAGGED, [*row[: width - 1], shape.separator.join(row[width - 1 :])]
            else:
                yield taken, None, row[:width]
    except csv.Error as error:
        raise InputError(
            f"{shape.name}, line {before + done + 1:,}: a quotation mark is not closed properly ({error}). "
            "Remove it, or double it."
        ) from error
