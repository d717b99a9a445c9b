"""`tariff.xlsx`: a calculator with live formulas, over a sheet per rating table; then the quick tariff's.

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

from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.exports import sheets
from pricing_pipeline.quoting.exports.formulas import Row, net_shares
from pricing_pipeline.quoting.exports.lookups import Lookups
from pricing_pipeline.quoting.exports.sheets import HEADER, MONEY, RATIO, Pair, reference, write_cells
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.tariff_file import Tariff

FIXED_DATE = datetime(2000, 1, 1)
"""The same tariff gives the same bytes."""
FIRST_INPUT_ROW = 4
MOST_CHOICES = 10_000
"""A factor with more levels is typed in."""
ENTRY = {"bg_color": "#fdf6e3", "border": 1, "border_color": "#d9dee5", "align": "right"}
WARNING = {"font_color": "#d55e00"}
GUIDE = "Fill the shaded cells. All figures are annual. #N/A means that a value is blank, invalid or unknown."
NET_SHARE = "× Share left by deductible and limit"


@dataclass(frozen=True)
class Calculator:
    """One calculator's sheet, and where it finds things."""

    book: Workbook
    sheet: Worksheet
    pricer: Pricer
    example: Mapping[str, str | float | None]
    inputs: Mapping[str, str]
    bases: Mapping[str, tuple[Pair, str]]
    loadings: Mapping[str, str]
    tables: Mapping[tuple[str, str], Pair]
    claim_sizes: Mapping[str, list[str]]
    lookups: Lookups


def tariff_workbook(tariff: Tariff, rating_tables: pd.DataFrame) -> bytes:
    """The quick tariff is included if `rating_tables` has its tables."""
    tables = {
        quick: rating_tables[rating_tables["tariff"] == name] for quick, name in enumerate(("full", "quick"))
    }
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": FIXED_DATE})
        fronts = [book.add_worksheet("Calculator")]
        if tariff.quick_covers and len(tables[True]):
            fronts.append(book.add_worksheet("Quick calculator"))
        loadings = sheets.write_loadings(book, tariff.pricer())
        for quick, sheet in zip((False, True), fronts, strict=False):
            pricer, prefix = tariff.pricer(quick=quick), "Quick " * quick
            example = pricer.example()
            sheet.hide_gridlines(2)
            sheet.set_column(0, 0, 38)
            sheet.set_column(1, len(pricer.covers) + 1, 18)
            sheet.write_string(
                0, 0, tariff.title(quick=quick), book.add_format({"bold": True, "font_size": 14})
            )
            sheet.write_string(1, 0, GUIDE)
            if tariff.rating_period:
                sheet.write_string(2, 0, tariff.rating_period.description)
            inputs = {name: reference(sheet, row, 1) for row, name in enumerate(example, FIRST_INPUT_ROW)}
            calculator = Calculator(
                book,
                sheet,
                pricer,
                example,
                inputs,
                sheets.write_base_rates(book, pricer, prefix),
                loadings,
                sheets.write_rating_tables(book, tables[quick], prefix),
                sheets.write_claim_sizes(book, pricer, prefix),
                Lookups(book, f"{prefix}lookups".capitalize(), inputs, pricer.preparation),
            )
            _write_inputs(calculator)
            _write_prices(calculator)
    return content.getvalue()


def _write_inputs(calculator: Calculator) -> None:
    book, sheet, pricer = calculator.book, calculator.sheet, calculator.pricer
    sheet.write_row(FIRST_INPUT_ROW - 1, 0, ["Risk", "Value"], book.add_format(HEADER))
    for row, (name, value) in enumerate(calculator.example.items(), FIRST_INPUT_ROW):
        text = pricer.inputs[name].kind == "text"
        style = book.add_format(ENTRY | {"num_format": "@" if text else "General"})
        sheet.write_string(row, 0, name)
        sheet.write_blank(row, 1, None, style)
        write_cells(sheet, row, 1, [] if value is None else [value], style)
        choices = list(pricer.commissions) if name == SOURCE else pricer.known_levels(name)
        if 0 < len(choices) <= MOST_CHOICES:
            listed = calculator.lookups.choices(f"Choices of {name}", choices)
            closed = not any(isinstance(x, Groups) and x.has_unseen for x in pricer.tables(name))
            sheet.data_validation(
                row, 1, row, 1, {"validate": "list", "source": f"={listed}", "show_error": closed}
            )
        if observed := pricer.observed(name):
            low, high = observed
            outside = f"AND(ISNUMBER(B{row + 1}),OR(B{row + 1}<{low!r},B{row + 1}>{high!r}))"
            warning = f"Outside the book's {low:.10g} to {high:.10g}"
            sheet.write_formula(row, 2, f'=IF({outside},"{warning}","")', book.add_format(WARNING), "")


