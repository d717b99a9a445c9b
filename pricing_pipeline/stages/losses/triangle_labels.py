"""Gives the labels of a triangle their numbers, and its origins their dates."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import pairwise

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import periods
from pricing_pipeline.reading.periods import Period
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput
from pricing_pipeline.study.codes import plain_code

MOST_AGES = 600
"""Fifty years of months. Beyond it, the column is surely not an age."""


@dataclass(frozen=True)
class Origins:
    by_label: dict[str, Period]
    is_calendar: bool
    """False for mere numbers, such as 1 to 10, which are laid out as years."""
    shift: int = 0
    """The months by which `starts_on` moved them."""

    @property
    def months(self) -> int:
        return next(iter(self.by_label.values())).months

    @property
    def is_placed(self) -> bool:
        return all(period.is_placed for period in self.by_label.values())

    def frame(self) -> pd.DataFrame:
        """Each origin's first and last day, where they are known."""
        rows = [
            (own.number, periods.first_day(own.start), periods.first_day(own.end) - timedelta(1))
            if own.is_placed
            else (own.number, None, None)
            for own in sorted(set(self.by_label.values()), key=lambda own: own.start)
        ]
        days = pd.DataFrame(rows, columns=["origin", "first_day", "last_day"]).drop_duplicates("origin")
        return days.astype({"first_day": "datetime64[ns]", "last_day": "datetime64[ns]"})


def read_origins(labels: Collection[str], source: TrianglesInput) -> Origins:
    found = periods.read_periods(labels, source.read.date_format)
    numbers = {label: n for label in labels if (n := _whole_number(label)) is not None}
    is_calendar = len(found) >= len(numbers)
    if not is_calendar:
        ranks = {n: rank for rank, n in enumerate(sorted(set(numbers.values())))}
        found = {label: Period(n, 12 * ranks[n], 12, is_placed=False) for label, n in numbers.items()}
    if len({period.months for period in found.values()}) > 1:
        raise InputError("triangles.columns.origin: the origins are not all of one length. Group them alike.")
    if source.starts_on is None or not found:
        return Origins(found, is_calendar)
    shift = periods.month_after(source.starts_on) - min(period.start for period in found.values())
    moved = {label: replace(own, start=own.start + shift, is_placed=True) for label, own in found.items()}
    return Origins(moved, is_calendar, shift)


def _whole_number(label: str) -> int | None:
    return int(label) if re.fullmatch(r"-?\d{1,15}", label, re.ASCII) else periods.read_age(label)


def read_ages(labels: Collection[str]) -> dict[str, int]:
    ages = {label: _whole_number(label) for label in labels}
    return {label: age for label, age in ages.items() if age is not None}


def read_valuations(labels: Collection[str], origins: Origins, source: TrianglesInput) -> dict[str, int]:
    """The month that starts as each valuation is made, on the origins' calendar."""
    if not origins.is_calendar:
        first = min(origins.by_label.values(), key=lambda own: own.start)
        numbers = {label: n for label, n in read_ages(labels).items() if n not in periods.YEARS}
        if numbers or not origins.is_placed:
            return {label: first.end + 12 * (n - first.number) for label, n in numbers.items()}
    found = periods.read_valuations(labels, source.read.date_format)
    # A valuation that is labelled as the origins are moves with them.
    moves = origins.is_calendar and all(own.months == origins.months > 1 for own in found.values())
    return {label: own.end + origins.shift * moves for label, own in found.items()}


def check_valuations(months: Collection[int], origins: Origins) -> None:
    """Factors compare origins at equal ages, which only a regular cycle of valuations gives."""
    gaps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    step = max(gaps, key=lambda gap: (gaps.count(gap), -gap), default=origins.months)
    if any(gap % step for gap in gaps):
        raise InputError(
            f"triangles: the valuations are {step} months apart, but not all of them, so their ages cannot "
            "be compared. Set triangles.valued_at to the last regular one, or give them on one cycle."
        )
    if origins.months % step:
        raise InputError(
            f"triangles: origins of {origins.months} months are valued every {step}, so no two reach the "
            "same ages. Group the origins as the valuations are."
        )


def headers_across(headers: Sequence[str], word: str | None, role: str) -> dict[str, str]:
    """The headers of a wide triangle that hold one set of cells, each with its age or period."""
    if word:
        named = re.compile(rf"(?<![^\W\d_]){re.escape(word)}(?![^\W\d_])", re.IGNORECASE)
        labels = {header: named.sub("", header).strip(" _.-:") for header in headers if named.search(header)}
    else:
        labels = {header: header for header in headers}
    dated = {header: label for header, label in labels.items() if periods.is_period(label)}
    sets: dict[str, dict[str, str]] = defaultdict(dict)
    for header, label in labels.items():
        if header not in dated and read_ages([label]):
            sets[re.sub(r"[\W\d_]|s$", "", plain_code(label).lower())][header] = label
    found = sorted([dated, *sets.values()], key=len, reverse=True)
    if len(found[0]) < 2:
        raise InputError(
            f"triangles.columns{f'.{role}' if word else ''}: no headers are ages or periods, such as "
            "12, 24, 36. For a row per cell, name the origin, the age and the amount. For headers such as "
            '"Paid 2023", set amount to their word.'
        )
    if len(found) > 1 and len(found[0]) == len(found[1]):
        first, second = (next(iter(own)) for own in found[:2])
        raise InputError(
            f'triangles.columns.{role}: there are several sets of cells, from "{first}" and from "{second}". '
            "Set it to the word that the headers of one share."
        )
    return found[0]


def claim_origins(claims: pd.DataFrame, origins: pd.DataFrame) -> pd.Series:
    """The origin in which each claim's loss falls. One that is older than all gets a number below theirs."""
    if origins["first_day"].isna().any():
        raise InputError(
            "triangles: the origins' labels do not say which days of loss they cover, so no claim can be "
            "placed in one. If they are years of loss, set triangles.starts_on to the first day of the "
            "earliest. Underwriting years cannot develop claims."
        )
    starts, ends = origins["first_day"], origins["last_day"]
    days = claims["loss_date"]
    if (starts.dt.dayofyear == 1).all() and (ends.dt.dayofyear >= 365).all():
        if (origins["origin"] == starts.dt.year).all():
            return claims["year"]
        days = pd.to_datetime(claims["year"].astype("Int64").astype(str), format="%Y", errors="coerce")
    if days.isna().any():
        raise InputError(
            "triangles: each claim is placed in an origin by its date of loss, and some have none. Name "
            "claims.columns.loss_date, or give triangles by calendar year."
        )
    at = starts.searchsorted(days, side="right") - 1
    if len(strays := days[(at >= 0) & (days > ends.to_numpy()[at])]) or (len(days) and at.max() < 0):
        raise InputError(
            f"triangles: no origin covers {(strays if len(strays) else days).max():%Y-%m-%d}, though there "
            "are claims of that day. Give the triangle and the claims at the same date."
        )
    return pd.Series(origins["origin"].to_numpy()[at.clip(0)] - (at < 0), claims.index)
