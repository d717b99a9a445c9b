"""Reads rating tables: one list of them all, or a workbook with a sheet for each."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.in_force.settings import RatingTablesInput
from pricing_pipeline.quoting.in_force.tables import checked_table
from pricing_pipeline.reading import Column, Reading, read_headers, read_input
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


def every_row(reading: Reading, audit: Audit, name: str) -> pd.DataFrame:
    """With `_file` and `_line`. A tariff with a row missing is another tariff, so none is set aside."""
    for row in reading.rejected().itertuples():
        raise InputError(f"{row.file}, line {row.line:,}: {row.reason}. Mend the row, or remove it.")
    reading.account(audit, name)
    return reading.frame("_file", "_line")


def read_rating_tables(
    db: Connection,
    audit: Audit,
    source: RatingTablesInput,
    numeric: Mapping[str, bool],
    covers: Sequence[str],
    setting: str,
    name: str,
) -> pd.DataFrame:
    """As `checked_table` gives them. `name` is the input's in the reconciliation."""
    roles, key = source.columns, f"{setting}.columns"
    sheets = _table_sheets(db, source, setting)
    columns = [
        Column("factor", roles.factor, "text", f"{key}.factor", not sheets, may_be_absent=bool(sheets)),
        Column("level", roles.level, "text", f"{key}.level", may_be_absent=bool(sheets)),
        Column("relativity", roles.relativity, "number", f"{key}.relativity", required=True),
        Column(
            "cover", roles.cover, "text", f"{key}.cover", may_be_absent="cover" not in roles.model_fields_set
        ),
    ]
    frames: list[pd.DataFrame] = []
    for sheet, own in sheets.items() or [("", source)]:
        rows = every_row(read_input(db, f"_rating_tables_{len(frames)}", own, columns, setting), audit, name)
        if sheet:
            rows = rows.assign(
                factor=rows["factor"].fillna(sheet), _file=rows["_file"] + f', sheet "{sheet}"'
            )
        frames.append(rows)
    return checked_table(pd.concat(frames), numeric, covers)


def _table_sheets(db: Connection, source: RatingTablesInput, setting: str) -> dict[str, RatingTablesInput]:
    """The sheets that have a column of relativities. Empty unless the input is a whole workbook."""
    paths = source.paths()
    if len(paths) != 1 or paths[0].suffix.lower() not in WORKBOOKS or source.read.sheet:
        return {}
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with paths[0].open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except (CalamineError, OSError):
        return {}  # The reader says what is wrong with it.
    wanted, sheets = source.columns.relativity, {}
    for sheet in book.sheet_names:
        own = source.model_copy(update={"read": source.read.model_copy(update={"sheet": sheet})})
        if book.get_sheet_by_name(sheet).height > 1:
            headers = read_headers(db, own, setting, [source.columns.level, wanted])
            if wanted.casefold() in map(str.casefold, headers):
                sheets[sheet] = own
    return sheets
