"""Excel and OpenDocument workbooks."""

import uuid
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pyarrow

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.reading import layout
from pricing_pipeline.reading.formulas import unsaved_formulas
from pricing_pipeline.reading.layout import Cell, RawTable
from pricing_pipeline.reading.open_document import Merge, merged_cells
from pricing_pipeline.warehouse.sql import Connection

MAX_UNPACKED_BYTES = 2_000_000_000


def open_workbook(
    db: Connection, path: Path, sheet: str | None, wanted: Collection[str], setting: str
) -> RawTable:
    from python_calamine import CalamineError

    try:
        chosen = _sheet(path, sheet, wanted, setting)
        rows, unsaved = chosen.to_python(skip_empty_area=False), unsaved_formulas(path, chosen.name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path.name} is not a workbook that can be read ({error}). Save it again."
        ) from error
    merges = chosen.merged_cell_ranges or merged_cells(path, chosen.name)
    header = layout.find_header(path.name, _head(rows), wanted, {top for (top, _), _ in merges})
    start, headers = header.position, header.names
    copies = _fill_merged(rows, merges, start + 1)
    problems = _unsaved_columns(path.name, rows, unsaved, header)
    body = rows[start + 1 :]
    columns = {
        "_line": pyarrow.array(range(start + 2, len(rows) + 1), pyarrow.int64()),
        "_fault": pyarrow.nulls(len(body), pyarrow.string()),
    }
    for n in range(len(headers)):
        columns[f"c{n}"] = pyarrow.array([_text(row[n]) for row in body], pyarrow.string())
        columns[f"n{n}"] = pyarrow.array([_number(row[n]) for row in body], pyarrow.float64())
    for n, own in copies.items():
        columns[f"m{n}"] = pyarrow.array([at in own for at in range(start + 1, len(rows))])
    view = f"_sheet_{uuid.uuid4().hex}"
    db.register(view, pyarrow.table(columns))
    last_row = next((text for row in reversed(body) if layout.filled(text := list(map(_text, row)))), [])
    cells = [
        Cell(f"c{n}", f"n{n}", f"m{n}" if n in copies else None, problems.get(n)) for n in range(len(headers))
    ]
    return RawTable(path.name, view, headers, cells, ";", last_row, full_headers=header.full_names)


def _fill_merged(rows: list[list[Any]], merges: Sequence[Merge], first: int) -> dict[int, set[int]]:
    """Gives each row of a merged cell its value. Returns the rows that were filled, by column."""
    copies: dict[int, set[int]] = {}
    for (top, left), (bottom, _) in merges:
        if first <= top < len(rows) and left < len(rows[top]) and rows[top][left] != "":
            # A row that has nothing of its own is only the lower half of a tall one.
            below = range(top + 1, min(bottom + 1, len(rows)))
            for at in (at for at in below if any(cell != "" for cell in rows[at])):
                rows[at][left] = rows[top][left]
                copies.setdefault(left, set()).add(at)
    return copies


def _unsaved_columns(
    name: str, rows: list[list[Any]], unsaved: Sequence[tuple[int, int]], header: layout.Header
) -> dict[int, str]:
    problems: dict[int, str] = {}
    for at, column in unsaved:
        if column in problems or not header.position < at < len(rows) or column >= len(header.names):
            continue
        if not layout.is_labelled_total([_text(cell) for cell in rows[at]]):
            problems[column] = (
                f'{name}, line {at + 1:,}, column "{header.names[column]}": the formula has no saved value. '
                "Open the workbook in a spreadsheet, recalculate it and save it."
            )
    return problems


def _sheet(path: Path, sheet: str | None, wanted: Collection[str], setting: str) -> Any:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path.name} unpacks to more than 2 GB. Export it as CSV or Parquet.")
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(
            f'{setting}.read.sheet: {path.name} has no sheet "{sheet}".'
            f"{did_you_mean(sheet, book.sheet_names)}"
        )
    sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)}
    scores = {
        name: max(layout.matches(row, wanted) for row in head)
        for name, cells in sheets.items()
        if any(map(layout.filled, head := _head(cells.to_python(nrows=layout.HEAD_ROWS))))
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if not best:
        raise InputError(f"{path.name} is empty: it has no header.")
    if len(best) > 1:
        raise InputError(f"{path.name} has several sheets ({', '.join(best)}). Set {setting}.read.sheet.")
    return sheets[best[0]]


def _head(rows: list[list[Any]]) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows[: layout.HEAD_ROWS]]


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _number(cell: object) -> float | None:
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
