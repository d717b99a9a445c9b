"""The names of levels that every floor shares."""

import re

MISSING_LEVEL = "missing"
PORTFOLIO = "portfolio"
"""The factor whose one level is the whole book."""


def reading_order(level: str) -> tuple[str, str]:
    """A sort key that puts B2 before B10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), level), level
