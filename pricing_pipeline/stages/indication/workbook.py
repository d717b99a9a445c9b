"""The exhibit as a workbook, in which every result is a live formula."""

import io
from collections.abc import Mapping
from datetime import datetime

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from pricing_pipeline.quoting.exports.sheets import add_sheet, reference
from pricing_pipeline.report import formats
from pricing_pipeline.stages.indication.schemas import BOOK, CONCLUSION, STEPS, as_lines

_YEARLY = {
    "on_level_premium": "{earned_premium}*{on_level_factor}",
    "ultimate_losses": "{reported_losses}*{development_factor}*{index_factor}",
    "projected_losses": "{ultimate_losses}*{large_loss_factor}*{trend_factor}*{mix_factor}",
    "loss_ratio": "{projected_losses}/{on_level_premium}",
}
_CONCLUDING = {
    "experience_change": "({loss_ratio}*(1+{safety_loading})+{fixed_expense_ratio})"
    "/(1-{variable_expense_ratio})-1",
    "credibility": "MIN(1,SQRT({claims}/{standard}))",
    "indicated_change": "{credibility}*{experience_change}+(1-{credibility})*{complement}",
    "pure_premium": "{loss_ratio}*{current_premium}/{policies}",
    "indicated_premium": "(1+{indicated_change})*{current_premium}/{policies}",
    "by_pure_premium": "({pure_premium}*(1+{safety_loading})"
    "+{fixed_expense_ratio}*{current_premium}/{policies})"
    "/(1-{variable_expense_ratio})/({current_premium}/{policies})-1",
}
_LINES = {
    "policies": ("Policies in force", formats.whole),
    "current_premium": ("Their premium at today's rates", formats.whole),
    "standard": ("Claims for full credibility", formats.whole),
    **CONCLUSION,
    "by_pure_premium": ("Check: the experience's change, by the pure premium method", formats.change),
}
_STYLES = {
    formats.whole: "#,##0",
    formats.money: "#,##0.00",
    formats.ratio: "0.0000",
    formats.percent: "0.0%",
    formats.change: "+0.0%;-0.0%",
}
_INPUT = "#0072b2"


def indication_workbook(
    steps: pd.DataFrame, indications: pd.DataFrame, premiums: pd.Series, standard: float
) -> bytes:
    """`premiums` is each cover's in force. Figures in blue can be changed."""
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # The same tables give the same file.
        summary = add_sheet(
            book,
            "Indication",
            ["Figures in blue can be changed", *indications["cover"]],
            [58, *[16] * len(indications)],
        )
        ratios = {
            str(cover): _cover_sheet(book, str(cover), years) for cover, years in steps.groupby("cover")
        }
        for column, (_, row) in enumerate(indications.iterrows(), 1):
            formulas = _CONCLUDING | {"loss_ratio": ratios.get(row["cover"], "")}
            if row["cover"] == BOOK and BOOK not in ratios:
                weighted = (f"{ratio}*{premiums[cover]:.17g}" for cover, ratio in ratios.items())
                formulas |= {"loss_ratio": f"({'+'.join(weighted)})/{premiums.sum():.17g}"} | _over_covers(
                    column
                )
            figures = {**row, "standard": standard, "by_pure_premium": row["experience_change"]}
            _write_column(book, summary, column, _LINES, figures, formulas)
    return content.getvalue()


def _over_covers(column: int) -> dict[str, str]:
    """The book's figures that are means of the covers' to their left."""

    def covers(name: str) -> str:
        row = 1 + list(_LINES).index(name)
        return xl_range(row, 1, row, column - 1)

    means = ("credibility", "indicated_change") if column > 1 else ()
    return {
        name: f"SUMPRODUCT({covers(name)},{covers('current_premium')})/{{current_premium}}" for name in means
    }


def _cover_sheet(book: Workbook, cover: str, years: pd.DataFrame) -> str:
    """Returns the cell of its weighted loss ratio."""
    sheet = add_sheet(book, cover, list(as_lines(years, {}, "year")), [40, *[14] * len(years)])
    for column, (_, year) in enumerate(years.iterrows(), 1):
        _write_column(book, sheet, column, STEPS, dict(year), _YEARLY)
    ratios, weights = (xl_range(row, 1, row, len(years)) for row in (len(STEPS) - 1, len(STEPS)))
    sheet.write_string(len(STEPS) + 2, 0, CONCLUSION["loss_ratio"][0])
    style, value = (
        book.add_format({"num_format": "0.0%", "bold": True}),
        years["loss_ratio"] @ years["weight"],
    )
    sheet.write_formula(len(STEPS) + 2, 1, f"=SUMPRODUCT({ratios},{weights})/SUM({weights})", style, value)
    return reference(sheet, len(STEPS) + 2, 1)


def _write_column(
    book: Workbook,
    sheet: Worksheet,
    column: int,
    lines: Mapping[str, tuple[str, formats.Format]],
    figures: Mapping[str, float],
    formulas: Mapping[str, str],
) -> None:
    cells = {name: xl_rowcol_to_cell(row, column) for row, name in enumerate(lines, 1)}
    for row, (name, (label, write)) in enumerate(lines.items(), 1):
        sheet.write_string(row, 0, label)
        style = {"num_format": _STYLES[write], "bold": name == "indicated_change"}
        if name in formulas:
            # A sheet's name may hold braces, and no reference to another sheet needs filling in.
            formula = formulas[name] if "!" in formulas[name] else formulas[name].format(**cells)
            sheet.write_formula(row, column, f"={formula}", book.add_format(style), figures[name])
        else:
            colour = {} if name in ("lower", "upper") else {"font_color": _INPUT}
            sheet.write_number(row, column, figures[name], book.add_format(style | colour))
