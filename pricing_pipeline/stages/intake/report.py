"""The report's sections on the data."""

import textwrap

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.intake.exploration.report import FEWEST_CLAIMS_COSTED, portfolio
from pricing_pipeline.stages.intake.summary import YEAR_COLUMNS
from pricing_pipeline.warehouse.sql import Query

REASONS_CHARTED = 4
LONGEST_LABEL = 24


def sections(results: Results) -> list[Section]:
    return [section for section in (portfolio(results), _data_quality(results)) if section]


def _data_quality(results: Results) -> Section:
    totals = results.frame("reconciliation")
    reasons = results.query(
        "SELECT input, reason, count(*) AS rows FROM rejected_rows "
        "GROUP BY ALL ORDER BY input, rows DESC, reason"
    )
    figures = dict.fromkeys(["read", "kept", "set_aside"], formats.exact)
    blocks: list[Block] = [Grid("What was read, and where it went", "reconciliation", totals, figures)]
    if results.has("claim_snapshots") and results.study.has_amounts:
        blocks.append(Text("These totals add up every row, so a level counts each time that it is restated."))
    if results.has("book_by_year"):
        years = results.frame("book_by_year").dropna(axis=1, how="all")
        years = years[(years["claims"] >= FEWEST_CLAIMS_COSTED) | (years["claims"] == 0)]
        written = {name: written for name, (_, written) in YEAR_COLUMNS.items() if name in years}
        blocks.insert(0, Grid("The book as it was understood", "book_by_year", years, written))
    rows = totals[totals["measure"] == "rows"]
    if results.has("contracts"):
        blocks += _waterfalls(results, rows.set_index("input")["read"], reasons)
    if len(reasons):
        blocks.append(Grid("Why rows were set aside", "rejected_rows", reasons))
    if results.has("join_matches"):
        blocks.append(
            Grid("How far each joined table reaches", "join_matches", results.frame("join_matches"))
        )
    if results.has("contracts") and results.study.factors:
        blocks += _gaps(results)
    set_aside, detail = rows["set_aside"].sum(), f"Of {formats.whole(rows['read'].sum())} read."
    if set_aside:
        detail += " Each is in rejected_rows, with its reason."
    finding = Finding("Rows set aside", formats.whole(set_aside), detail)
    return Section("Data quality", blocks, [finding])


def _waterfalls(results: Results, read: pd.Series, reasons: pd.DataFrame) -> list[Block]:
    found = results.query(Query("intake/rows_modelled")).iloc[0]
    drawn: list[Block] = []
    for name, regrouped, left_out, last in (
        ("contracts", "cut at 1 January", "held out", "Rows learnt from"),
        (
            "claims",
            "merged by claim and cover",
            "nil or negative",
            "Claims with a cost" if results.study.has_amounts else "Claims",
        ),
    ):
        if name not in read:
            continue
        own = reasons[reasons["input"] == name]
        steps = dict(zip(own["reason"][:REASONS_CHARTED], -own["rows"][:REASONS_CHARTED], strict=True))
        steps["set aside for other reasons"] = -own["rows"][REASONS_CHARTED:].sum()
        steps[regrouped] = found[name] - (read[name] - own["rows"].sum())
        steps[left_out] = -found[f"{name}_left_out"]
        title = f"{name.capitalize()}, from rows read to rows modelled"
        drawn.append(_waterfall(title, name, read[name], {k: n for k, n in steps.items() if n}, last))
    return drawn


def _waterfall(title: str, table: str, read: float, steps: dict[str, float], last: str) -> Chart:
    left = read + sum(steps.values())
    labels = ["Rows read", *steps, last]
    trace = charts.trace(
        "Rows",
        [read, *steps.values(), left],
        range(len(labels)),
        type="waterfall",
        orientation="h",
        measure=["absolute", *["relative"] * len(steps), "total"],
        text=[formats.whole(read), *(f"{step:+,.0f}" for step in steps.values()), formats.whole(left)],
        textposition="auto",
        cliponaxis=False,
        hoverinfo="text",
        totals={"marker": {"color": charts.BLUE}},
        increasing={"marker": {"color": charts.GREEN}},
        decreasing={"marker": {"color": charts.RED}},
        connector={"line": {"color": charts.GREY, "width": 1}},
    )
    wrapped = [
        "<br>".join(map(charts.label, textwrap.wrap(text, LONGEST_LABEL, max_lines=2))) for text in labels
    ]
    highest = read + sum(step for step in steps.values() if step > 0)
    return charts.chart(
        title,
        table,
        [trace],
        charts.axis("Rows", range=[0, 1.3 * float(highest)]),
        charts.axis(
            "Step",
            autorange="reversed",
            tickvals=trace["y"],
            ticktext=wrapped,
            showgrid=False,
            zeroline=False,
        ),
        height=340,
    )


def _gaps(results: Results) -> list[Block]:
    gaps = results.query(Query("intake/factor_gaps", shape={"factors": list(results.study.factors)}))
    title = "Factors with missing values, and what became of them"
    return [Grid(title, "imputed_values", gaps, {"share_of_rows": formats.percent})] if len(gaps) else []
