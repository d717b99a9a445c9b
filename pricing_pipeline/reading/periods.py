"""Periods and development ages, as the labels of a triangle spell them."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from pricing_pipeline.reading import spelling
from pricing_pipeline.reading.day_counts import EXCEL_FROM
from pricing_pipeline.study.codes import plain_code

YEARS = range(1900, 2200)
_NEAR = timedelta(days=7)
"""Books are closed within days of a month's end."""
_WORDS = re.compile(
    r"^(?:as (?:at|of)|[acfpur]y|uwy?|yoa|x|(?:accident |loss |underwriting |policy )?year|ann[ée]e|exercice)"
    r"[ _:]*(?=\d|[a-z]{3} )"
)
_NOT_OF_LOSS = re.compile(r"(?:fy|py|uy|uw|yoa|underwriting|policy)", re.IGNORECASE)
_PARTS = {"q": 3, "t": 3, "h": 6, "s": 6, "m": 1}
_PART_FORMS = (
    r"(?P<year>\d{4}|\d\d)[ _/\-.]*(?P<kind>[qthsm])(?P<part>\d\d?)",
    r"(?P<kind>[qths])(?P<part>\d)[ _/\-.']*(?P<year>\d{4}|\d\d)",
    r"(?P<part>\d)(?P<kind>[qths])[ _/\-.']*(?P<year>\d{4}|\d\d)",
)
_MONTH_FORMS = (
    r"(?P<year>\d{4})[/\-_:]?(?P<month>\d\d)",
    r"(?P<year>\d{4})[/\-_ ](?P<month>\d|[^\W\d]+)",
    r"(?P<month>\d\d?)[/\-.](?P<year>\d{4})",
    r"(?P<month>[^\W\d]+)\.?[ /\-]*(?P<year>\d{4}|\d\d)",
)
_AGE = re.compile(
    r"(?P<before>[^\d\-]*?|\D*[^\W\d]-)(?:\d+ ?(?:-|to) ?)?(?P<age>\d{1,3})(?:\.0+)?(?P<after>\D*)"
)


@dataclass(frozen=True)
class Period:
    number: int
    """Its name in the tables: 2023, 20231 for a quarter, or 202301 for a month or a half-year."""
    start: int
    """Its first month, counted from January of the year 0."""
    months: int
    is_placed: bool = True
    """False for a label such as `2019/20`, which does not say in which month it starts."""

    @property
    def end(self) -> int:
        return self.start + self.months


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def month_after(day: date) -> int:
    """The month that starts once `day` is over, give or take a few days."""
    near = day - _NEAR
    return near.year * 12 + near.month


def is_period(text: str) -> bool:
    return bool(read_periods([text]) or any(_days([text])))


def read_age(text: str) -> int | None:
    """`12`, `12m`, `dev 1`, `N`, `N+1`, or `12-24`, which ends at 24."""
    if text.strip().upper() == "N":
        return 0
    found = _AGE.fullmatch(plain_code(text.strip()))
    return int(found["age"]) if found and not found["after"].startswith((".", ",")) else None


def read_valuations(texts: Collection[str], date_format: str | None = None) -> dict[str, Period]:
    """As `read_periods`, except that a date closes the month that it is in or near."""
    closing = [{text: month_after(day) for text, day in days.items()} for days in _days(texts, date_format)]
    periods = read_periods(texts, with_dates=False)
    if len(closing) != 1 or len(periods) >= len(closing[0]):
        return periods
    return {text: _period(month - 1, 1) for text, month in closing[0].items()}


def read_periods(
    texts: Collection[str], date_format: str | None = None, *, with_dates: bool = True
) -> dict[str, Period]:
    """The labels of one column, in whichever form reads most of them. The others are left out."""
    bare = {text: _WORDS.sub("", text.strip().lower()) for text in texts}
    forms = [_split_years(bare), _years(bare), _parts(bare), _months(bare)]
    if with_dates and len(dated := [own for days in _days(texts, date_format) if (own := _dated(days))]) == 1:
        forms += dated
    return {
        text: Period(own.number, own.start, own.months, own.is_placed and not _NOT_OF_LOSS.match(text))
        for text, own in max(forms, key=len).items()
    }


