"""Numbers and dates as people write them.

DuckDB reads the plain spellings. Each distinct value that it leaves comes here, once.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Generic, TypeVar

Meaning = TypeVar("Meaning", float, date)

MISSING_WORDS = ("na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "none", ".")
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

_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_SERIALS = range(10_000, 80_000)  # 1927 to 2118
_CENTURY_PIVOT = 69
_TIME = re.compile(
    r"(?:[T :]\s*\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[AP]M|Z|[+-]\d{2}:?\d*)?)$", re.IGNORECASE
)
_MONTHS = {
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


def read_date(text: str, date_format: str | None = None) -> Readings[date]:
    if date_format:
        try:
            return Readings(
                text, dict.fromkeys(("day", "month"), datetime.strptime(text, date_format).date())
            )
        except ValueError:
            # Another layout can still be read where it leaves no doubt, such as a workbook's own dates.
            other = read_date(text)
            return other if len(other.under) == 2 and not other.ambiguous else Readings(text, {})
    under = {}
    for first, parts in _date_parts(_TIME.sub("", text).lower()).items():
        try:
            under[first] = date(*parts)
        except ValueError:
            continue
    return Readings(text, under)


def _date_parts(text: str) -> dict[str, tuple[int, int, int]]:
    """The year, month and day if the day comes first, and if the month does."""
    if found := re.fullmatch(r"(\d{1,2})[/.\- ](\d{1,2})[/.\- ](\d{4}|\d{2})", text):
        first, second, year = int(found[1]), int(found[2]), _year(found[3])
        return {"day": (year, second, first), "month": (year, first, second)}
    if found := re.fullmatch(r"(\d{4})[/.\-](\d{1,2})[/.\-](\d{1,2})", text) or re.fullmatch(
        r"((?:19|20|99)\d\d)(\d\d)(\d\d)", text
    ):
        parts = (int(found[1]), int(found[2]), int(found[3]))
    elif found := re.fullmatch(
        r"(\d{1,2})(?:er|st|nd|rd|th)?[/\- ]?([^\W\d]+)\.?[/\-, ]*(\d{4}|\d{2})", text
    ):
        parts = (_year(found[3]), _MONTHS.get(found[2], 0), int(found[1]))
    elif found := re.fullmatch(r"([^\W\d]+)\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})", text):
        parts = (int(found[3]), _MONTHS.get(found[1], 0), int(found[2]))
    elif (found := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text)) and int(found[1]) in _EXCEL_SERIALS:
        day = _EXCEL_EPOCH + timedelta(days=int(found[1]))
        parts = (day.year, day.month, day.day)
    else:
        return {}
    return {"day": parts, "month": parts}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= _CENTURY_PIVOT else 2000)


def evidence(readings: Iterable[Readings]) -> Counter[str]:
    """How many values only one convention can read, by convention."""
    return Counter(next(iter(each.under)) for each in readings if len(each.under) == 1)


def settled(support: Counter[str]) -> str | None:
    """The convention that the evidence points to, if it points to one."""
    strong = [name for name, count in support.items() if count > _STRAY_SHARE * support.total()]
    return strong[0] if len(strong) == 1 else None
