"""The report's section on expected loss ratios and mispriced segments."""

from typing import Any

import numpy as np
import pandas as pd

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

TARGET_NAMES = {"elr": "expected loss ratio", "loss_ratio": "observed loss ratio", "lapse": "lapse rate"}
HISTOGRAM_BINS, MOST_DRAWN = 50, 5
MOST_FACTORS, MOST_PAIRS, MOST_BOXES, MOST_TRAITS = 12, 2, 8, 8


def sections(results: Results) -> list[Section]:
    if not results.has("elr_by_factor"):
        return []
    levels = results.frame("elr_by_factor")
    book, levels = levels.iloc[0], levels.iloc[1:]
    boxes = results.frame("prim_boxes") if results.has("prim_boxes") else pd.DataFrame()
    origin = "the renewals" if results.study.elr_origin == "renewals" else "this study's tariff"
    overall = Finding(
        "Expected loss ratio",
        formats.percent(book["elr"]),
        f"Technical premiums from {origin} over current premiums, on {formats.whole(book['policies'])} "
        f"policies. The plain mean of their ratios is {formats.percent(book['mean_elr'])}.",
    )
    blocks = [*_segments(results, boxes), *_loss_ratios(results, book, levels)]
    earnings = [] if results.has("technical_premiums") else [_earnings(book)]
    return [Section("Mispriced segments", blocks, [*earnings, *_headline(results, boxes), overall])]


def _earnings(book: pd.Series) -> Finding:
    """For a study with no tariff of its own, whose section would say this."""
    premium = book["current_premium"]
    return Finding(
        "What the book earns",
        f"{formats.compact(premium * (1 - book['elr']))} a year",
        f"{formats.percent(1 - book['elr'])} of {formats.compact(premium)} of current premiums, after the "
        "technical premiums that came with the renewals. Those are taken as given.",
        lead=True,
    )


def _headline(results: Results, boxes: pd.DataFrame) -> list[Finding]:
    target = results.study.segments.target
    if not results.has("prim_trajectories"):
        return []
    if boxes.empty:
        detail = f"No segment's {TARGET_NAMES[target]} differs surely and materially from the book's."
        return [Finding("Segments that stand out", "none", detail, lead=True)]
    findings = []
    for position, (direction, group) in enumerate(boxes.groupby("direction", sort=False)):
        top = group.iloc[0]
        proof = (
            "not tested, as nothing is held out"
            if pd.isna(top["test_mean"])
            else f"{_interval(top)} on the hold-out"
        )
        where = "Where" if len(group) == 1 else f"In {len(group)} segments. The first is where"
        findings.append(
            Finding(
                f"{_name(direction)} segments",
                f"{formats.compact(abs(group['money_at_stake'].sum()))} a year",
                f"{where} {top['description']}: {formats.whole(top['policies'])} policies whose mean "
                f"{TARGET_NAMES[target]} is {formats.percent(top['mean'])} ({proof}), against a "
                f"mean of {formats.percent(top['book_mean'])} for the book.",
                lead=position == 0,
                picture=_at_stake(boxes) if position == 0 and not results.has("rate_indications") else None,
            )
        )
    return findings


def _at_stake(boxes: pd.DataFrame) -> Chart:
    top = boxes.loc[boxes["money_at_stake"].abs().nlargest(MOST_DRAWN).index]
    names = [f"{_name(box.direction)} {box.box}" for box in top.itertuples()]
    colours = [charts.RED if money > 0 else charts.GREEN for money in top["money_at_stake"]]
    bars = charts.bars("Money", top["money_at_stake"].abs(), names, across=True) | {
        "marker": {"color": colours}
    }
    return charts.chart(
        "The money at stake in each segment", "prim_boxes", [bars], "Money at stake, a year", charts.down()
    )