def _write_prices(calculator: Calculator) -> None:
    """A column per cover, then their total."""
    book, sheet, pricer = calculator.book, calculator.sheet, calculator.pricer
    risk = pd.DataFrame([calculator.example])
    quotes = pricer.quote(risk, explain=True).set_index("cover")
    tables = list(dict.fromkeys(factor for _, factor in calculator.tables))
    factors = [f"× {name}" for name in tables] + [NET_SHARE] * pricer.netted
    top = FIRST_INPUT_ROW + len(calculator.example) + 1
    bought, base = top + 1, top + 2
    flat, frequency, technical, commercial, fallback = range(base + len(factors) + 1, base + len(factors) + 6)
    ratio, money, strong = (book.add_format(style) for style in (RATIO, MONEY, MONEY | {"bold": True}))
    write_cells(
        sheet, top, 0, ["Price", *pricer.covers, "Total"], book.add_format(HEADER | {"align": "right"})
    )
    labels = ["Bought (yes or no)", "Base rate", *factors, "+ Flat load"]
    for row, label in enumerate(
        [*labels, "Claims a year", "Technical premium", "Commercial premium"], bought
    ):
        sheet.write_string(row, 0, label)
    last = len(pricer.covers)
    total = xl_rowcol_to_cell(technical, last + 1)
    for column, (name, cover) in enumerate(pricer.covers.items(), start=1):
        quote, (rates, flat_load) = quotes.loc[name], calculator.bases[name]
        found, remarks = _rows(calculator, name, cover)
        sheet.write_string(bought, column, "yes", book.add_format(ENTRY))
        sheet.data_validation(bought, column, bought, column, {"validate": "list", "source": ["yes", "no"]})
        sheet.write_formula(base, column, f"={rates.product}", money, cover.base_rate)
        frequencies, severities = [rates.frequency], [f"({rates.product}/{rates.frequency})"]
        lookups = {lookup.name: lookup for lookup in cover.rate(risk).lookups}
        mean_claim = cover.base_severity
        for row, table in enumerate(tables, base + 1):
            if table in found:
                pair, lookup = calculator.tables[name, table], lookups[table]
                step, relativity = calculator.lookups.formula, found[table].relativity
                own = step(
                    f"{name}: frequency by {table}", relativity(pair.frequency), lookup.row_frequency[0]
                )
                formula = f"{relativity(pair.product)}/{own}" if pair.product else relativity(pair.severity)
                frequencies.append(own)
                severities.append(step(f"{name}: severity by {table}", formula, lookup.row_severity[0]))
                sheet.write_formula(
                    row, column, f"={frequencies[-1]}*{severities[-1]}", ratio, lookup.row_relativity[0]
                )
                mean_claim *= lookup.row_severity[0]
        if cover.claim_sizes:
            columns, shown = calculator.claim_sizes[name], (risk, mean_claim)
            cost, claims = net_shares(
                name, cover.claim_sizes, "*".join(severities), calculator.lookups, columns, shown
            )
            sheet.write_formula(flat - 1, column, f"={cost}", ratio, quote["net_share"])
            frequencies.append(claims)
        sheet.write_formula(flat, column, f"={flat_load}", money, cover.flat_load)
        sheet.write_formula(frequency, column, f"={'*'.join(frequencies)}", ratio, quote["frequency"])
        cost = f"PRODUCT({xl_range(base, column, flat - 1, column)})+{xl_rowcol_to_cell(flat, column)}"
        formula = f'=IF({xl_rowcol_to_cell(bought, column)}="no",0,{cost})'
        sheet.write_formula(technical, column, formula, strong, quote["technical_premium"])
        own = xl_rowcol_to_cell(technical, column)
        formula = f"=IF({own}=0,0,{own}/{total}*{_policy_premium(total, calculator)})"
        sheet.write_formula(commercial, column, formula, strong, quote["commercial_premium"])
        for row, (remark, stored) in enumerate(remarks, fallback):
            sheet.write_formula(
                row, column, f"={remark}", book.add_format(WARNING | {"text_wrap": True}), stored
            )
    for row, name in ((technical, "technical_premium"), (commercial, "commercial_premium")):
        sheet.write_formula(row, last + 1, f"=SUM({xl_range(row, 1, row, last)})", strong, quotes[name].sum())


def _rows(
    calculator: Calculator, name: str, cover: RatedCover
) -> tuple[dict[str, Row], list[tuple[str, str]]]:
    """Where the risk falls in each rating table; and the formulas of the fallbacks that give a price."""
    rows, remarks = {}, {}
    for term in cover.terms:
        number, curves = "1", []
        for levels, stride in zip(term.levels, term.strides, strict=True):
            title = f"{name}: {levels.factor}" + (f" in {term.name}" if len(term.levels) > 1 else "")
            level, share = calculator.lookups.place(title, levels, calculator.example[levels.factor])
            number = f"{number}+({level}-1)*{stride}" if len(term.levels) > 1 else level
            curves += [(stride, share)] if share else []
            if isinstance(levels, Groups) and levels.has_unseen:
                text = fallbacks.new_level(levels).replace('"', '""')
                remarks[text] = f'IF({level}={levels.size},"{text}","")', ""
        rows[term.name] = Row(number, curves)
    if cover.zones:
        area = str(calculator.example[cover.zones.areas.column]) if cover.zones.areas else None
        zone = calculator.lookups.zone(f"{name}: zone", cover.zones, area)
        rows[cover.zone_name] = Row(zone.number)
        remarks["zone"] = zone.fallback, cover.zones.locate(pd.DataFrame([calculator.example]))[1][0]
    return rows, list(remarks.values())


def _policy_premium(technical: str, calculator: Calculator) -> str:
    """As `commercial.policy_premium`, with tax."""
    terms = calculator.loadings
    if not terms:
        return technical
    commission = terms["commission"]
    if "sources" in terms:
        source = calculator.inputs[SOURCE]
        same = f"EXACT({terms['sources']},{source})"
        own = f"IF(SUMPRODUCT(--{same})=0,NA(),SUMPRODUCT({same}*{terms['commissions']}))"
        commission = f'IF({source}="",{commission},{own})'
    loaded = f"({technical}*(1+{terms['safety_loading']})+{terms['fixed_expense']})"
    before_tax = f"MAX({loaded}/(1-{terms['variable_expense']}-{commission}),{terms['minimum_premium']})"
    return f"{before_tax}*(1+{terms['tax']})"
