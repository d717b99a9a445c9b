"""This stage's sections of the report."""

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    FEWEST_SHOWN,
    Block,
    Chart,
    Choice,
    Finding,
    Folded,
    Grid,
    Section,
    Text,
)
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.value.attributes import NOT_HELD, term_labels
from pricing_pipeline.stages.value.life.report import fund_section
from pricing_pipeline.stages.value.non_life.report import non_life_blocks
from pricing_pipeline.stages.value.survival.report import break_even_section, durations_section

MOST_SEGMENT_CHARTS = 6
MOST_TERMS = 12


def sections(results: Results) -> list[Section]:
    made = {
        "customer_values": _value_section,
        "vif": fund_section,
        "break_even": break_even_section,
        "durations": durations_section,
    }
    return [section(results) for table, section in made.items() if table in results.outputs]


def _value_section(results: Results) -> Section:
    totals = results.query(
        "SELECT count(*) AS customers, count(*) FILTER (value < 0) AS negative, "
        + ", ".join(
            f"coalesce(sum({name}::DECIMAL(38, 6)), 0)::DOUBLE AS {name}"
            for name in ("non_life_value", "life_value", "value")
        )
        + " FROM customer_values"
    ).iloc[0]
    count = totals["customers"]
    if not count:
        return Section("Customer value", [Text("No savings policy names a customer.", warning=True)])
    halves = {"non_life_values": "non_life_value", "savings_holdings": "life_value"}
    parts = [name for table, name in halves.items() if table in results.outputs]
    split = " and ".join(f"{formats.compact(totals[name])} {_half(name)}" for name in parts)
    finding = Finding(
        "Value of a customer",
        formats.whole(totals["value"] / count),
        f"The mean over {count:,.0f} customers of a total of {split}; "
        f"{formats.percent(totals['negative'] / count)} are worth less than nothing. "
        f"{_how_sure(results, totals['value'], count)}{_leverage(results, count)}",
    )
    blocks: list[Block] = [
        Text(
            "A customer's value is the present value of the results expected from their non-life products, "
            "those taken up later included, and their policies' share of the savings fund's VIF."
        )
    ]
    if results.has("value_segments"):
        blocks += [*_segments(results.frame("value_segments"), parts), *non_life_blocks(results)]
    if results.has("value_fits"):
        blocks.append(Folded("What explains value", _drivers(results)))
    return Section("Customer value", blocks, [finding])


def _how_sure(results: Results, total: float, customers: float) -> str:
    if not results.has("non_life_totals"):
        return "It is an expectation under the study's assumptions."
    book = results.frame("non_life_totals", product="all").iloc[-1]
    if pd.isna(book["lower"]):
        return "The loss ratios are assumed, so it has no interval."
    low, high = (formats.whole((total + book[end] - book["value"]) / customers) for end in ("lower", "upper"))
    text = f"It could be from {low} to {high} (95%)"
    if pd.notna(book["cost_error"]):
        text += (
            f", as the level of claims is known only to within {formats.percent(Z_95 * book['cost_error'])}"
        )
    return f"{text}."


def _leverage(results: Results, customers: float) -> str:
    """A margin is a small difference of large amounts, so a small error in cost is a large one in value."""
    if not results.has("value_sensitivities"):
        return ""
    change = results.frame("value_sensitivities").query("assumption == 'loss_ratio'")["change"].max()
    return f" Each point of loss ratio moves it by {formats.whole(change / customers)}."


def _half(column: str) -> str:
    return column.removesuffix("_value").replace("_", "-")


def _segments(segments: pd.DataFrame, parts: list[str]) -> list[Block]:
    shown = segments[segments["customers"] >= FEWEST_SHOWN]
    if shown.empty:
        return []
    # Which single products are held is already in the chart of the sets of them.
    charted = shown[(shown["level"] != NOT_HELD) | (shown["factor"] == "savings")]
    gaps = charted.groupby("factor", sort=False)["value"].agg(lambda means: means.max() - means.min())
    drawn = {
        factor: _segment_chart(factor, shown[shown["factor"] == factor], parts)
        for factor in gaps[gaps > 0].nlargest(MOST_SEGMENT_CHARTS).index
    }
    whole = dict.fromkeys(("non_life_value", "life_value", "value"), formats.whole)
    grid = Grid("Mean value by segment", "value_segments", shown, whole, most_rows=150)
    return [Choice("Factor", drawn), Folded(f"Every segment of at least {FEWEST_SHOWN} customers", [grid])]


def _segment_chart(factor: str, rows: pd.DataFrame, parts: list[str]) -> Chart:
    traces = [
        charts.bars(_half(name), rows[name], rows["level"], colour, across=True)
        for name, colour in zip(parts, charts.PALETTE, strict=False)
    ]
    return charts.chart(
        f"Mean value of a customer, by {factor}",
        "value_segments",
        traces,
        "Value, in money",
        charts.down(),
        barmode="relative",
    )


def _drivers(results: Results) -> list[Block]:
    fits = results.frame("value_fits").set_index("model")
    coefficients = results.frame("value_coefficients")
    glm = coefficients[coefficients["model"] == "glm"]
    leading = glm[glm["importance"] > 0].nlargest(MOST_TERMS, "importance")
    effects = leading["importance"].where(leading["coefficient"] > 0, -leading["importance"])
    return [
        Text(
            f"On held-out customers the GLM explains {formats.percent(fits['test_r2']['glm'], 0)} of the "
            f"variance in value, and the LASSO {formats.percent(fits['test_r2']['lasso'], 0)} with "
            f"{fits['terms']['lasso']} of the {fits['terms']['glm']} terms. Both learnt from "
            f"{fits['customers']['glm']:,} customers, after {fits['trimmed']['glm']:,} extreme values were "
            "trimmed. The coefficients describe the valuation; they are not causes."
        ),
        charts.chart(
            "The terms that move value most, in the GLM",
            "value_coefficients",
            [charts.bars("effect", effects, term_labels(leading), charts.BLUE, across=True)],
            "Value added by one standard deviation",
            charts.down(),
        ),
    ]