def _segments(results: Results, boxes: pd.DataFrame) -> list[Block]:
    target = results.study.segments.target
    if boxes.empty:
        return [Text("No segment was found. The notes of this run say why.")]
    later = np.where(boxes["box"] > 1, ", outside the earlier segments", "")
    boxes = boxes.assign(description=boxes["description"] + later)
    money = (
        "the premium that leaves beyond the book's lapse rate"
        if target == "lapse"
        else "the annual premium to add, or to give back, for a segment to have the book's loss ratio, "
        "before any customer reacts"
    )
    blocks: list[Block] = [
        Text(
            f"The book's mean {TARGET_NAMES[target]} is {formats.percent(boxes['book_mean'].iloc[0])}. "
            f"The money at stake is {money}. "
            "Stability is how often a bootstrap sample finds the same factors."
        )
    ]
    if boxes["test_mean"].isna().all():
        untested = "Nothing is held out, so these are the most extreme boxes of this data, and may be noise."
        blocks.append(Text(untested, warning=True))
    shown = pd.DataFrame(
        {
            "segment": [f"{_name(box.direction)} {box.box}" for box in boxes.itertuples()],
            "where": boxes["description"],
            "policies": boxes["policies"],
            "mean": boxes["mean"],
            "hold-out, 95%": [_interval(box) for _, box in boxes.iterrows()],
            "observed_loss_ratio": boxes["loss_ratio"],
            "stability": boxes["stability"],
            "money_at_stake": boxes["money_at_stake"],
        }
    ).dropna(axis="columns", how="all")
    styles: dict[str, formats.Format] = {
        **dict.fromkeys(["mean", "observed_loss_ratio"], formats.percent),
        "stability": lambda share: formats.percent(share, 0),
        "money_at_stake": formats.whole,
    }
    blocks.append(Grid("The segments and the money at stake", "prim_boxes", shown, styles))
    trajectories, frequencies = results.frame("prim_trajectories"), results.frame("prim_frequencies")
    found = {
        f"{_name(box['direction'])} {box['box']}": box
        for _, box in boxes.sort_values("box", kind="stable").head(MOST_BOXES).iterrows()
    }
    traits = {name: _traits(name, _of(frequencies, box)) for name, box in found.items()}
    peeled = {
        name: _trajectory(_of(trajectories, box), box, TARGET_NAMES[target]) for name, box in found.items()
    }
    rules = pd.DataFrame({"segment": shown["segment"], "rule": boxes["rule"]})
    return [
        *blocks,
        Folded(
            "How each segment was found, and its rule in SQL",
            [Choice("Segment", traits), Choice("Segment", peeled), Grid("Rules", "prim_boxes", rules)],
        ),
    ]


def _trajectory(points: pd.DataFrame, box: pd.Series, target: str) -> Chart:
    chosen = points[points["chosen"]]
    path = points[points["alpha"].fillna(0) == chosen["alpha"].fillna(0).iloc[0]]
    traces = [charts.line("Training rows", path["support"], path["mean"], charts.BLUE)]
    if path["test_mean"].notna().any():
        traces.append(charts.line("Hold-out", path["support"], path["test_mean"], charts.ORANGE))
    pasted = charts.points("The segment", [box["support"]], [box["mean"]], charts.RED)
    pasted["marker"]["size"] = 11
    return charts.chart(
        f"The {target} as the box is peeled",
        "prim_trajectories",
        [*traces, pasted],
        charts.axis("Share of the book left", percent=True, log=True, autorange="reversed"),
        charts.axis(f"Mean {target}", percent=True),
    )


def _traits(segment: str, levels: pd.DataFrame) -> Chart:
    excess = levels["inside"] - levels["outside"]
    top = levels.loc[excess.nlargest(MOST_TRAITS).index[::-1]]
    names = [f"{level.factor}: {level.level}" for level in top.itertuples()]
    return charts.chart(
        f"What sets {segment.lower()} apart",
        "prim_frequencies",
        [
            charts.bars("Other policies", top["outside"], names, charts.PALE, across=True),
            charts.bars("In the segment", top["inside"], names, charts.BLUE, across=True),
        ],
        charts.axis("Share of policies", percent=True),
        "Level",
    )


