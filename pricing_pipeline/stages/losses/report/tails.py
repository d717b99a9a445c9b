"""The report's plots of each cover's tail."""

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Folded, Grid, Text

MOST_COVERS = 12
DIAGNOSTICS = {
    "mean_excess": "Mean excess turns straight",
    "pareto_stability": "Pareto shape turns stable",
    "hill": "Hill's plateau",
    "pickands": "Pickands' plateau",
    "generalised_hill": "Generalised quantile plot",
    "gerstengarbe": "Gerstengarbe's change point",
    "block_maxima": "Block maxima",
    "automatic": "The automatic rule",
    "used": "Used",
}


def tail_blocks(thresholds: pd.DataFrame, curves: pd.DataFrame) -> list[Block]:
    blocks: list[Block] = []
    for cover, rows in list(curves.groupby("cover"))[:MOST_COVERS]:
        suggested = thresholds[thresholds["cover"] == cover]
        used = suggested.loc[suggested["diagnostic"] == "used", "threshold"].iloc[0]
        plots: list[Block] = [_suggestions(suggested), Choice("Plot", _plots(rows, used))]
        blocks.append(Folded(f"Tail diagnostics, on training claims{formats.of_cover(cover)}", plots))
    if unmeasured := sorted(set(thresholds["cover"]) - set(curves["cover"])):
        blocks.append(
            Text(f"Too few distinct training claims for tail diagnostics: {', '.join(unmeasured)}.")
        )
    return blocks


def _suggestions(suggested: pd.DataFrame) -> Grid:
    shown = suggested.drop(columns="cover").replace({"diagnostic": DIAGNOSTICS})
    return Grid(
        "What each diagnostic suggests. A tail index above 0 is heavy; above 0.5, the variance is infinite",
        "large_loss_thresholds",
        shown.rename(columns={"shape": "tail_index"}),
        {"claims_above": formats.whole, "tail_index": formats.fixed(2)},
    )


def _plots(curves: pd.DataFrame, used: float) -> dict[str, Chart]:
    at, shape, margin = curves["threshold"], curves["pareto_shape"], Z_95 * curves["pareto_std_error"]
    marks = [charts.rule("x", used, charts.RED)] if at.min() <= used <= at.max() else []
    along = "Threshold (dashed: the one used)" if marks else "Threshold"
    indices = [
        *charts.band("Its 95% interval", at, shape - margin, shape + margin),
        charts.line("Generalised Pareto", at, shape, charts.BLUE),
        charts.line("Hill", at, curves["hill"], charts.ORANGE),
        charts.line("Generalised Hill", at, curves["generalised_hill"], charts.GREEN),
    ]
    excess = [charts.points("Mean excess", at, curves["mean_excess"], charts.BLUE)]
    return {
        "Mean excess": charts.chart(
            "Mean excess: a rising line is a Pareto tail",
            "tail_curves",
            excess,
            along,
            "Mean amount above it",
            shapes=marks,
        ),
        "Tail index": charts.chart(
            "The tail index: a good threshold is where it levels off",
            "tail_curves",
            indices,
            charts.axis(along, log=True),
            "Tail index",
            shapes=marks,
        ),
    }
