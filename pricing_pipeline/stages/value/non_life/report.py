"""The non-life part of the section on customer value."""

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Folded, Grid, Heading
from pricing_pipeline.report.results import Results


def non_life_blocks(results: Results) -> list[Block]:
    projection, shifts = results.frame("non_life_projection"), results.frame("value_sensitivities")
    by_product = [
        charts.bars(str(product), rows["year"], rows["present_value"])
        for product, rows in projection.groupby("product", sort=False)
    ]
    by_shift = [
        charts.bars(name, rows["change"], rows["assumption"].str.replace("_", " "), colour, across=True)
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
            charts.axis("Assumption", autorange="reversed"),
            barmode="relative",
        ),
        Folded(
            "This year's accounts, by product",
            [Grid("Year 0", "non_life_projection", today, dict.fromkeys(today.columns[1:], formats.whole))],
        ),
    ]
