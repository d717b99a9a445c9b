"""Finds the table in a sheet of cells: its header, its columns and its totals row."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading.spelling import read_number

MAX_COLUMNS = 5_000
MAX_FIELD_CHARACTERS = 1_000_000
HEAD_ROWS = 60

Rows = Sequence[Sequence[str]]

_TOTAL = re.compile(
    r"(grand |sub|sous-)?(totals?|totaux|totaal|sum|somme)( g[ée]n[ée]ral)?\W*", re.IGNORECASE
)


@dataclass(frozen=True)
class Cell:
    """The SQL of one column of a file."""

    text: str
    number: str | None = None
    """Where the file itself stores a number, which no decimal mark can make ambiguous."""


@dataclass(frozen=True)
class RawTable:
    """A file of any format, as a relation with `_line`, `_fault` and a cell per header."""

    name: str
    relation: str
    headers: Sequence[str]
    cells: Sequence[Cell]
    separator: str = ","
    last_row: Sequence[str] = ()
    """Given by the formats that people add a totals row to."""
    expected_rows: int | None = None
    """Where `_line` is only right if the relation has this many rows."""
    keep_alive: object = None
    first_line: int | None = None
    """Where each row is one line, the first of them."""
    plain_lines: Callable[[], Iterator[str]] | None = None
    """Reads those lines, where each is no more than its cells with a comma between them."""

    def position(self, header: str) -> int | None:
        """Where a column is: by its exact name, else whatever its case and padding."""
        for same in (str, folded):
            found = [n for n, own in enumerate(self.headers) if same(own) == same(header)]
            if len(found) > 1:
                raise InputError(
                    f'{self.name} has {len(found)} columns named "{header}". Rename all but one.'
                )
            if found:
                return found[0]
        return None


def folded(header: str) -> str:
    return " ".join(unicodedata.normalize("NFC", header).split()).casefold()


def filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


def matches(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({folded(cell) for cell in row} & {folded(header) for header in wanted})


def header_position(rows: Rows, wanted: Collection[str]) -> int:
    """The row with most of the wanted names; else the first of the fullest rows that hold no number."""

    def merit(position: int) -> tuple[int, bool, int, int]:
        names = filled(rows[position])
        wordy = bool(names) and not any(read_number(name).under for name in names[:50])
        return matches(names, wanted), wordy and len(names) * 2 > widest, len(names), -position

    widest = max(len(filled(row)) for row in rows)
    return max(range(len(rows)), key=merit)


def tidy_headers(name: str, row: Sequence[str]) -> list[str]:
    if len(row) > MAX_COLUMNS:
        raise InputError(f"{name} has {len(row):,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer.")
    return [cell.strip().lstrip("\ufeff") for cell in row]


def is_labelled_total(row: Sequence[str]) -> bool:
    """A word such as Total, and nothing else but numbers."""
    words = [cell for cell in filled(row) if not read_number(cell).under]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0]))
