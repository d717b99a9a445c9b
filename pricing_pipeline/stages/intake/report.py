"""The report's sections on the data."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Finding, Folded, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.intake.exploration.report import FEWEST_CLAIMS_COSTED, portfolio
from pricing_pipeline.stages.intake.summary import YEAR_COLUMNS
from pricing_pipeline.warehouse.sql import Query


def sections(results: Results) -> list[Section]:
    return [section for section in (_data_quality(results), portfolio(results)) if section]


def _data_quality(results: Results) -> Section:
    totals = results.frame("reconciliation")
    reasons = results.query(
        "SELECT input, reason, count(*) AS rows FROM rejected_rows "
        "GROUP BY ALL ORDER BY rows DESC, input, reason"
    )
    rows = totals[totals["measure"] == "rows"]
    written = dict.fromkeys(["read", "kept", "set_aside"], formats.exact)
    read = Grid("What was read, and where it went", "reconciliation", totals, written)
    set_aside = Grid("Why rows were set aside", "rejected_rows", reasons)
    blocks: list[Block] = [read, set_aside]
    if results.has("contracts"):
        accounts: list[Block] = [read]
        if results.has("claim_snapshots") and results.study.has_amounts:
            accounts.append(
                Text("These totals add up every row, so a claim counts each time that it is restated.")
            )
        accounts += _waterfalls(results, rows.set_index("input")["read"], reasons)
        blocks = [*_years(results), set_aside, *_gaps(results), Folded("Every row accounted for", accounts)]
    if results.has("join_matches"):
        blocks.append(
            Grid("How far each joined table reaches", "join_matches", results.frame("join_matches"))
        )
    return Section("Data quality", blocks, [_rows_lost(rows), *_claims_lost(results)])


def _rows_lost(rows: pd.DataFrame) -> Finding:
    set_aside, detail = rows["set_aside"].sum(), f"Of {formats.whole(rows['read'].sum())} read."
    if set_aside:
        worst = rows.loc[(rows["set_aside"] / rows["read"]).idxmax()]
        detail += (
            f" The input that loses most is {worst['input']}, at "
            f"{formats.percent(worst['set_aside'] / worst['read'], 2)}. Each row is in rejected_rows, "
            "with its reason."
        )
    return Finding("Rows set aside", formats.whole(set_aside), detail)


def _claims_lost(results: Results) -> list[Finding]:
    """A level that is restated would count several times."""
    amounts = results.frame("reconciliation", input="claims", measure="amount")
    if results.has("claim_snapshots") or not (amounts["read"].sum() > 0 and amounts["set_aside"].sum() > 0):
        return []
    read, lost = amounts[["read", "set_aside"]].sum()
    detail = f"{formats.compact(lost)} of the {formats.compact(read)} read. Premiums do not pay for it."
    return [Finding("Cost of claims set aside", formats.percent(lost / read, 2), detail)]


def _years(results: Results) -> list[Grid]:
    if not results.has("book_by_year"):
        return []
    years = results.frame("book_by_year").dropna(axis=1, how="all")
    years = years[(years["claims"] >= FEWEST_CLAIMS_COSTED) | (years["claims"] == 0)]
    written = {name: written for name, (_, written) in YEAR_COLUMNS.items()}
    written |= dict.fromkeys(["exposure", "earned_premium", "amount", "paid"], formats.whole)
    return [Grid("The book as it was understood, with claims as reported", "book_by_year", years, written)]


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
        steps = {"Rows read": read[name], "set aside": -own["rows"].sum()}
        steps[regrouped] = found[name] - (read[name] - own["rows"].sum())
        steps[left_out] = -found[f"{name}_left_out"]
        title = f"{name.capitalize()}, from rows read to rows modelled"
        taken = {step: rows for step, rows in steps.items() if rows}
        if len(taken) > 1:
            drawn.append(charts.waterfall(title, name, taken, last, charts.axis("Rows"), formats.whole))
    return drawn


def _gaps(results: Results) -> list[Block]:
    if not results.study.factors:
        return []
    gaps = results.query(Query("intake/factor_gaps", shape={"factors": list(results.study.factors)}))
    title = "Factors with missing values, and what became of them"
    return [Grid(title, "imputed_values", gaps, {"share_of_rows": formats.percent})]
