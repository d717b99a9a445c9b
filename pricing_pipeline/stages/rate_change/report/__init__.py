"""The report's section on the proposal."""

import numpy as np
import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    Block,
    Chart,
    Choice,
    Finding,
    Folded,
    Heading,
    Section,
    Text,
    largest,
)
from pricing_pipeline.report.level_charts import LevelCharts, spread_of_changes
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.rate_change.dislocation import BY_CHANGE
from pricing_pipeline.stages.rate_change.report.proposal import (
    caps,
    headline,
    impact,
    movement,
    reaction,
    selections,
    whole,
)

CHANGES = LevelCharts("Proposed change", "dislocation", "Policies", "Proposed against current")
MOST_TABLES_DRAWN = 16


def sections(results: Results) -> list[Section]:
    if not results.has("rate_change_summary"):
        return []
    summary, moves = whole(results), results.frame("dislocation")
    sizes = moves[moves["factor"] == BY_CHANGE]
    levels = moves[~moves["factor"].isin([PORTFOLIO, BY_CHANGE])]
    moved = (levels["change"] - summary["overall_change"]).abs() * levels["current_premium"]
    spread = spread_of_changes(
        "How many policies move under the proposal", "dislocation", sizes, "Proposed against current premium"
    )
    blocks: list[Block] = [
        Text(f"{headline(results)} The memorandum to sign is rate_memorandum.html."),
        reaction(results),
        Heading("Who moves"),
        spread,
        CHANGES.choice(levels.assign(volume=levels["policies"], money=moved)),
        Heading("Selections"),
        Choice("Table", _table_charts(results)),
        *selections(results),
        Folded("What drives the rises, and who stays below cost", impact(results)),
        Folded("What the caps cost", caps(results)),
    ]
    finding = Finding(
        "Proposed change in premiums",
        formats.change(summary["overall_change"]),
        _against_indication(results, summary) + movement(summary),
        lead=True,
        picture=spread,
    )
    return [Section("Rate change", blocks, [finding])]


def _against_indication(results: Results, summary: pd.Series) -> str:
    if pd.isna(summary["indicated_change"]):
        return ""
    book, change = results.frame("rate_indications").iloc[-1], summary["rate_change"]
    if book["lower"] - 1e-9 <= change <= book["upper"] + 1e-9:
        return ""
    return f"That is {'above' if change > book['upper'] else 'below'} the indication's interval. "


def _table_charts(results: Results) -> dict[str, Chart]:
    """The tables with selections first, then those furthest from today's."""
    levels = results.frame("selected_relativities")
    levels["distance"] = np.abs(np.log(levels["selected"] / levels["current"])) * levels["policies"]
    tables = [table for _, table in levels.groupby(["cover", "factor"], sort=False)]
    tables.sort(key=lambda table: (not table["is_selected"].any(), -table["distance"].sum()))
    return {
        f"{table['cover'].iloc[0]}: {table['factor'].iloc[0]}": _table_chart(table)
        for table in tables[:MOST_TABLES_DRAWN]
    }


def _table_chart(table: pd.DataFrame) -> Chart:
    shown, part = largest(table, "policies")
    cover, factor, x = table["cover"].iloc[0], table["factor"].iloc[0], shown["level"]
    traces = [
        charts.volume("Policies", x, shown["policies"]),
        charts.dashes("Current", x, shown["current"], charts.GREY),
        charts.points(
            "Indicated", x, shown["indicated"], charts.BLUE, lower=shown["lower"], upper=shown["upper"]
        ),
        charts.dashes("Selected", x, shown["selected"], charts.RED),
    ]
    return charts.chart(
        f"Relativities of {factor} in {cover}{part}", "selected_relativities", traces, factor, "Relativity"
    )
