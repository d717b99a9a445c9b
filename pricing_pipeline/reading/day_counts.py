"""Dates that are stored as a count of days or seconds, from an origin that depends on the program."""

import re
from collections.abc import Collection, Iterable
from datetime import date, datetime, timedelta
from statistics import median

ORIGINS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "unix": date(1970, 1, 1)}
EXCEL_SERIALS = range(10_000, 80_000)  # 1927 to 2118
EXCEL_FROM = 32_874
"""Excel's 1990 is SAS's 2050. A book's dates lie above it in the one, and below it in the other."""
SECONDS_FROM = 10**8

_COUNT = re.compile(r"-?(?:\d{1,5}|\d{9,19})(?:[.,]\d+)?", re.ASCII)


def counts_among(texts: Iterable[str]) -> dict[str, float]:
    return {text: float(text.replace(",", ".")) for text in texts if _COUNT.fullmatch(text)}


def instant(count: float, origin: date) -> datetime:
    """The count's size gives its unit: days, seconds, or thousandths of them down to nanoseconds."""
    start = datetime(origin.year, origin.month, origin.day)
    if abs(count) < SECONDS_FROM:
        return start + timedelta(days=count)
    while abs(count) >= 1000 * SECONDS_FROM:
        count /= 1000
    return start + timedelta(seconds=count)


def likely_origin(counts: Collection[float]) -> str | None:
    """`excel` where no other origin gives likely dates, `other` where it does not, None if none does."""
    middle = median(counts) if counts else 0
    if EXCEL_FROM <= middle < EXCEL_SERIALS.stop:
        return "excel"
    return "other" if EXCEL_SERIALS.start <= middle < EXCEL_FROM or middle >= SECONDS_FROM else None


def choices(count: float) -> str:
    names = [name for name in ORIGINS if name != "excel" or count < SECONDS_FROM]
    return " or ".join(f"{instant(count, ORIGINS[name]).date()} ({name})" for name in names)
