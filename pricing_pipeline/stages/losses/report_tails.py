"""The report's plots of each cover's tail."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Folded, Grid, Text
from pricing_pipeline.stages.losses.thresholds import Z_95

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
        plots: list[Block] = [_suggestions(suggested), *_plots(rows, used)]
        blocks.append(Folded(f"Tail diagnostics, on training claims: {cover}", plots))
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


def _plots(curves: pd.DataFrame, used: float) -> list[Chart]:
    at, shape, margin = curves["threshold"], curves["pareto_shape"], Z_95 * curves["pareto_std_error"]
    marker = {"type": "line", "x0": used, "x1": used, "yref": "paper", "y0": 0, "y1": 1}
    marks = [marker | {"line": {"color": charts.RED, "dash": "dot", "width": 1.5}}]
    marks = marks if at.min() <= used <= at.max() else []
    title = "Threshold (dotted: the one used)" if marks else "Threshold"

    def plot(name: str, traces: list[charts.Trace], y: str, *, log: bool = True) -> Chart:
        return charts.chart(name, "tail_curves", traces, charts.axis(title, log=log), y, shapes=marks)

    pareto = [
        *charts.band("95% interval", at, shape - margin, shape + margin),
        charts.line("Shape", at, shape, charts.BLUE),
    ]
    estimators = [
        charts.line("Hill", at, curves["hill"], charts.BLUE),
        charts.line("Generalised Hill", at, curves["generalised_hill"], charts.GREEN),
        charts.line("Pickands", at, curves["pickands"], charts.ORANGE),
    ]
    trends = [
        charts.line("From the top", at, curves["trend_forward"], charts.BLUE),
        charts.line("From the bottom", at, curves["trend_backward"], charts.ORANGE),
    ]
    excess = [charts.points("Mean excess", at, curves["mean_excess"], charts.BLUE)]
    return [
        plot(
            "Mean excess: a rising line is a Pareto tail",
            excess,
            "Mean amount above the threshold",
            log=False,
        ),
        plot("Generalised Pareto shape by threshold", pareto, "Shape"),
        plot("Estimates of the tail index by threshold", estimators, "Tail index"),
        plot("Gerstengarbe's series cross at the change point", trends, "Mann-Kendall statistic"),
        charts.chart(
            "Generalised quantile plot: its slope is the tail index",
            "tail_curves",
            [charts.points("Claims", curves["quantile_x"], curves["quantile_y"], charts.BLUE)],
            "Minus the log share of claims above",
            "Log of threshold × Hill's estimate",
        ),
    ]
