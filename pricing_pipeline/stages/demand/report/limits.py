"""The blocks on where one elasticity is not enough."""

from collections.abc import Iterator

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Chart, Choice, Folded, Grid, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.demand.report.parts import (
    ELASTICITY,
    WIDEST_DRAWN,
    interval,
)

RENEWALS_AHEAD = 3
MEMORY = {
    "this_year": "Customers react to this year's change, and show no memory of last year's.",
    "cumulative": "Customers react to last year's change as much as to this year's: the total counts.",
    "partial": "Customers still react to last year's change, though less than to this year's.",
    "undecided": "The offers cannot tell whether customers remember last year's change.",
}


def limits(results: Results) -> list[Block]:
    blocks = [
        *_memory(results),
        *_round_numbers(results),
        *_bends(results),
        *_plasticity(results),
        *_periods(results),
    ]
    doubts = [block for block in blocks if isinstance(block, Text) and block.warning]
    texts = [block for block in blocks if not isinstance(block, Chart) and block not in doubts]
    drawn = {block.title.partition(",")[0]: block for block in blocks if isinstance(block, Chart)}
    return [*doubts, Folded("Where one elasticity is not enough", [*texts, Choice("Chart", drawn)])]


def _plasticity(results: Results) -> Iterator[Block]:
    bands = results.frame("plasticity")
    bands = bands[bands["std_error"] < WIDEST_DRAWN]
    if len(bands) > 1:
        yield charts.chart(
            "Elasticity by size of the price change, with 95% intervals",
            "plasticity",
            [
                charts.with_errors(
                    "Elasticity", bands["band"], bands["elasticity"], bands["std_error"], charts.BLUE
                )
            ],
            "Price change, before any test",
            charts.axis(ELASTICITY, rangemode="tozero"),
        )


def _bends(results: Results) -> Iterator[Block]:
    ranges = results.frame("price_bends")
    if ranges["bent"].any():
        yield Text("Customers do not react alike to all price changes.", warning=True)
        shown = dict.fromkeys(["from_change", "to_change"], formats.change)
        yield Grid(
            "The reaction to price, as a multiple of the lapse model's",
            "price_bends",
            ranges.drop(columns="bent"),
            shown | dict.fromkeys(["reaction", "std_error"], formats.ratio),
        )


def _memory(results: Results) -> Iterator[Block]:
    for test in results.frame("price_memory").itertuples():
        text = (
            f"{MEMORY[test.verdict]} On {formats.whole(test.offers)} offers that follow another, the "
            f"elasticity is {interval(test.elasticity, test.std_error)} to this year's change, and "
            f"{interval(test.lagged_elasticity, test.lagged_std_error)} to last year's ({test.evidence})."
        )
        if test.verdict == "cumulative":
            from pricing_pipeline.stages.demand.behaviour import policies_left

            left = formats.change(policies_left(test.elasticity, 0.01, RENEWALS_AHEAD))
            text += f" A lasting 1% rise changes the policies left after {RENEWALS_AHEAD} renewals by {left}."
        yield Text(text)


def _round_numbers(results: Results) -> Iterator[Block]:
    step = formats.exact(results.study.demand.round_number)
    for test in results.frame("round_numbers").itertuples():
        text = (
            f"Retention is {formats.percent(test.retention_below, 2)} just below each multiple of {step}, "
            f"and {formats.percent(test.retention_above, 2)} just above. Beyond what price and mix explain, "
            f"the gap in points is {interval(100 * test.gap, 100 * test.std_error)}. "
        )
        if pd.notna(test.worth):
            text += (
                f"Crossing a round number loses as many customers as a rise of {formats.percent(test.worth)}."
            )
        elif test.gap <= Z_95 * test.std_error:
            text += "That is no evidence that crossing a round number loses customers."
        yield Text(text.strip())


def _periods(results: Results) -> Iterator[Block]:
    periods = results.frame("retention_by_period")
    periods = periods[periods["offers"] >= FEWEST_SHOWN]
    if len(periods) < 2:
        return
    years = periods["year"].map(formats.year)
    for measure in ("retention", "elasticity"):
        if broken := ", ".join(years[periods[f"{measure}_break"]]):
            yield Text(
                f"The {measure} of {broken} breaks with the years before: has the market moved?", warning=True
            )
    yield charts.chart(
        "Retention by year, against what its mix and prices explain",
        "retention_by_period",
        [
            charts.with_errors(
                "Observed", years, periods["retention"], periods["retention_std_error"], charts.BLUE
            ),
            charts.line("Expected", years, periods["expected_retention"], charts.ORANGE),
        ],
        "Year of offer",
        charts.axis("Retention", percent=True),
    )
    if periods["elasticity"].count() > 1:
        yield charts.chart(
            "Elasticity by year, with 95% intervals",
            "retention_by_period",
            [
                charts.with_errors(
                    "Elasticity", years, periods["elasticity"], periods["std_error"], charts.BLUE
                )
            ],
            "Year of offer",
            charts.axis(ELASTICITY, rangemode="tozero"),
        )