def _period(start: int, months: int) -> Period:
    year, month = divmod(start, 12)
    if months == 12:
        return Period(year, start, months)
    is_quarter = months == 3 and month % 3 == 0
    return Period(year * 10 + month // 3 + 1 if is_quarter else year * 100 + month + 1, start, months)


def _years(bare: dict[str, str]) -> dict[str, Period]:
    """A spreadsheet may have grouped the digits, as in 2,023."""
    found = {text: re.fullmatch(r"([12])[,. ']?(\d{3})(?:[.,]0+)?", own) for text, own in bare.items()}
    years = {text: int(own[1] + own[2]) for text, own in found.items() if own}
    return {text: _period(year * 12, 12) for text, year in years.items() if year in YEARS}


def _split_years(bare: dict[str, str]) -> dict[str, Period]:
    periods = {}
    for text, own in bare.items():
        found = re.fullmatch(r"(\d{4}|\d\d) ?[/\-–] ?(\d{4}|\d\d)", own)
        if found and (int(found[1]) + 1) % 100 == int(found[2]) % 100:
            year = spelling.full_year(found[1])
            periods[text] = Period(year, year * 12, 12, is_placed=False)
    return periods


def _parts(bare: dict[str, str]) -> dict[str, Period]:
    periods = {}
    for text, own in bare.items():
        spelt = re.sub(r"^((?:19|20)\d\d)\.?([1-4])$", r"\1q\2", own)
        if found := next(filter(None, (re.fullmatch(form, spelt) for form in _PART_FORMS)), None):
            months, part = _PARTS[found["kind"]], int(found["part"])
            if 0 < part * months <= 12:
                start = spelling.full_year(found["year"]) * 12 + (part - 1) * months
                periods[text] = _period(start, months)
    return periods


def _months(bare: dict[str, str]) -> dict[str, Period]:
    """Months, unless they are spaced as quarters or years are. March then ends its period."""
    starts = {}
    for text, own in bare.items():
        if found := next(filter(None, (re.fullmatch(form, own) for form in _MONTH_FORMS)), None):
            year, name = spelling.full_year(found["year"]), found["month"]
            month = int(name) if name.isdecimal() else spelling.MONTHS.get(name, 0)
            if 1 <= month <= 12 and year in YEARS:
                starts[text] = year * 12 + month - 1
    if len({s // 12 for s in starts.values()}) > 1 and {s % 12 for s in starts.values()} == {0, 1, 2, 3}:
        periods = {text: _period(start + start % 12 * 2, 3) for text, start in starts.items()}
    else:
        months = _spacing(starts.values())
        early = months - 1 if all(start % 3 == 2 for start in starts.values()) else 0
        periods = {text: _period(start - early, months) for text, start in starts.items()}
    # A whole number stays as the user wrote it.
    return {
        text: Period(int(bare[text]), own.start, own.months) if bare[text].isdecimal() else own
        for text, own in periods.items()
    }


def _days(texts: Collection[str], date_format: str | None = None) -> list[dict[str, date]]:
    """The dates under each convention that reads most of them. Those near a month's end come first."""
    bare = {text: _WORDS.sub("", text.strip().lower()).upper() for text in texts}
    readings = {
        text: spelling.read_date(own, date_format).under
        for text, own in bare.items()
        if not (own.isdecimal() and int(own) < EXCEL_FROM)
    }
    day, month = (
        {t: own[first] for t, own in readings.items() if first in own} for first in ("day", "month")
    )

    def merit(days: dict[str, date]) -> tuple[int, int]:
        return len(days), len({month_after(each) for each in days.values()})

    best = max(merit(day), merit(month))
    return [days for days in ([day] if day == month else [day, month]) if days and merit(days) == best]


def _dated(days: dict[str, date]) -> dict[str, Period]:
    """Periods that are named by their first day, or by their last."""
    starts = {text: day.year * 12 + day.month - 1 for text, day in days.items()}
    months = _spacing(starts.values())
    if all(day.day == 1 for day in days.values()):
        return {text: _period(start, months) for text, start in starts.items()}
    if all((day + timedelta(1)).day == 1 for day in days.values()):
        return {text: _period(start + 1 - months, months) for text, start in starts.items()}
    return {}


def _spacing(months: Collection[int]) -> int:
    gaps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    return math.gcd(12, *gaps) if gaps else 1
