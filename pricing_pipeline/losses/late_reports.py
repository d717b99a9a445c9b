"""Looks for the mark that late reports leave on claims that were not developed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

SHORTFALL = 0.1
STANDARD_ERRORS = 3
YEARS_COMPARED = 3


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
