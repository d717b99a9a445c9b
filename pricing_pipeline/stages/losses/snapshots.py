"""Turns claim snapshots into yearly triangles.

An origin is twelve months that end on the day of the year on which the snapshots were taken. With calendar
years, a snapshot of 30 June would develop half a year's claims into a whole year's, against half a year's
exposure.
"""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

NEAR = timedelta(days=15)
"""A snapshot this close to an anniversary stands for it."""
NEAR_NEW_YEAR = timedelta(days=7)


def closing_day(snapshot: date) -> date:
    """The day on which origins end. A snapshot taken around the new year closes the calendar year."""
    year_end = date((snapshot + NEAR_NEW_YEAR).year - 1, 12, 31)
    return year_end if abs(snapshot - year_end) <= NEAR_NEW_YEAR else snapshot


def yearly_snapshots(dates: Sequence[date]) -> dict[date, date]:
    """The closing days that the triangle is valued on, each with the snapshot that stands for it.

    They are the anniversaries of the latest snapshot, unless that one is off the usual cycle.
    """
    latest = max(dates)
    own = _anniversaries(latest, dates)
    recent = sorted((day for day in dates if latest - day <= timedelta(days=366)), reverse=True)
    longest = max((_anniversaries(day, dates) for day in recent), key=len)
    # An earlier day of the year can reach one year further back without being the usual cycle.
    return own if len(own) >= max(len(longest) - 1, 2) else longest


def _anniversaries(last: date, dates: Sequence[date]) -> dict[date, date]:
    known, closing = set(dates), closing_day(last)
    offsets = sorted((timedelta(days) for days in range(-NEAR.days, NEAR.days + 1)), key=abs)
    found = {closing: last}
    for back in range(1, closing.year - min(known).year + 2):
        day = (pd.Timestamp(closing) - pd.DateOffset(years=back)).date()
        if nearest := next((day + offset for offset in offsets if day + offset in known), None):
            found[day] = nearest
    return dict(sorted(found.items()))


def accumulate(movements: pd.DataFrame, diagonal: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """Cumulative cells from each year's movements. A year with no snapshot has no cell; it is not zero."""
    cells = []
    moved = dict(list(movements.groupby("segment")))
    for segment, origins in diagonal.groupby("segment")["origin"]:
        own = moved.get(segment, movements[:0])
        # Off the usual cycle, a triangle's origins are not the latest diagonal's.
        first = min([*origins, *own["origin"], years[-1]])
        grid = pd.MultiIndex.from_product([range(first, years[-1] + 1), years], names=["origin", "year"])
        steps = own.set_index(["origin", "year"])[["cumulative", "count"]].reindex(grid, fill_value=0)
        cells.append(steps.astype(float).groupby("origin").cumsum().reset_index().assign(segment=segment))
    if not cells:
        return pd.DataFrame()
    rows = pd.concat(cells, ignore_index=True)
    rows["age"] = rows.pop("year") - rows["origin"] + 1
    return rows[rows["age"] > 0]
