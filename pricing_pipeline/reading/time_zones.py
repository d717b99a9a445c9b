"""Days that were stored as instants. Midnight in Paris is 23:00 of the day before in UTC."""

import re
from collections import Counter

from pricing_pipeline.sql_text import literal

USUAL_TIMES = 3
"""A column of days has a time for winter, one for summer, and perhaps a stray."""
MOSTLY = 0.9
_MIDNIGHTS_IN_EUROPE = (21 * 60, 22 * 60, 23 * 60)
_NOON = 12 * 60
_TIME = r"^.{6,}?[T :](\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(Z|UTC|[+-]\d\d:?(?:\d\d)?)?$"


def minute_sql(text: str) -> str:
    """The minute of the day, as written."""
    hours, minutes = (f"TRY_CAST(regexp_extract({text}, '{_TIME}', {n}) AS INTEGER)" for n in (1, 2))
    return f"({hours} * 60 + {minutes})"


def offset_sql(text: str) -> str:
    """The minutes ahead of UTC, or null where the text names no zone."""
    zone = f"replace(regexp_extract({text}, '{_TIME}', 3), ':', '')"
    size = f"TRY_CAST({zone}[2:3] AS INTEGER) * 60 + coalesce(TRY_CAST({zone}[4:5] AS INTEGER), 0)"
    return f"CASE WHEN {zone} IN ('Z', 'UTC') THEN 0 ELSE if({zone}[1] = '-', -1, 1) * ({size}) END"


def local_time_sql(utc: str, zone: str) -> str:
    """A timestamp in UTC, on the clocks of a named zone or of an offset such as `+01:00`."""
    if fixed := re.fullmatch(r"([+-])(\d\d):(\d\d)", zone):
        return f"({utc} {fixed[1]} INTERVAL {int(fixed[2]) * 60 + int(fixed[3])} MINUTE)"
    return f"timezone({literal(zone)}, timezone('UTC', {utc}))"


def shifted_midnight(minutes: Counter[int], *, zoned: bool) -> int | None:
    """The time of day that betrays another zone's midnights, if one does.

    Times with no zone are local, so that a cover that ends at 16:00 means just that.
    """
    usual = dict(minutes.most_common(USUAL_TIMES))
    if sum(usual.values()) < MOSTLY * minutes.total():
        return None

    def betrays(minute: int) -> bool:
        if not zoned:
            return minute in _MIDNIGHTS_IN_EUROPE
        # East of Greenwich a day starts on the day before, and west of it a day ends on the day after.
        starts = minute % 30 == 0 and minute >= _NOON - 60 and set(usual) != {_NOON}
        return starts or (minute % 30 == 29 and minute < _NOON)

    found = [minute for minute in usual if betrays(minute)]
    # Summer time aside, the days of a column share their time.
    alike = all(min(gap := abs(a - b), 24 * 60 - gap) <= 60 for a in usual for b in usual)
    most = sum(usual[minute] for minute in found) >= MOSTLY * minutes.total()
    return found[0] if found and (alike or (most and minutes.total() > len(usual))) else None
