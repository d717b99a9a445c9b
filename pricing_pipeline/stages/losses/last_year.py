"""Looks for signs that the last year's claims do not match its exposure."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

SHORTFALL = 0.1
STANDARD_ERRORS = 3
YEARS_COMPARED = 3
DECEMBER = 12


def late_report_warnings(by_year: pd.DataFrame) -> Iterator[str]:
    """Warns when the last year has clearly fewer claims per unit of exposure than the years before it."""
    if len(by_year) < 2:
        return
    last, before = by_year.iloc[-1], by_year.iloc[-1 - YEARS_COMPARED : -1].sum()
    if last["developed"] or not before["claim_count"]:
        return
    expected = before["claim_count"] / before["exposure"] * last["exposure"]
    noise = np.sqrt(expected * (1 + last["exposure"] / before["exposure"]))
    if expected - last["claim_count"] > max(SHORTFALL * expected, STANDARD_ERRORS * noise):
        yield (
            f"The claim frequency of {last['year']:.0f} is {1 - last['claim_count'] / expected:.0%} below "
            "that of the years before. If claims are still to be reported, premiums are too low: give claim "
            "snapshots or triangles, or end the study earlier with valuation_date."
        )


def part_year_warnings(last_day: date | None, loss_years: pd.Series) -> Iterator[str]:
    """A triangle of calendar years, valued mid-year, also projects the losses of the months still to come."""
    if last_day and last_day.month < DECEMBER and (loss_years == last_day.year).any():
        yield (
            f"Cover is observed up to {last_day}, so {last_day.year} is a part year. If the triangles "
            "develop it to a whole year's losses, premiums are too high: end the study a year earlier with "
            "valuation_date, or give claim snapshots."
        )
