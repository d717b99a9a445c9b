"""Plotly charts, as plain data. Users' text is escaped here, because Plotly reads tags in labels."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report.blocks import Chart
from pricing_pipeline.report.formats import Format

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
GREY, PALE = "#6b7280", "#d9dee5"
SIGNIFICANT_DIGITS = 6
VOLUME_HEIGHT = 0.35
"""The share of a chart that its tallest pale bar takes."""


def label(text: object) -> str:
    return html.escape(str(text), quote=False)


def values(items: Iterable[Any]) -> list[Any]:
    """JSON-ready values: numbers rounded to keep the page small, gaps as nulls, text escaped."""
    return [_value(item) for item in (items.tolist() if hasattr(items, "tolist") else items)]


def _value(item: Any) -> Any:
    if isinstance(item, float | np.floating):
        return float(f"{item:.{SIGNIFICANT_DIGITS}g}") if math.isfinite(item) else None
    if isinstance(item, int | np.integer):
        return int(item)
    if isinstance(item, list | tuple | np.ndarray):
        return values(item)
    return None if pd.isna(item) else label(item)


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
    across: bool = False,
) -> Trace:
    """Markers, with an interval on each if `lower` and `upper` are given. `across`, it lies along `x`."""
    drawn = trace(name, x, y, type="scatter", mode="markers", marker={"color": colour, "size": 8})
    if lower is not None and upper is not None:
        along = "x" if across else "y"
        low, middle, high = (np.array(list(each), dtype=float) for each in (lower, drawn[along], upper))
        ends = {"array": values(high - middle), "arrayminus": values(middle - low)}
        drawn[f"error_{along}"] = ends | {"thickness": 2 if across else 1, "width": 3}
    return drawn


def with_errors(name: str, x: pd.Series, y: pd.Series, errors: pd.Series, colour: str = BLUE) -> Trace:
    """Markers with the 95% intervals that their standard errors give."""
    return points(name, x, y, colour, lower=y - Z_95 * errors, upper=y + Z_95 * errors)


def captioned(drawn: Trace, texts: Iterable[str], position: str = "top center") -> Trace:
    """Writes a figure beside each marker."""
    return drawn | {
        "mode": "markers+text",
        "text": values(texts),
        "textposition": position,
        "cliponaxis": False,
    }


def rule(axis: str, at: float, colour: str = GREY) -> dict[str, Any]:
    """A dashed line right through a chart, for its `shapes`."""
    other = "y" if axis == "x" else "x"
    ends = {
        f"{axis}0": float(at),
        f"{axis}1": float(at),
        f"{other}ref": "paper",
        f"{other}0": 0,
        f"{other}1": 1,
    }
    return {"type": "line", **ends, "line": {"color": colour, "dash": "dash", "width": 1}}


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
    return bars(name, x, y, PALE) | {"yaxis": "y2", "showlegend": False}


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
    axes: dict[str, Any] = {}
    for name, given in (("x", x), ("y", y)):
        drawn = axis(given) if isinstance(given, str) else given
        # Without this, Plotly reads levels such as "01" or "2020-01" as numbers or dates.
        texts = any(isinstance(value, str) for t in traces for value in t.get(name, [])[:1])
        axes[f"{name}axis"] = {**({"type": "category"} if texts else {}), **drawn}
    if behind := [t for t in traces if t.get("yaxis") == "y2"]:
        top = max(filter(None, behind[0]["y"]), default=1)
        axes["yaxis2"] = {"title": {"text": behind[0]["name"]}, "side": "right", "showgrid": False}
        axes["yaxis2"] |= {"range": [0, top / VOLUME_HEIGHT], "tickvals": [0, float(f"{top:.1g}")]}
        axes["yaxis"] |= {"overlaying": "y2", "tickmode": "auto"}
    return Chart(title, table, traces, axes | layout, wide, height)


def down(title: str = "", **options: Any) -> dict[str, Any]:
    """An axis of names that read from the top. They need no title if they explain themselves."""
    return axis(title, autorange="reversed", showgrid=False, dtick=1, **options)


def waterfall(
    title: str,
    table: str,
    steps: Mapping[str, float],
    total: str,
    x: dict[str, Any],
    write: Format,
    *,
    rise_is_good: bool = True,
    from_zero: bool = False,
) -> Chart:
    """From the first of `steps`, or `from_zero`, through the others to their sum, which is called `total`."""
    amounts, reached = [*steps.values(), sum(steps.values())], np.cumsum([0, *steps.values()])
    up, off = (GREEN, RED) if rise_is_good else (RED, GREEN)
    colours = {"increasing": up, "decreasing": off, "totals": BLUE}
    drawn = trace(
        total,
        amounts,
        [*steps, total],
        type="waterfall",
        orientation="h",
        measure=["relative" if from_zero else "absolute", *["relative"] * (len(steps) - 1), "total"],
        text=[write(amount) for amount in amounts],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="text",
        connector={"line": {"color": GREY, "width": 1}},
        **{kind: {"marker": {"color": colour}} for kind, colour in colours.items()},
    )
    # The figures stand beyond the bars' ends.
    room = 0.35 * np.ptp(reached) or 1
    falls_to = min((end for end, step in zip(reached[1:], amounts, strict=False) if step < 0), default=room)
    span = [min(reached.min(), falls_to - room), reached.max() + room]
    return chart(title, table, [drawn], x | {"range": values(span)}, down())
