"""Plotly charts, as plain data. Users' text is escaped here, because Plotly reads tags in labels."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.report.blocks import Chart

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
GREY, PALE = "#6b7280", "#d9dee5"
SIGNIFICANT_DIGITS = 6


def label(text: object) -> str:
    return html.escape(str(text), quote=False)


def values(items: Iterable[Any]) -> list[Any]:
    """JSON-ready values: numbers rounded to keep the page small, gaps as nulls, text escaped."""
    return [_value(item) for item in items]


def _value(item: Any) -> Any:
    if isinstance(item, list | tuple | np.ndarray):
        return values(item)
    if pd.isna(item):
        return None
    if isinstance(item, int | np.integer):
        return int(item)
    if isinstance(item, float | np.floating):
        return float(f"{item:.{SIGNIFICANT_DIGITS}g}") if np.isfinite(item) else None
    return label(item)


def trace(name: str, x: Iterable[Any], y: Iterable[Any], **options: Any) -> Trace:
    return {"name": label(name), "x": values(x), "y": values(y), **options}


def line(
    name: str,
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str | None = None,
    *,
    dashed: bool = False,
    marks: bool = False,
) -> Trace:
    style = {"color": colour, "dash": "dash" if dashed else "solid", "width": 1.2 if dashed else 2}
    return trace(name, x, y, type="scatter", mode="lines+markers" if marks else "lines", line=style)


def dashes(name: str, x: Iterable[Any], y: Iterable[Any], colour: str) -> Trace:
    """A dash at each level. Unlike a line, it implies no order among them."""
    marker = {"symbol": "line-ew", "size": 16, "line": {"color": colour, "width": 2}}
    return trace(name, x, y, type="scatter", mode="markers", marker=marker)


def points(
    name: str,
    x: Iterable[Any],
    y: Iterable[Any],
    colour: str | None = None,
    *,
    lower: Iterable[float] | None = None,
    upper: Iterable[float] | None = None,
) -> Trace:
    """Markers, with an interval on each if `lower` and `upper` are given."""
    heights = np.asarray(list(y), dtype=float)
    drawn = trace(name, x, heights, type="scatter", mode="markers", marker={"color": colour, "size": 6})
    if lower is not None and upper is not None:
        above, below = (
            np.asarray(list(upper), dtype=float) - heights,
            heights - np.asarray(list(lower), dtype=float),
        )
        drawn["error_y"] = {"array": values(above), "arrayminus": values(below), "thickness": 1, "width": 2}
    return drawn


def bars(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str | None = None, *, across: bool = False
) -> Trace:
    return trace(name, x, y, type="bar", marker={"color": colour}, orientation="h" if across else "v")


def band(
    name: str, x: Iterable[Any], lower: Iterable[float], upper: Iterable[float], colour: str = BLUE
) -> list[Trace]:
    """A shaded interval."""
    along = list(x)
    edge = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        trace(name, along, lower, showlegend=False, **edge),
        trace(name, along, upper, fill="tonexty", fillcolor=_translucent(colour), **edge),
    ]


def _translucent(colour: str) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},0.18)"


def volume(name: str, x: Iterable[Any], y: Iterable[float]) -> Trace:
    """Pale bars behind the other traces, against a second axis that takes their name."""
    return bars(name, x, y, PALE) | {"yaxis": "y2"}


def heatmap(name: str, grid: pd.DataFrame, *, middle: float | None = None) -> Trace:
    """A frame's cells as colours; diverging around `middle` if it is given."""
    scale = [[0, "#f7fbff"], [1, BLUE]] if middle is None else [[0, BLUE], [0.5, "#f7f7f7"], [1, RED]]
    return trace(
        name,
        map(str, grid.columns),
        map(str, grid.index),
        type="heatmap",
        z=values(grid.to_numpy(dtype=float)),
        zmid=middle,
        colorscale=scale,
        hoverongaps=False,
        colorbar={"title": {"text": label(name), "side": "right"}, "thickness": 12},
    )


def axis(title: str, *, percent: bool = False, log: bool = False, **options: Any) -> dict[str, Any]:
    """An axis. Its title gives the unit."""
    scale = {"type": "log", "nticks": 3, "minorloglabels": "complete"} if log else {}
    return {"title": {"text": label(title)}, **scale, **({"tickformat": ",~%"} if percent else {}), **options}


def chart(
    title: str,
    table: str,
    traces: Sequence[Trace],
    x: str | dict[str, Any],
    y: str | dict[str, Any],
    *,
    wide: bool = False,
    height: int = 320,
    **layout: Any,
) -> Chart:
    """A chart whose title says what it shows. `x` and `y` are axis titles, or the results of `axis`."""
    axes = {}
    for name, given in (("x", x), ("y", y)):
        drawn = axis(given) if isinstance(given, str) else given
        # Without this, Plotly reads levels such as "01" or "2020-01" as numbers or dates.
        texts = any(isinstance(value, str) for t in traces for value in t.get(name, [])[:1])
        axes[f"{name}axis"] = {**({"type": "category"} if texts else {}), **drawn}
    if behind := [t for t in traces if t.get("yaxis") == "y2"]:
        axes["yaxis2"] = {"title": {"text": behind[0]["name"]}, "side": "right", "showgrid": False}
        axes["yaxis"] |= {"overlaying": "y2", "tickmode": "auto"}
    return Chart(title, table, traces, axes | layout, wide, height)
