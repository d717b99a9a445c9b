"""How figures are written. A missing figure is a dash."""

import math
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

MISSING = "–"

Format = Callable[[Any], str]


def fixed(places: int) -> Format:
    return lambda value: MISSING if pd.isna(value) else f"{value:z,.{places}f}"


whole = fixed(0)
money = fixed(2)
ratio = fixed(3)


def exact(value: float) -> str:
    """To the cent, with no decimals on a whole number."""
    return whole(value) if pd.isna(value) or float(value).is_integer() else money(value)


def percent(value: float, places: int = 1) -> str:
    return MISSING if pd.isna(value) else f"{value:z,.{places}%}"


def change(value: float, places: int = 1) -> str:
    """A relative change, with its sign."""
    return MISSING if pd.isna(value) else f"{value:+z,.{places}%}"


def compact(value: float) -> str:
    """Such as 59.9 M."""
    for size, unit in ((1e9, "bn"), (1e6, "M")):
        if abs(value) >= size:
            return f"{value / size:,.{1 if abs(value) >= 10 * size else 2}f} {unit}"
    return whole(value)


def roughly(amount: float) -> str:
    """To two digits, such as 1.6 M."""
    return re.sub(r"\.?0+ ", " ", text) if "." in (text := compact(float(f"{amount:.2g}"))) else text


def of_cover(cover: object) -> str:
    """What a title adds for a cover. A study's only cover needs no name."""
    return "" if cover == "all" else f": {cover}"


def signed(amount: float) -> str:
    """Such as +59.9 M."""
    return ("+" if round(amount) > 0 else "") + compact(amount)


def p_value(value: float) -> str:
    return "under 0.001" if value < 0.001 else ratio(value)


def words(name: object) -> str:
    """One of our own names, as prose. Users' names stay as they are."""
    return MISSING if pd.isna(name) else str(name).replace("_", " ")


def automatic(value: object) -> str:
    """For a cell whose column has no format of its own."""
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return whole(value)
    if isinstance(value, float) and math.isfinite(value):
        return whole(value) if abs(value) >= 1000 or value.is_integer() else f"{value:.4g}"
    return str(value)


def year(value: float) -> str:
    return MISSING if pd.isna(value) else f"{value:.0f}"
