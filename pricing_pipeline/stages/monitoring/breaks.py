"""Breaks in retention and elasticity."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.monitoring.settings import Monitoring
from pricing_pipeline.stages.monitoring.signals import Signal, judge


def demand_breaks(before: pd.DataFrame, now: pd.DataFrame, settings: Monitoring) -> list[Signal]:
    """Sets each period from the previous release's latest onwards against that one.

    Both frames are shaped like `retention_by_period`.
    """
    if before.empty or now.empty:
        return []
    last = before.sort_values("year", na_position="first").iloc[-1]
    signals = []
    for _, period in now[~(now["year"] < last["year"])].iterrows():
        subject = "all offers" if pd.isna(period["year"]) else f"{period['year']:.0f}"
        expected, error = _at_new_prices(last, period["price_change"])
        error = np.hypot(error, period["retention_std_error"])
        signals.append(judge("retention_break", subject, expected, period["retention"], error, settings))
        if pd.notna([last["elasticity"], period["elasticity"]]).all():
            error = np.hypot(last["std_error"], period["std_error"])
            signals.append(
                judge("elasticity_break", subject, last["elasticity"], period["elasticity"], error, settings)
            )
    return signals


def _at_new_prices(period: pd.Series, price_change: float) -> tuple[float, float]:
    """The period's retention, and its error, had prices moved by `price_change`."""
    if (
        pd.isna([period["elasticity"], period["price_change"], price_change]).any()
        or period["elasticity"] < 0
    ):
        return period["retention"], period["retention_std_error"]
    further = np.log1p(price_change) - np.log1p(period["price_change"])
    retention = min(period["retention"] * np.exp(-period["elasticity"] * further), 1.0)
    return retention, np.hypot(period["retention_std_error"], retention * further * period["std_error"])
