"""The report's section on geographic zoning."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Finding, Folded, Grid, Heading, Section, Text
from pricing_pipeline.report.results import Results

MOST_COVERS, MOST_FINDINGS = 6, 2
SQUARES, MOST_SIDE = 48_000, 110
"""All the maps share this many squares."""
MAPS_PER_COVER = 4
LEAST_COLOUR_SPAN = 0.1
MODELS = {
    "none": "No zones",
    "areas": "Area zones",
    "cells": "Cell zones",
    "one_factor": "Cell zones, else area zones rated on the contracts without coordinates",
    "separate": "Cell zones, else area zones rated on all contracts",
}


def sections(results: Results) -> list[Section]:
    if not results.has("zoning"):
        return []
    tables = [results.frame(name) for name in ("zoning", "zones", "zoning_fits")]
    covers = list(tables[0]["cover"].unique())
    shown = covers[:MOST_COVERS]
    side = min(int(np.sqrt(SQUARES / (MAPS_PER_COVER * len(shown)))), MOST_SIDE)
    blocks: list[Block] = [
        Text(
            "The maps compare claim counts with those that a tariff without geography expects. Smoothing "
            "borrows from neighbours where claims are few, and zones group the places of like risk."
        )
    ]
    findings = []
    for cover in covers:
        places, zones, fits = (table[table["cover"] == cover] for table in tables)
        findings.append(_finding("Zones" if len(covers) == 1 else f"Zones, {cover}", zones, fits))
        if cover not in shown:
            continue
        own: list[Block] = [Text(findings[-1].detail)] if len(findings) > MOST_FINDINGS else []
        own += [Choice("Map", _maps(places, zones, side)), Choice("Zones", _relativities(zones)), _fits(fits)]
        if cover != covers[0]:
            own = [Folded(f"Cover: {cover}", own)]
        elif len(covers) > 1:
            own.insert(0, Heading(f"Cover: {cover}"))
        blocks += own
    if len(covers) > len(shown):
        blocks.append(Text("The other covers are in the tables zoning, zones and zoning_fits."))
    return [Section("Zoning", blocks, findings[:MOST_FINDINGS])]


def _finding(label: str, zones: pd.DataFrame, fits: pd.DataFrame) -> Finding:
    plain, chosen = fits.iloc[0], fits[fits["selected"]].iloc[0]
    if chosen["model"] == "none":
        return Finding(label, "none", "The claims show no sure effect of place, so every place is rated 1.")
    rated = (zones["relativity"] * zones["severity"])[zones["zone"] > 0]
    measure, where = ("cv_deviance", "out of fold")
    if pd.notna(chosen["test_deviance"]):
        measure, where = ("test_deviance", "on the hold-out")
    change, span = chosen[measure] / plain[measure] - 1, f"{rated.min():.2f} to {rated.max():.2f}"
    if (zones["severity"] != 1).any():
        costs = f"{zones['severity'].min():.2f} to {zones['severity'].max():.2f}"
        detail = f"Place multiplies the premium by {span}, and the cost of a claim by {costs}."
        return Finding(label, span, detail)
    return Finding(
        label,
        span,
        f"Place multiplies claim frequency by {span}, over {_count(zones)}. They "
        f"{'lower' if change < 0 else 'raise'} the deviance {where} by {formats.percent(abs(change), 2)}.",
    )


def _count(zones: pd.DataFrame) -> str:
    """Areas and cells are two maps of the same ground, so their zones do not add up."""
    sizes = zones[zones["zone"] > 0].groupby("method", sort=False).size()
    if len(sizes) == 1:
        return f"{sizes.iloc[0]} zones"
    return " and ".join(f"{size} {_grain(method)} zones" for method, size in sizes.items())


def _grain(method: object) -> str:
    return "cell" if method == "voronoi" else "area"


def _maps(places: pd.DataFrame, zones: pd.DataFrame, side: int) -> dict[str, Chart]:
    from pricing_pipeline.stages.zoning.maps import Canvas

    places = places.dropna(subset="latitude")
    is_cell = places["method"] == "voronoi"
    grains = {
        name: rows for name, rows in (("area", places[~is_cell]), ("cell", places[is_cell])) if len(rows)
    }
    if not grains:
        return {}
    canvas, (grain, first) = Canvas.around(places, side), next(iter(grains.items()))
    span = 100 * max((zones["relativity"] - 1).abs().max(), LEAST_COLOUR_SPAN)

    nearest = {name: canvas.nearest(rows) for name, rows in grains.items()}

    def draw(title: str, grain: str, values: pd.Series, name: str, **colours: object) -> Chart:
        squares = np.append(values.to_numpy(dtype=float), np.nan)[nearest[grain]]
        (south, west), (height, width) = canvas.corner.tolist(), canvas.degrees.tolist()
        heat = charts.heatmap(name, pd.DataFrame(), middle=100) | colours
        del heat["x"], heat["y"]
        heat |= {"x0": west, "dx": width, "y0": south, "dy": height}
        heat["z"] = [
            [None if math.isnan(value) else round(value) for value in row] for row in squares.tolist()
        ]
        heat["hovertemplate"] = "%{y:.2f}°, %{x:.2f}°: %{z}<extra></extra>"
        plain: dict[str, Any] = {"showgrid": False, "zeroline": False, "constrain": "domain"}
        y = charts.axis("Latitude (°)", scaleanchor="x", scaleratio=width / height, **plain)
        return charts.chart(
            f"{title}, by {grain}", "zoning", [heat], charts.axis("Longitude (°)", **plain), y, height=420
        )

    scale = {"zmin": 100 - span, "zmax": 100 + span, "zauto": False}
    smoothed, raw = (
        draw(title, grain, 100 * values, "Actual over expected claims (%)", **scale)
        for title, values in (("Smoothed risk", first["smoothed"]), ("Raw risk", canvas.raw_ratios(first)))
    )
    zoned = [
        draw("Zones", name, rows["zone"], "Zone, in rising risk", zmid=None, colorscale="Portland")
        for name, rows in grains.items()
    ]
    return {chart.title: chart for chart in (*zoned, smoothed, raw)}


def _relativities(zones: pd.DataFrame) -> dict[str, Chart]:
    drawn = {}
    for method, rows in zones[zones["zone"] > 0].groupby("method", sort=False):
        names = rows["label"] if method == "lookup" else rows["zone"].astype(str)
        observed = rows["claims"] / rows["expected_claims"].where(rows["expected_claims"] > 0)
        traces = [
            charts.volume("Exposure (years)", names, rows["exposure"]),
            charts.line("Frequency", names, rows["relativity"], charts.BLUE, marks=True),
            charts.points("Observed, in the claims that drew the zones", names, observed, charts.ORANGE),
        ]
        traces = traces if rows["exposure"].any() else traces[1:2]
        if (rows["severity"] != 1).any():
            traces.append(charts.line("Cost of a claim", names, rows["severity"], charts.GREEN, marks=True))
        grain = _grain(method)
        title = f"Relativity of each {grain} zone"
        drawn[f"By {grain}"] = charts.chart(
            title, "zones", traces, "Zone", "Times the book's mean", height=420
        )
    return drawn


def _fits(fits: pd.DataFrame) -> Grid:
    shown = pd.DataFrame(
        {
            "model": fits["model"].map(MODELS),
            "out of fold": 100 * fits["cv_deviance"],
            "hold-out": 100 * fits["test_deviance"],
            "used": fits["selected"],
        }
    )
    styles = dict.fromkeys(["out of fold", "hold-out"], formats.ratio)
    return Grid("Mean Poisson deviance x 100; lower is better", "zoning_fits", shown, styles)
