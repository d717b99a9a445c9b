"""`tariff.xlsx`: a calculator with live formulas, over a sheet per factor.

Every formula is stored with its result for an example risk, for the viewers that do not calculate.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.exports import sheets
from pricing_pipeline.quoting.exports.lookups import Lookups
from pricing_pipeline.quoting.exports.sheets import HEADER, MONEY, RATIO, Pair, reference, write_cells
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.tariff_file import Tariff

FIXED_DATE = datetime(2000, 1, 1)
"""The same tariff gives the same bytes."""
FIRST_INPUT_ROW = 4
ENTRY = {"bg_color": "#fdf6e3", "border": 1, "border_color": "#d9dee5", "align": "right"}
GUIDE = "Fill the shaded cells. All figures are annual. #N/A means that a value is blank, invalid or unknown."


@dataclass(frozen=True)
class Places:
    """Where the calculator finds things."""

    inputs: Mapping[str, str]
    bases: Mapping[str, tuple[Pair, str]]
    loadings: Mapping[str, str]
    tables: Mapping[tuple[str, str], Pair]
    lookups: Lookups


def tariff_workbook(tariff: Tariff, rating_tables: pd.DataFrame) -> bytes:
    pricer = tariff.pricer()
    example = pricer.example()
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": FIXED_DATE})
        sheet = book.add_worksheet("Calculator")
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 34)
        sheet.set_column(1, len(pricer.covers) + 1, 18)
        title = f"Tariff of {tariff.study}{' (simulated data)' if tariff.simulated else ''}"
        sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        sheet.write_string(1, 0, GUIDE)
        inputs = {name: reference(sheet, row, 1) for row, name in enumerate(example, FIRST_INPUT_ROW)}
        places = Places(
            inputs,
            sheets.write_base_rates(book, pricer),
            sheets.write_loadings(book, pricer),
            sheets.write_rating_tables(book, rating_tables[rating_tables["tariff"] == "full"]),
            Lookups(book, inputs, pricer.preparation),
        )
        _write_inputs(book, sheet, pricer, example, places)
        _write_prices(book, sheet, pricer, example, places)
    return content.getvalue()


def _write_inputs(
    book: Workbook,
    sheet: Worksheet,
    pricer: Pricer,
    example: Mapping[str, str | float | None],
    places: Places,
) -> None:
    sheet.write_row(FIRST_INPUT_ROW - 1, 0, ["Risk", "Value"], book.add_format(HEADER))
    for row, (name, value) in enumerate(example.items(), FIRST_INPUT_ROW):
        text = pricer.inputs[name].kind == "text"
        style = book.add_format(ENTRY | {"num_format": "@" if text else "General"})
        sheet.write_string(row, 0, name)
        sheet.write_blank(row, 1, None, style)
        write_cells(sheet, row, 1, [] if value is None else [value], style)
        if choices := list(pricer.commissions) if name == SOURCE else pricer.known_levels(name):
            listed = places.lookups.choices(f"Choices of {name}", choices)
            sheet.data_validation(row, 1, row, 1, {"validate": "list", "source": f"={listed}"})
        if observed := pricer.observed(name):
            low, high = observed
            outside = f"AND(ISNUMBER(B{row + 1}),OR(B{row + 1}<{low!r},B{row + 1}>{high!r}))"
            warning = f"Outside the book's {low:.10g} to {high:.10g}"
            sheet.write_formula(
                row, 2, f'=IF({outside},"{warning}","")', book.add_format({"font_color": "#d55e00"}), ""
            )


def _write_prices(
    book: Workbook,
    sheet: Worksheet,
    pricer: Pricer,
    example: Mapping[str, str | float | None],
    places: Places,
) -> None:
    """A column per cover, then their total."""
    risk = pd.DataFrame([example])
    quotes = pricer.quote(risk, explain=True).set_index("cover")
    tables = list(dict.fromkeys(factor for _, factor in places.tables))
    top = FIRST_INPUT_ROW + len(example) + 1
    bought, base = top + 1, top + 2
    flat, frequency, technical, commercial, fallback = range(base + len(tables) + 1, base + len(tables) + 6)
    ratio, money, strong = (book.add_format(style) for style in (RATIO, MONEY, MONEY | {"bold": True}))
    write_cells(
        sheet, top, 0, ["Price", *pricer.covers, "Total"], book.add_format(HEADER | {"align": "right"})
    )
    labels = ["Bought (yes or no)", "Base rate", *(f"× {name}" for name in tables), "+ Flat load"]
    for row, label in enumerate(
        [*labels, "Claims a year", "Technical premium", "Commercial premium"], bought
    ):
        sheet.write_string(row, 0, label)
    last = len(pricer.covers)
    total = xl_rowcol_to_cell(technical, last + 1)
    for column, (name, cover) in enumerate(pricer.covers.items(), start=1):
        quote, (rates, flat_load) = quotes.loc[name], places.bases[name]
        numbers, remark = _level_numbers(name, cover, example, places.lookups)
        sheet.write_string(bought, column, "yes", book.add_format(ENTRY))
        sheet.data_validation(bought, column, bought, column, {"validate": "list", "source": ["yes", "no"]})
        sheet.write_formula(base, column, f"={rates.product}", money, cover.base_rate)
        frequencies = [rates.frequency]
        for row, table in enumerate(tables, base + 1):
            if table in numbers:
                pair = places.tables[name, table]
                formula = f"=INDEX({pair.product},{numbers[table]})"
                sheet.write_formula(row, column, formula, ratio, quote[f"{table}_relativity"])
                frequencies.append(f"INDEX({pair.frequency},{numbers[table]})")
        sheet.write_formula(flat, column, f"={flat_load}", money, cover.flat_load)
        sheet.write_formula(frequency, column, f"={'*'.join(frequencies)}", ratio, quote["frequency"])
        cost = f"PRODUCT({xl_range(base, column, flat - 1, column)})+{xl_rowcol_to_cell(flat, column)}"
        formula = f'=IF({xl_rowcol_to_cell(bought, column)}="no",0,{cost})'
        sheet.write_formula(technical, column, formula, strong, quote["technical_premium"])
        own = xl_rowcol_to_cell(technical, column)
        formula = f"=IF({own}=0,0,{own}/{total}*{_policy_premium(total, places)})"
        sheet.write_formula(commercial, column, formula, strong, quote["commercial_premium"])
        if remark:
            sheet.write_formula(
                fallback, column, f"={remark}", book.add_format({"text_wrap": True}), quote["fallback"]
            )
    for row, name in ((technical, "technical_premium"), (commercial, "commercial_premium")):
        sheet.write_formula(row, last + 1, f"=SUM({xl_range(row, 1, row, last)})", strong, quotes[name].sum())


def _level_numbers(
    name: str, cover: RatedCover, example: Mapping[str, str | float | None], lookups: Lookups
) -> tuple[dict[str, str], str]:
    """By rating table, the formula of the risk's row in it; and that of the zone's fallback."""
    numbers = {}
    for term in cover.terms:
        number = ""
        for levels in term.levels:
            assert not isinstance(levels, Curve)
            shown = int(levels.codes(pd.Series([example[levels.factor]]))[0]) + 1
            title = f"{name}: {levels.factor}" + (f" in {term.name}" if len(term.levels) > 1 else "")
            own = lookups.level_number(title, levels, shown)
            number = f"({number}-1)*{len(levels.labels)}+{own}" if number else own
        numbers[term.name] = number
    if cover.zones is None:
        return numbers, ""
    area = str(example[cover.zones.areas.column]) if cover.zones.areas else None
    zone = lookups.zone(f"{name}: zone", cover.zones, area)
    return numbers | {cover.zone_name: zone.number}, zone.fallback


def _policy_premium(technical: str, places: Places) -> str:
    """As `commercial.policy_premium`, with tax."""
    terms = places.loadings
    if not terms:
        return technical
    commission = terms["commission"]
    if "sources" in terms:
        source = places.inputs[SOURCE]
        same = f"EXACT({terms['sources']},{source})"
        own = f"IF(SUMPRODUCT(--{same})=0,NA(),SUMPRODUCT({same}*{terms['commissions']}))"
        commission = f'IF({source}="",{commission},{own})'
    loaded = f"({technical}*(1+{terms['safety_loading']})+{terms['fixed_expense']})"
    before_tax = f"MAX({loaded}/(1-{terms['variable_expense']}-{commission}),{terms['minimum_premium']})"
    return f"{before_tax}*(1+{terms['tax']})"
