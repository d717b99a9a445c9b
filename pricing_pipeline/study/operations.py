"""The study keys for running unattended."""

from typing import Annotated
from zoneinfo import available_timezones

from pydantic import Field, PositiveFloat, field_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.study.settings import BaseStudy, Settings


class Refresh(Settings):
    """When the Dagster daemon starts a run."""

    cron: str | None = None
    """The schedule, such as `0 6 * * 1` for Mondays at 06:00."""
    timezone: str = "UTC"
    """The schedule's time zone, such as `Europe/Paris`."""
    on_new_files: bool = False
    """Starts a run when the input files change."""
    settle_seconds: Annotated[int, Field(ge=1)] = 60
    """How long changed files must stay as they are before that run starts."""
    fresh_within_hours: PositiveFloat | None = None
    """Dagster marks the warehouse as overdue when its last publication is older than this."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone not in available_timezones():
            raise ValueError(
                f"there is no such time zone.{did_you_mean(zone, sorted(available_timezones()))}"
            )
        return zone


class Releases(Settings):
    """What becomes of old releases."""

    keep: Annotated[int, Field(ge=2)] | None = None
    """Deletes all but this many of the latest. By default, none is ever deleted."""


class OperatedStudy(BaseStudy):
    refresh: Refresh = Refresh()
    """Schedules, sensors and freshness."""
    releases: Releases = Releases()
    """The pruning of old releases."""
