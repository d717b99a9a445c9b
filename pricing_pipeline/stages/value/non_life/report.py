"""The non-life part of the section on customer value."""

from collections.abc import Iterator

import numpy as np

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Folded, Grid, Heading, Text
from pricing_pipeline.report.results import Results


def non_life_blocks(results: Results) -> list[Block]:
    projection, shifts = results.frame("non_life_projection"), results.frame("value_sensitivities")
    by_product = [
        charts.bars(str(product), rows["year"], rows["present_value"])
        for product, rows in projection.groupby("product", sort=False)
    ]
    by_shift = [
        charts.bars(name, rows["change"], rows["assumption"].map(formats.words), colour, across=True)
        for (_, rows), name, colour in zip(
            shifts.groupby("shift"), ("one point lower", "one point higher"), charts.PALETTE, strict=False
        )
    ]
    today = projection[projection["year"] == 0].drop(columns=["year", "present_value"])
    return [
        Heading("Non-life"),
        charts.chart(
            "Expected results of today's customers, discounted",
            "non_life_projection",
            by_product,
            "Years from today",
            "Present value, in money",
            barmode="relative",
        ),
        charts.chart(
            "Change in non-life value when an assumption moves by a point",
            "value_sensitivities",
            by_shift,
            "Change in value, in money",
            charts.down(),
            barmode="relative",
        ),
        Folded("Who stays, and how their contracts move", [*_drift(results), *_retention(results)]),
        Folded(
            "This year's accounts, by product",
            [Grid("Year 0", "non_life_projection", today, dict.fromkeys(today.columns[1:], formats.whole))],
        ),
    ]


def _drift(results: Results) -> Iterator[Block]:
    if not results.has("contract_drift"):
        return
    products = results.frame("contract_drift").groupby("product", sort=False)
    lines = [
        charts.line(
            f"{product}: {name}", [0, *rows["years_on"]], [1, *rows[name]], colour, dashed=name == "premium"
        )
        for (product, rows), colour in zip(products, charts.PALETTE, strict=False)
        for name in ("premium", "claims")
    ]
    title = "How a kept contract moves, at today's rates and costs"
    yield charts.chart(title, "contract_drift", lines, "Years from today", "Multiple of today's")


def _retention(results: Results) -> Iterator[Block]:
    effects = results.frame("retention_effects")
    if len(tenure := effects[effects["effect"] == "tenure"]):
        years = [
            *(f"{year:.0f}" for year in tenure["tenure"].iloc[:-1]),
            f"{tenure['tenure'].max():.0f} or more",
        ]
        yield charts.chart(
            "Odds of leaving, against those of long-standing customers",
            "retention_effects",
            [charts.bars("Odds ratio", years, tenure["odds_ratio"], charts.BLUE)],
            charts.axis("Whole years as a customer", type="category"),
            "Odds ratio",
        )
    for model in effects[effects["effect"] == "lapse_model"].itertuples():
        yield Text(
            f"The customers' history bears out {formats.percent(np.log2(model.odds_ratio), 0)} of the lapse "
            "model's differences between policies, and that much goes into each customer's retention."
            if model.observed
            else "Each customer's retention follows the lapse model. No history could check it."
        )
    if results.has("policy_stakes"):
        share, stake = results.query("SELECT max(leave_together), favg(at_stake) FROM policy_stakes").iloc[0]
        yield Text(
            f"When a policy lapses, {formats.percent(share, 0)} of the customer's other contracts go too. "
            f"Beyond its own value, a lapse loses {formats.whole(stake)} on average, before tax."
        )
