"""Finds the table in a sheet of cells: its header, its columns and its totals row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, zip_longest
from typing import Literal

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading.spelling import read_number
from pricing_pipeline.warehouse.sql import Connection

MAX_COLUMNS = 5_000
MAX_FIELD_CHARACTERS = 1_000_000
HEAD_ROWS = 60
PADDING = " \t\u00a0\u202f\u2009\u3000\u200b\ufeff"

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
    merged: str | None = None
    """Whether the value is that of a merged cell which starts on an earlier row."""
    problem: str | None = None
    """Why the column cannot be used."""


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
    full_headers: Sequence[str] = ()
    """Under a header of two rows, each column's group and name."""
    date_origin: Literal["sas"] | None = None
    """Where the format says from when a number counts days."""
    ragged: Mapping[int, str] = field(default_factory=dict)
    """The text of ragged rows, by line, where it is known without a scan."""

    def position(self, header: str) -> int | None:
        """Where a column is: by its exact name, else whatever its case and padding."""
        for same, names in ((str, self.headers), (folded, self.headers), (folded, self.full_headers)):
            found = [n for n, own in enumerate(names) if same(own) == same(header)]
            if len(found) > 1:
                raise InputError(
                    f'{self.name} has {len(found)} columns named "{header}". Rename all but one.'
                )
            if found:
                return found[0]
        return None


def text_sql(raw: RawTable, position: int) -> str:
    return f"nullif(trim({raw.cells[position].text}, '{PADDING}'), '')"


def place_of(db: Connection, raw: RawTable, position: int, text: str) -> str:
    """Where a value first appears, for a message."""
    first = f"SELECT min(_line) FROM {raw.relation} WHERE {text_sql(raw, position)} = ?"
    line = db.execute(first, [text]).fetchall()[0][0]
    return f'{raw.name}, line {line:,}, column "{raw.headers[position]}"'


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
        width = len(names) + (_blank_corner(rows[position], margin) is not None)
        return matches(names, wanted), wordy and len(names) * 2 > widest, width, -position

    widest, margin = max(len(filled(row)) for row in rows), _margin(rows)
    return max(range(len(rows)), key=merit)


def _margin(rows: Rows) -> int:
    return min(
        (next(n for n, cell in enumerate(row) if cell.strip()) for row in rows if filled(row)), default=0
    )


def _blank_corner(row: Sequence[str], margin: int) -> int | None:
    """A cross-table, such as a triangle, often has no name above its first column."""
    beside = row[margin + 1 : margin + 3]
    is_crossed = len(beside) == 2 and all(re.search(r"\d", cell) for cell in beside)
    return margin if is_crossed and not row[margin].strip() else None


@dataclass(frozen=True)
class Header:
    position: int
    """Of its last row."""
    names: list[str]
    full_names: list[str]


def find_header(name: str, rows: Rows, wanted: Collection[str], merged: Collection[int] = ()) -> Header:
    """A header may have a row of groups above it. `merged` are the rows on which a merged cell starts."""
    last = header_position(rows, wanted)
    if last + 1 < len(rows) and _heads_groups(rows[last], rows[last + 1], wanted, is_merged=last in merged):
        last += 1
    names, full_names = tidy_headers(name, rows[last]), list[str]()
    above = tidy_headers(name, rows[last - 1]) if last else []
    if len(filled(above)) > 1 or (filled(above) and not above[_margin(rows)]):
        names, full_names = _grouped(above, names)
    if (corner := _blank_corner(names, _margin(rows))) is not None:
        names[corner] = f"column {corner + 1}"
    return Header(last, names, full_names)


def _grouped(above: Sequence[str], below: Sequence[str]) -> tuple[list[str], list[str]]:
    """A column takes its group's name where it has none, and before its own where that is repeated."""
    above = [*above, *[""] * len(below)][: len(below)]
    groups: Iterator[str] = accumulate([cell.strip() for cell in above], lambda last, own: own or last)
    full = [f"{group} {own}".strip() if own else "" for group, own in zip(groups, below, strict=True)]
    times = Counter(map(folded, below))
    return [
        (whole if times[folded(own)] > 1 else own) or upper.strip()
        for upper, own, whole in zip(above, below, full, strict=True)
    ], full


def _heads_groups(
    row: Sequence[str], below: Sequence[str], wanted: Collection[str], *, is_merged: bool
) -> bool:
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(row, below, fillvalue="") if (a + b).strip()]
    gaps = [lower for upper, lower in pairs if not upper]
    if not gaps or not filled(row):
        return False
    if not pairs[0][1] and (is_merged or len(gaps) > 1):
        return True
    names, full = _grouped(row, below)
    is_wordy = not any(re.fullmatch(r"[\d\W]+", cell) for cell in filled(below))
    return (is_merged and is_wordy) or matches([*names, *full], wanted) > matches(row, wanted)


def tidy_headers(name: str, row: Sequence[str]) -> list[str]:
    if len(row) > MAX_COLUMNS:
        raise InputError(f"{name} has {len(row):,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer.")
    return [cell.strip().lstrip("\ufeff") for cell in row]


def is_labelled_total(row: Sequence[str]) -> bool:
    """A word such as Total, and nothing else but numbers."""
    words = [cell for cell in filled(row) if not read_number(cell).under]
    return len(words) == 1 and bool(_TOTAL.fullmatch(words[0]))
