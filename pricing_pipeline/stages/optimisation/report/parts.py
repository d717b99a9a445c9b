"""Wording and formats that both sections use."""

from collections.abc import Callable

import pandas as pd

from pricing_pipeline.report import formats
from pricing_pipeline.report.formats import signed

MOST_ROWS = 150
OBJECTIVES = {"margin": "expected margin", "revenue": "expected premium", "value": "discounted margin"}


def in_full(objective: str) -> str:
    """The rate change's margin is after fixed expenses, so this one says that it is not."""
    return OBJECTIVES[objective] + " before fixed expenses" * (objective == "margin")


def fine(share: float) -> str:
    return formats.percent(share, 2)


def gap_text(gap: float) -> str:
    return formats.MISSING if pd.isna(gap) else fine(gap) if gap >= 1e-4 else "under 0.01%" if gap else "0"


FORMATS: dict[str, formats.Format] = {
    **dict.fromkeys(["retention", "baseline_retention"], fine),
    **dict.fromkeys(["share", "share_raised", "share_cut", "loss_ratio", "in_force"], formats.percent),
    **dict.fromkeys(["cost_ratio", "premium_over_cost", "outside_observed"], formats.percent),
    **dict.fromkeys(["premium", "margin", "baseline_margin", "uncorrected_margin"], formats.whole),
    **dict.fromkeys(["objective", "shadow_price"], formats.whole),
    **dict.fromkeys(["mean_change", "total_change"], formats.change),
    "multiplier": formats.ratio,
    "gap": gap_text,
}


def gain_interval(scenario: pd.Series) -> str:
    return f"95% interval {signed(scenario['gain_lower'])} to {signed(scenario['gain_upper'])}"


def with_interval(rows: pd.DataFrame, name: str, write: Callable[[float], str]) -> pd.Series:
    middle, lower, upper = (rows[f"{name}{end}"].map(write) for end in ("", "_lower", "_upper"))
    return (middle + " (" + lower + " to " + upper + ")").mask(lower == upper, middle)
