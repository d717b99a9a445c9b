"""The names of levels that every floor shares."""

import re

MISSING_LEVEL = "missing"
PORTFOLIO = "portfolio"
"""The factor whose one level is the whole book."""
UNCOUNTED = "_uncounted"
"""Rows that have this column come from a book with amounts and no claim counts."""


def reading_order(level: str) -> tuple[str, str]:
    """A sort key that puts B2 before B10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), level), level
