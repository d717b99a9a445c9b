"""The report's section on the proposal."""

import numpy as np
import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    Block,
    Chart,
    Finding,
    Folded,
    Heading,
    Section,
    Text,
)
from pricing_pipeline.report.level_charts import MOST_LEVELS, LevelCharts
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

CHANGES = LevelCharts("Proposed change", "dislocation", "Policies", "Proposed against current", unfolded=2)
MOST_TABLES_DRAWN = 24


def sections(results: Results) -> list[Section]:
    if not results.has("rate_change_summary"):
        return []
    summary, moves = whole(results), results.frame("dislocation")
    sizes = moves[moves["factor"] == BY_CHANGE]
    levels = moves[~moves["factor"].isin([PORTFOLIO, BY_CHANGE])]
    moved = (levels["change"] - summary["overall_change"]).abs() * levels["current_premium"]
    spread = charts.chart(
        "How many policies move under the proposal",
        "dislocation",
        [charts.bars("Policies", sizes["level"], sizes["policies"] / summary["policies"], charts.BLUE)],
        "Proposed against current premium",
        charts.axis("Share of policies", percent=True),
        wide=True,
    )
    blocks: list[Block] = [
        Text(f"{headline(results)} The memorandum to sign is rate_memorandum.html."),
        reaction(results),
        Heading("Selections"),
        *selections(results),
        Folded("Current, indicated and selected relativities", _table_charts(results)),
        Heading("Who moves"),
        spread,
        *CHANGES.blocks(levels.assign(volume=levels["policies"], money=moved)),
        *impact(results),
        *caps(results),
    ]
    finding = Finding(
        "Proposed change in premiums",
        formats.change(summary["overall_change"]),
        movement(summary),
        lead=True,
        picture=spread,
    )
    return [Section("Rate change", blocks, [finding])]


def _table_charts(results: Results) -> list[Block]:
    """The tables with selections first, then those furthest from today's."""
    levels = results.frame("selected_relativities")
    levels["distance"] = np.abs(np.log(levels["selected"] / levels["current"])) * levels["policies"]
    tables = [table for _, table in levels.groupby(["cover", "factor"], sort=False)]
    tables.sort(key=lambda table: (not table["is_selected"].any(), -table["distance"].sum()))
    return [_table_chart(table) for table in tables[:MOST_TABLES_DRAWN]]


def _table_chart(table: pd.DataFrame) -> Chart:
    shown = table.nlargest(MOST_LEVELS, "policies").sort_index()
    cover, factor, x = table["cover"].iloc[0], table["factor"].iloc[0], shown["level"]
    part = f", for the {len(shown)} largest levels" if len(shown) < len(table) else ""
    traces = [
        charts.volume("Policies", x, shown["policies"]),
        charts.dashes("Current", x, shown["current"], charts.GREY),
        charts.points(
            "Indicated", x, shown["indicated"], charts.BLUE, lower=shown["lower"], upper=shown["upper"]
        ),
        charts.dashes("Selected", x, shown["selected"], charts.RED),
    ]
    return charts.chart(f"{cover}: {factor}{part}", "selected_relativities", traces, factor, "Relativity")
