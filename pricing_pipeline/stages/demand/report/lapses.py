"""The section on the lapse model."""

from collections.abc import Iterator

import numpy as np

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Chart, Choice, Finding, Folded, Grid, Section
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.demand.report.parts import (
    MOST_FACTORS,
    largest_levels,
    two,
)

MOST_ROWS = 150


def lapse_section(results: Results) -> Iterator[Section]:
    if not results.has("lapse_fits"):
        return
    fit = results.frame("lapse_fits").iloc[-1]
    where = "the hold-out" if fit["sample"] == "test" else "the training offers, which flatters it"
    finding = Finding(
        "Lapse model's AUC",
        formats.ratio(fit["auc"]),
        f"The chance that it ranks a leaver above a customer who stays, on {where}; 0.5 is a coin toss. "
        f"Its standard error is {formats.ratio(fit['auc_std_error'])}.",
    )
    yield Section(
        "Who lapses", [*_fit_charts(results, fit["sample"]), *_pivots(results), *_terms(results)], [finding]
    )


def _fit_charts(results: Results, sample: str) -> Iterator[Chart]:
    names = {"train": "Training offers", "test": "Hold-out"}
    deciles = results.frame("lapse_calibration")
    deciles = deciles[deciles["sample"] == sample]
    rate = deciles["lapse_rate"]
    yield charts.chart(
        f"{names[sample]}: the top decile lapses {two(deciles['lift'].iloc[-1])} times as often as all",
        "lapse_calibration",
        [
            charts.with_errors(
                "Observed",
                deciles["decile"],
                rate,
                np.sqrt(rate * (1 - rate) / deciles["offers"]),
                charts.BLUE,
            ),
            charts.line("Predicted", deciles["decile"], deciles["predicted"], charts.ORANGE),
        ],
        charts.axis("Decile of predicted lapse", dtick=1),
        charts.axis("Lapse rate", percent=True, rangemode="tozero"),
    )


def _terms(results: Results) -> Iterator[Block]:
    terms = results.frame("lapse_terms").sort_values("chi_square", ascending=False)
    terms["status"] = terms["status"].map(formats.words)
    tests = Grid(
        "Type III tests", "lapse_terms", terms, {"chi_square": formats.fixed(1), "p_value": formats.p_value}
    )
    model = results.frame("lapse_model")
    model = model[model["role"] != "intercept"]
    levelled = model["role"].isin(["factor", "period"])
    ratios = model.loc[levelled, ["term", "level", "offers", "odds_ratio", "lower", "upper", "shrunk"]]
    slopes = model.loc[~levelled, ["term", "level", "coefficient", "std_error"]]
    grids = [
        tests,
        Grid(
            "Odds of lapse against the base level, with 95% intervals",
            "lapse_model",
            ratios,
            dict.fromkeys(["odds_ratio", "lower", "upper"], two),
            MOST_ROWS,
        ),
        Grid("Slopes of the log-odds of lapse. Only those on price are effects", "lapse_model", slopes),
    ]
    tables = dict(zip(("Tests", "Odds ratios", "Slopes"), grids, strict=True))
    yield Folded("The model's terms and odds ratios", [Choice("Table", tables)])


def _pivots(results: Results) -> Iterator[Block]:
    if not results.has("lapse_pivots"):
        return
    pivots = results.frame("lapse_pivots")
    paired = pivots["other_factor"].notna()
    strength = results.frame("lapse_terms").groupby("term")["chi_square"].max()
    factors = [(name, largest_levels(own)) for name, own in pivots[~paired].groupby("factor", sort=False)]
    drawn = {
        name: charts.chart(
            f"Lapse rate by {name}",
            "lapse_pivots",
            [
                charts.volume("Offers", own["level"], own["offers"]),
                charts.dashes("Predicted", own["level"], own["predicted"], charts.ORANGE),
                charts.points("Observed", own["level"], own["lapse_rate"], charts.BLUE),
            ],
            name,
            charts.axis("Lapse rate", percent=True, rangemode="tozero"),
        )
        for name, own in sorted(factors, key=lambda pair: -strength.get(pair[0], 0))[:MOST_FACTORS]
        if len(own) > 1
    }
    for (one, other), cells in pivots[paired].groupby(["factor", "other_factor"], sort=False):
        grid = cells[cells["offers"] >= FEWEST_SHOWN].pivot_table(
            "lapse_rate", "level", "other_level", sort=False
        )
        if grid.size:
            both, heat = f"{one} and {other}", charts.heatmap("Lapse rate (%)", 100 * grid)
            drawn[both] = charts.chart(f"Observed lapse rate by {both}", "lapse_pivots", [heat], other, one)
    yield Choice("Factor", drawn)
