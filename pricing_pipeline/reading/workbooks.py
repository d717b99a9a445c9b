"""Excel and OpenDocument workbooks."""

import uuid
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pyarrow

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.reading import layout
from pricing_pipeline.reading.layout import Cell, RawTable
from pricing_pipeline.warehouse.sql import Connection

MAX_UNPACKED_BYTES = 2_000_000_000


def open_workbook(
    db: Connection, path: Path, sheet: str | None, wanted: Collection[str], setting: str
) -> RawTable:
    from python_calamine import CalamineError

    try:
        rows = _rows(path, sheet, wanted, setting)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path.name} is not a workbook that can be read ({error}). Save it again."
        ) from error
    start = layout.header_position(_head(rows), wanted)
    headers = layout.tidy_headers(path.name, [_text(cell) for cell in rows[start]])
    body = rows[start + 1 :]
    columns = {
        "_line": pyarrow.array(range(start + 2, len(rows) + 1), pyarrow.int64()),
        "_fault": pyarrow.nulls(len(body), pyarrow.string()),
    }
    for n in range(len(headers)):
        columns[f"c{n}"] = pyarrow.array([_text(row[n]) for row in body], pyarrow.string())
        columns[f"n{n}"] = pyarrow.array([_number(row[n]) for row in body], pyarrow.float64())
    view = f"_sheet_{uuid.uuid4().hex}"
    db.register(view, pyarrow.table(columns))
    last_row = next((text for row in reversed(body) if layout.filled(text := list(map(_text, row)))), [])
    return RawTable(
        path.name, view, headers, [Cell(f"c{n}", f"n{n}") for n in range(len(headers))], ";", last_row
    )


def _rows(path: Path, sheet: str | None, wanted: Collection[str], setting: str) -> list[list[Any]]:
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
    return sheets[best[0]].to_python(skip_empty_area=False)


def _head(rows: list[list[Any]]) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in rows[: layout.HEAD_ROWS]]


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _number(cell: object) -> float | None:
    return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
