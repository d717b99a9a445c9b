"""The sheets of `tariff.xlsx` that hold the tariff. Each writer returns where its figures are."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname, xl_range_abs
from xlsxwriter.worksheet import Worksheet

from pricing_pipeline.quoting.pricer import Pricer

LONGEST_SHEET_NAME = 31
MOST_ROWS = 1_048_576
MOST_LIVE_PRODUCTS = 5_000
"""A longer table has no column of products, whose formulas would be slow to write and to open."""
HEADER = {"bold": True, "font_color": "#ffffff", "bg_color": "#0072b2"}
RATIO = {"num_format": "0.0000"}
MONEY = {"num_format": "#,##0.00"}


@dataclass(frozen=True)
class Pair:
    """The references of something that has a frequency part and a severity part."""

    frequency: str
    severity: str
    product: str | None
    """Where there is one, the price follows it, so that a user may type over it."""


def reference(sheet: Worksheet, row: int, column: int, rows: int = 1) -> str:
    return f"{quote_sheetname(sheet.name)}!{xl_range_abs(row, column, row + rows - 1, column)}"


def add_sheet(book: Workbook, name: str, headers: Sequence[str], widths: Sequence[int]) -> Worksheet:
    """A sheet with a header row, under the nearest name that Excel allows."""
    taken = {"history", *(sheet.name.casefold() for sheet in book.worksheets())}
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name) or "_"
    title, number = stem[:LONGEST_SHEET_NAME], 1
    while title.casefold() in taken:
        number += 1
        title = f"{stem[: LONGEST_SHEET_NAME - len(str(number)) - 3]} ({number})"
    sheet = book.add_worksheet(title)
    sheet.write_row(0, 0, headers, book.add_format(HEADER))
    sheet.freeze_panes(1, 0)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    return sheet


def write_cells(
    sheet: Worksheet, row: int, column: int, cells: Iterable[str | float], style: object = None
) -> None:
    """Text stays text, even if it looks like a formula."""
    for offset, cell in enumerate(cells):
        write = sheet.write_string if isinstance(cell, str) else sheet.write_number
        write(row, column + offset, cell, style)


def write_base_rates(book: Workbook, pricer: Pricer, prefix: str) -> dict[str, tuple[Pair, str]]:
    """By cover: the base rates, and the flat load."""
    headers = ["Cover", "Base frequency", "Base severity", "Base rate", "Flat load"]
    sheet = add_sheet(book, f"{prefix}base rates".capitalize(), headers, [20, 16, 16, 16, 16])
    places = {}
    for row, (name, cover) in enumerate(pricer.covers.items(), start=1):
        write_cells(sheet, row, 0, [name, cover.base_frequency], book.add_format(RATIO))
        write_cells(sheet, row, 2, [cover.base_severity, 0, cover.flat_load], book.add_format(MONEY))
        sheet.write_formula(row, 3, f"=B{row + 1}*C{row + 1}", book.add_format(MONEY), cover.base_rate)
        places[name] = (
            Pair(*(reference(sheet, row, column) for column in (1, 2, 3))),
            reference(sheet, row, 4),
        )
    return places


def write_loadings(book: Workbook, pricer: Pricer) -> dict[str, str]:
    """By the name of each commercial term; and `sources` and `commissions`, if they differ by source."""
    if pricer.commercial is None:
        return {}
    sheet = add_sheet(book, "Loadings", ["Term", "Value", "", "Source", "Commission"], [20, 12, 3, 20, 12])
    terms = pricer.commercial.model_dump(exclude={"commission_by_source", "premiums_include_tax"})
    places = {}
    for row, (name, value) in enumerate(terms.items(), start=1):
        write_cells(sheet, row, 0, [name.replace("_", " ").capitalize(), value])
        places[name] = reference(sheet, row, 1)
    for row, cells in enumerate(pricer.commissions.items(), start=1):
        write_cells(sheet, row, 3, cells)
        places |= {"sources": reference(sheet, 1, 3, row), "commissions": reference(sheet, 1, 4, row)}
    return places


def write_claim_sizes(book: Workbook, pricer: Pricer, prefix: str) -> dict[str, list[str]]:
    """By cover: the columns of the knots, the limited means and the survival."""
    if not pricer.netted:
        return {}
    headers = ["Cover", "Amount, in mean claims", "Share of cost below", "Share of claims above"]
    sheet = add_sheet(book, f"{prefix}claim sizes".capitalize(), headers, [20, 24, 22, 22])
    places, row, ratio = {}, 1, book.add_format(RATIO)
    for name, cover in pricer.covers.items():
        if sizes := cover.claim_sizes:
            places[name] = [reference(sheet, row, column, len(sizes.knots)) for column in (1, 2, 3)]
            for cells in zip(sizes.knots, sizes.limited_means, sizes.survival, strict=True):
                write_cells(sheet, row, 0, [name, *cells], ratio)
                row += 1
    return places


def write_rating_tables(
    book: Workbook, rating_tables: pd.DataFrame, prefix: str
) -> dict[tuple[str, str], Pair]:
    """A sheet per rating table. By cover and table: the columns of its relativities."""
    headers = ["Cover", "Level", "Frequency", "Severity", "Relativity", "Exposure (years)"]
    ratio, whole = book.add_format(RATIO), book.add_format({"num_format": "#,##0"})
    places = {}
    for factor, table in rating_tables.groupby("factor", sort=False):
        row = MOST_ROWS
        for cover, levels in table.groupby("cover", sort=False):
            if row + len(levels) > MOST_ROWS:
                sheet, row = add_sheet(book, prefix + factor, headers, [16, 36, 12, 12, 12, 16]), 1
            frequency, severity, product = (reference(sheet, row, n, len(levels)) for n in (2, 3, 4))
            live = len(levels) <= MOST_LIVE_PRODUCTS
            places[cover, factor] = Pair(frequency, severity, product if live else None)
            for level in levels.itertuples():
                write_cells(sheet, row, 0, [cover, level.level, level.frequency, level.severity], ratio)
                if live:
                    sheet.write_formula(row, 4, f"=C{row + 1}*D{row + 1}", ratio, level.relativity)
                sheet.write_number(row, 5, level.exposure, whole)
                row += 1
    return places
