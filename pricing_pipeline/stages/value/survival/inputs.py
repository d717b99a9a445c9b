"""Reads a table of durations."""

from pricing_pipeline.reading import read_input
from pricing_pipeline.reading.columns import Kind
from pricing_pipeline.stages.value.inputs import attribute_columns, role_columns, settle
from pricing_pipeline.stages.value.survival.settings import Durations
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection, Query

ROLES: dict[str, Kind] = {"duration": "number", "event": "flag", "entry": "number"}


def read_durations(settings: Durations, db: Connection, audit: Audit) -> Query:
    roles = role_columns(settings.columns, "durations", ROLES, may_be_blank=["entry"])
    columns = [*roles, *attribute_columns(settings.attributes)]
    reading = read_input(db, "durations_read", settings, columns, "durations")
    late_entries = "entry" in reading.present
    reading.set_aside("the duration is negative", "duration < 0", "duration")
    reading.set_aside("the entry is negative", "entry < 0", "entry")
    if late_entries:
        reading.set_aside(
            "the duration does not come after the entry", "duration <= coalesce(entry, 0)", "duration"
        )
    settle(reading, audit)
    shape = {"factors": [a.name for a in settings.attributes], "late_entries": late_entries}
    return Query("value/durations", shape=shape)
