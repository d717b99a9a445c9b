"""The section on price elasticity."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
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
    Heading,
    Section,
    Text,
)
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.demand.report.limits import limits
from pricing_pipeline.stages.demand.report.parts import (
    ELASTICITY,
    MOST_FACTORS,
    WIDEST_DRAWN,
    largest_levels,
    two,
)
from pricing_pipeline.stages.demand.settings import PriceTest

METHOD_NAMES = {"logistic": "Logistic model", "variation_rate": "Variation rate", "assumed": "Assumed"}


def price_section(results: Results) -> Section:
    book = next(results.frame("elasticity_evidence").itertuples())
    value = f"{two(book.elasticity)}, {formats.words(book.evidence)}" if book.usable else "none usable"
    blocks = [
        *_price_charts(results),
        *_confounding(results),
        *_by_level(results, book),
        *limits(results),
        *_comparison(results),
        Folded("The elasticity by each method", list(_methods(results))),
        Folded("The next price test", list(_next_test(results, book))),
    ]
    if not book.usable:
        blocks.insert(0, Text("With no usable elasticity, no renewal price is optimised.", warning=True))
    return Section("Price elasticity", blocks, [Finding("Price elasticity", value, book.statement)])


def _price_charts(results: Results) -> Iterator[Block]:
    bands = results.frame("plasticity")
    bands = bands[bands["offers"] >= FEWEST_SHOWN]
    if len(bands) > 1:
        yield charts.chart(
            "Retention by price change, with nothing held constant",
            "plasticity",
            [
                charts.volume("Offers", bands["band"], bands["offers"]),
                charts.with_errors(
                    "Retention", bands["band"], bands["retention"], bands["retention_std_error"], charts.BLUE
                ),
            ],
            "Price change, before any test",
            charts.axis("Retention", percent=True),
        )
    if results.has("compared_groups"):
        groups = results.frame("compared_groups")
        errors = np.sqrt(groups["retention"] * (1 - groups["retention"]) / groups["offers"])
        kind = "year" if groups["evidence"][0] == "year_on_year" else "group of the price test"
        labels = groups["label"] + " (" + groups["price_gap"].map(formats.change) + ")"
        yield charts.chart(
            f"Retention by {kind}",
            "compared_groups",
            [charts.with_errors("Retention", labels, groups["retention"], errors, charts.GREEN)],
            f"{kind.capitalize()} (price gap)",
            charts.axis("Retention", percent=True),
        )


def _confounding(results: Results) -> Iterator[Block]:
    if not results.has("price_slopes"):
        return
    slopes = results.frame("price_slopes")
    first, last = slopes.iloc[0], slopes.iloc[-1]
    if first["held_constant"] == "nothing" and len(slopes) > 1:
        raw, held = (two(row["slope"]) for row in (first, last))
        if first["slope"] < 0 < last["slope"]:
            yield Text(
                f"The uncontrolled slope has the wrong sign: at {raw}, it says that raising prices keeps "
                f"customers. Those who get the larger rises are less likely to leave for other reasons. "
                f"Among comparable offers, the log-odds of lapse have a slope of {held} on the log price.",
                warning=True,
            )
        elif abs(first["slope"] - last["slope"]) > Z_95 * np.hypot(first["std_error"], last["std_error"]):
            yield Text(
                f"The uncontrolled slope, {raw}, would mislead: the price changes went to customers who "
                f"differ in other ways. Among comparable offers, the log-odds of lapse have a slope of "
                f"{held} on the log price."
            )


def _methods(results: Results) -> Iterator[Grid]:
    if results.has("elasticity_tables"):
        book = results.frame("elasticity_tables", factor="portfolio")[
            ["method", "evidence", "elasticity", "std_error"]
        ]
        book = book.assign(
            method=book["method"].map(METHOD_NAMES), evidence=book["evidence"].map(formats.words)
        )
        yield Grid("The book's elasticity", "elasticity_tables", book, {"elasticity": two, "std_error": two})
    if results.has("price_slopes"):
        title = "Slope of the log-odds of lapse on the log price, as more is held constant"
        yield Grid(title, "price_slopes", results.frame("price_slopes"), {"slope": two, "std_error": two})


def _by_level(results: Results, book: Any) -> Iterator[Block]:
    if not results.has("elasticity_tables"):
        return
    rows = results.frame("elasticity_tables")
    whole = rows["factor"] == "portfolio"
    rows = rows[~whole & (rows["std_error"] < WIDEST_DRAWN) & ~(rows["offers"] < FEWEST_SHOWN)]
    factors = [(name, own) for name, own in rows.groupby("factor", sort=False) if own["level"].nunique() > 1]
    factors.sort(key=lambda pair: -_scatter(pair[1]))
    names = {name: "mispriced segment" if name == "prim_box" else name for name, _ in factors}
    drawn = {names[name]: _level_chart(names[name], own, book) for name, own in factors[:MOST_FACTORS]}
    if drawn:
        yield Heading("Who reacts most")
        yield Text(
            "Each level is measured by itself, so about one interval in twenty misses by chance. "
            "The elasticity that prices a policy keeps only the differences that pass a test, and no "
            "protected factor."
        )
        yield Choice("Factor", drawn)


def _scatter(levels: pd.DataFrame) -> float:
    """How far the levels differ, beyond what chance would give."""
    found, weights = levels["elasticity"].to_numpy(), levels["std_error"].to_numpy().clip(1e-6) ** -2
    return float(weights @ (found - np.average(found, weights=weights)) ** 2 - len(levels))


def _level_chart(name: str, rows: pd.DataFrame, book: Any) -> Chart:
    rows = rows[
        rows["level"].isin(largest_levels(rows.drop_duplicates("level").fillna({"offers": np.inf}))["level"])
    ]
    traces = [
        charts.with_errors(METHOD_NAMES[method], own["level"], own["elasticity"], own["std_error"], colour)
        for (method, own), colour in zip(rows.groupby("method", sort=False), charts.PALETTE, strict=False)
    ]
    return charts.chart(
        f"Elasticity by {name}, with 95% intervals" + (" and the book's dashed" if book.usable else ""),
        "elasticity_tables",
        traces,
        name,
        charts.axis(ELASTICITY, rangemode="tozero"),
        scattermode="group",
        shapes=[charts.rule("y", book.elasticity)] if book.usable else [],
    )


def _comparison(results: Results) -> Iterator[Block]:
    if not results.has("group_balance"):
        return
    balance, groups = results.frame("group_balance"), results.frame("compared_groups")
    unlike = ", ".join(balance["variable"][~balance["balanced"]])
    shown = {"price_gap": formats.change, "retention": formats.percent, "elasticity": two, "std_error": two}
    yield Folded(
        f"The compared groups differ in {unlike}"
        if unlike
        else "The compared groups are alike in premium and mix",
        [
            Grid(
                "Each group against the reference",
                "compared_groups",
                groups[["label", "offers", *shown]],
                shown,
            ),
            Grid(
                "Balance of the groups",
                "group_balance",
                balance,
                {"largest_gap": formats.percent, "p_value": formats.p_value},
            ),
        ],
    )


def _next_test(results: Results, book: Any) -> Iterator[Block]:
    if not results.has("price_test_designs"):
        return
    from pricing_pipeline.stages.demand.price_tests import PLANNING_ELASTICITY

    designs = (
        results.frame("price_test_designs").drop(columns=["std_error", "bias"]).dropna(axis=1, how="all")
    )
    wanted = results.study.demand.price_test or PriceTest()
    yield Text(
        f"Each design gives the book's elasticity a standard error of {wanted.std_error:g}. A share above "
        "100% needs more than a year's offers. A negative cost is a gain in that year, before the later "
        "margins of the customers lost."
        + ("" if book.usable else f" The losses suppose an elasticity of {PLANNING_ELASTICITY:g}.")
        + (" The arms are in price_test_arms." if results.has("price_test_arms") else "")
    )
    shown: dict[str, formats.Format] = {
        "gap": formats.change,
        "share_of_offers": partial(formats.percent, places=0),
    }
    shown |= dict.fromkeys(["policies_lost", "cost"], formats.whole)
    designs = designs.rename(columns={"chosen": "the study's gap"})
    yield Grid("Two equal arms, by the gap between their prices", "price_test_designs", designs, shown)
