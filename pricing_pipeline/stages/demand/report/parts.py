"""What the demand stage's sections share."""

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN

OPEN_FACTORS, MOST_FACTORS, MOST_LEVELS = 2, 30, 25
WIDEST_DRAWN = 2.0
"""An elasticity with a larger standard error would only flatten the others in its chart."""
ELASTICITY = "% lost per 1% rise"

two = formats.fixed(2)


def words(name: str) -> str:
    return name.replace("_", " ")


def interval(value: float, error: float) -> str:
    return f"{two(value)} (95% interval {two(value - Z_95 * error)} to {two(value + Z_95 * error)})"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else formats.ratio(value)


def with_errors(name: str, x: pd.Series, y: pd.Series, errors: pd.Series, colour: str) -> charts.Trace:
    return charts.points(name, x, y, colour, lower=y - Z_95 * errors, upper=y + Z_95 * errors)


def largest(levels: pd.DataFrame) -> pd.DataFrame:
    return levels[levels["offers"] >= FEWEST_SHOWN].nlargest(MOST_LEVELS, "offers").sort_index()