def _loss_ratios(results: Results, book: pd.Series, levels: pd.DataFrame) -> list[Block]:
    misfit = (levels["elr"] - book["elr"]).abs() * levels["current_premium"]
    ranked = misfit.groupby(levels["factor"]).sum().nlargest(MOST_FACTORS).index
    drawn = {name: _one_way(levels[levels["factor"] == name], book["elr"]) for name in ranked}
    if results.has("elr_by_pair"):
        drawn |= _pairs(results.frame("elr_by_pair"), levels, book["elr"])
    return [Heading("Expected loss ratios"), _distribution(results), Choice("Factor", drawn)]


def _distribution(results: Results) -> Chart:
    ratios = results.outputs["expected_loss_ratios"].frame(["elr"])["elr"]
    low, high = ratios.quantile([0.002, 0.998])
    counts, edges = np.histogram(ratios.clip(low, high), HISTOGRAM_BINS, (low - 1e-3, high + 1e-3))
    return charts.chart(
        "Policies by expected loss ratio",
        "expected_loss_ratios",
        [charts.bars("Policies", (edges[1:] + edges[:-1]) / 2, counts, charts.BLUE)],
        charts.axis("Expected loss ratio (the end bars hold the extremes)", percent=True),
        "Policies",
    )


def _one_way(levels: pd.DataFrame, book_elr: float) -> Chart:
    name, levels = levels["factor"].iloc[0], levels[levels["policies"] >= FEWEST_SHOWN]
    return charts.chart(
        f"Expected loss ratio by {name}",
        "elr_by_factor",
        [
            charts.volume("Current premium", levels["level"], levels["current_premium"]),
            charts.points("Expected loss ratio", levels["level"], levels["elr"], charts.BLUE),
        ],
        name,
        charts.axis("Loss ratio (dashed: the book)", percent=True),
        shapes=[charts.rule("y", book_elr)],
        showlegend=False,
    )


def _pairs(cells: pd.DataFrame, levels: pd.DataFrame, book_elr: float) -> dict[str, Chart]:
    """The pairs that depart most from what their two factors give alone."""
    cells = cells[cells["policies"] >= FEWEST_SHOWN]
    alone = levels.set_index(["factor", "level"])["elr"]
    first, second = (
        alone.reindex(pd.MultiIndex.from_frame(cells[[f"{side}factor", f"{side}level"]])).to_numpy()
        for side in ("", "other_")
    )
    misfit = (cells["elr"] - first * second / book_elr) ** 2 * cells["current_premium"]
    drawn = {}
    for rows, columns in (
        misfit.groupby([cells["factor"], cells["other_factor"]]).sum().nlargest(MOST_PAIRS).index
    ):
        pair = cells[(cells["factor"] == rows) & (cells["other_factor"] == columns)]
        grid = pair.pivot(index="level", columns="other_level", values="elr")
        grid = grid.reindex(index=alone[rows].index, columns=alone[columns].index)
        heat = charts.heatmap("Expected loss ratio", grid, middle=book_elr)
        heat["colorbar"]["tickformat"] = ".0%"
        both = f"{rows} and {columns}"
        drawn[both] = charts.chart(f"Expected loss ratio by {both}", "elr_by_pair", [heat], columns, rows)
    return drawn


def _of(rows: pd.DataFrame, box: pd.Series) -> pd.DataFrame:
    return rows[(rows["direction"] == box["direction"]) & (rows["box"] == box["box"])]


def _interval(box: pd.Series) -> str | None:
    if pd.isna(box["test_mean"]):
        return None
    return f"{formats.percent(box['test_lower'])} to {formats.percent(box['test_upper'])}"


def _name(direction: Any) -> str:
    return str(direction).replace("_", "-").capitalize()
