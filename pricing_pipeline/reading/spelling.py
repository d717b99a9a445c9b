"""Numbers and dates as people write them.

DuckDB reads the plain spellings. Each distinct value that it leaves comes here, once.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Generic, TypeVar

from pricing_pipeline.reading.day_counts import EXCEL_SERIALS, ORIGINS
from pricing_pipeline.study.codes import NULL_MARKS

Meaning = TypeVar("Meaning", float, date)

MISSING_WORDS = (
    "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "nat", "null", "none", ".", *map(str.lower, NULL_MARKS),
)  # fmt: skip
TRUE_WORDS = ("1", "1.0", "1,0", "1.00", "1,00", "true", "t", "yes", "y", "oui", "o", "vrai")
FALSE_WORDS = ("0", "0.0", "0,0", "0.00", "0,00", "false", "f", "no", "n", "non", "faux")
LARGEST_NUMBER = 1e18

_CURRENCY = re.compile(r"US\$|[€$£¥]|EUR|USD|GBP|CHF|CAD", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans("−０１２３４５６７８９．，－", "-0123456789.,-")
_SIGNED = re.compile(r"\((?P<bracketed>.+)\)|-(?P<before>.+)|(?P<after>.+)-|\+?(?P<positive>.+)")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[ '’{other}])\d{{3}}(?:(?P=gap)\d{{3}})*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}

_CENTURY_PIVOT = 69
_TIME = re.compile(
    r"(?<=.{6})(?:[T :]\s*\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?|T\d{6,}|-\d\d\.\d\d\.\d\d(?:\.\d+)?)"
    r"\s*(?:[AP]M|Z|UTC|[+-]\d{2}:?\d*)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun|lun|mardi|mer|jeu|ven|sam|dim)[a-z]*\.?,? ")
# Zeros, nines, infinity, and 31 December 9999 as each program counts it.
_NO_DATE = re.compile(
    r"[0/.,:\- ]+|9{5,}(?:[.,]0+)?|9+[/.\-]9+[/.\-]9+|[+-]?inf(?:inity)?|29[345]\d{4}(?:[.,]\d+)?"
    r"|2534022\d{5}|2534023\d{5}|1900-01-00|0?0/0?1/1900|0?1/0?0/1900"
)
# The least dates of .NET, SQL Server and Excel, and the greatest of pandas.
_STAND_INS = frozenset({
    date(1, 1, 1), date(1753, 1, 1), date(1800, 1, 1), date(1899, 12, 30), date(1899, 12, 31),
    date(1900, 1, 1), date(2262, 4, 11),
})  # fmt: skip
FAR_YEAR = 2200
MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january janv janvier", "feb february fév févr fevr février fevrier", "mar march mars",
            "apr april avr avril", "may mai", "jun june juin", "jul july juil juillet",
            "aug august août aout", "sep sept september septembre", "oct october octobre",
            "nov november novembre", "dec december déc décembre decembre",
        ),
        start=1,
    )
    for name in names.split()
}  # fmt: skip
# A convention with less support than this is a few bad values, not a second convention.
_STRAY_SHARE = 0.05


@dataclass(frozen=True)
class Readings(Generic[Meaning]):
    """What a text means under each convention that can read it: a decimal mark, or which comes first."""

    text: str
    under: dict[str, Meaning]

    @property
    def ambiguous(self) -> bool:
        return len(set(self.under.values())) > 1


def read_number(text: str) -> Readings[float]:
    bare = " ".join(_CURRENCY.sub("", text).translate(_PLAIN_SIGNS).split())
    scale = 100 if bare.endswith("%") else 1
    signed = _SIGNED.fullmatch(bare.removesuffix("%").strip())
    under = {}
    for mark, pattern in _DIGITS.items():
        digits = signed and pattern.fullmatch(signed[signed.lastgroup or 0].strip())
        if signed and digits and (digits["whole"] or digits["fraction"]):
            whole = re.sub(r"\D", "", digits["whole"])
            size = float(f"{whole}.{digits['fraction'] or ''}{digits['power'] or ''}") / scale
            if size < LARGEST_NUMBER:
                under[mark] = size if signed["positive"] else -size
    return Readings(text, under)


def is_no_date(text: str, days: Iterable[date] | None = None) -> bool:
    """Whether it is what a system writes where it has no date, or no end. `days` are its readings."""
    if _NO_DATE.fullmatch(_TIME.sub("", text).lower()):
        return True
    return any(
        day in _STAND_INS
        or day.year >= 9000
        or (day.year >= FAR_YEAR and (day.month, day.day) in ((1, 1), (12, 31)))
        for day in (read_date(text).under.values() if days is None else days)
    )


def read_date(text: str, date_format: str | None = None, *, serials: bool = True) -> Readings[date]:
    """With `serials`, five digits are a day as Excel counts them."""
    if date_format:
        # Stored as a number, 01022020 has lost its first digit.
        is_short = text.isdecimal() and len(text) == len(f"{date(2000, 12, 31):{date_format}}") - 1
        try:
            day = datetime.strptime("0" * is_short + text, date_format).date()
            return Readings(text, dict.fromkeys(("day", "month"), day))
        except ValueError:
            # Another layout can still be read where it leaves no doubt, such as a workbook's own dates.
            other = read_date(text, serials=serials)
            return other if len(other.under) == 2 and not other.ambiguous else Readings(text, {})
    if serials and (found := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text)) and int(found[1]) in EXCEL_SERIALS:
        return Readings(text, dict.fromkeys(("day", "month"), ORIGINS["excel"] + timedelta(int(found[1]))))
    under = {}
    for first, parts in _date_parts(_WEEKDAY.sub("", _TIME.sub("", text).lower())).items():
        try:
            under[first] = date(*parts)
        except ValueError:
            continue
    return Readings(text, under)


def _date_parts(text: str) -> dict[str, tuple[int, int, int]]:
    """The year, month and day if the day comes first, and if the month does."""
    if found := re.fullmatch(r"(\d{1,2})[/.:\- ](\d{1,2})[/.:\- ](\d{4}|\d{2})", text) or re.fullmatch(
        r"(\d\d)(\d\d)((?:19|20|99)\d\d)(?:\.0)?", text
    ):
        first, second, year = int(found[1]), int(found[2]), full_year(found[3])
        return {"day": (year, second, first), "month": (year, first, second)}
    if found := re.fullmatch(r"(\d{4})[/.:\- ](\d{1,2})[/.:\- ](\d{1,2})", text) or re.fullmatch(
        r"((?:1[789]|[29]\d|00|47)\d\d)(\d\d)(\d\d)(?:\.0|\d{4}|\d{6})?", text
    ):
        parts = (int(found[1]), int(found[2]), int(found[3]))
    elif found := re.fullmatch(
        r"(\d{1,2})(?:er|st|nd|rd|th)?[/\- ]?([^\W\d]+)\.?[/\-, ]*(\d{4}|\d{2})", text
    ):
        parts = (full_year(found[3]), MONTHS.get(found[2], 0), int(found[1]))
    elif found := re.fullmatch(r"([^\W\d]+)\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})", text):
        parts = (int(found[3]), MONTHS.get(found[1], 0), int(found[2]))
    else:
        return {}
    return {"day": parts, "month": parts}


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= _CENTURY_PIVOT else 2000)


def evidence(readings: Iterable[Readings]) -> Counter[str]:
    """How many values only one convention can read, by convention."""
    return Counter(next(iter(each.under)) for each in readings if len(each.under) == 1)


def settled(support: Counter[str]) -> str | None:
    """The convention that the evidence points to, if it points to one."""
    strong = [name for name, count in support.items() if count > _STRAY_SHARE * support.total()]
    return strong[0] if len(strong) == 1 else None
