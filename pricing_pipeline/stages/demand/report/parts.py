"""What the demand stage's sections share."""

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, largest

MOST_FACTORS = 10
WIDEST_DRAWN = 2.0
"""An elasticity with a larger standard error would only flatten the others in its chart."""
ELASTICITY = "% lost per 1% rise"

two = formats.fixed(2)


def interval(value: float, error: float) -> str:
    return f"{two(value)} (95% interval {two(value - Z_95 * error)} to {two(value + Z_95 * error)})"


def largest_levels(levels: pd.DataFrame) -> pd.DataFrame:
    return largest(levels[levels["offers"] >= FEWEST_SHOWN], "offers")[0]
