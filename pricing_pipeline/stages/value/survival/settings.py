"""The study key `durations`."""

from pydantic import PositiveFloat

from pricing_pipeline.stages.value.attributes import SURVIVAL_NAMES, Attribute, with_stored_names
from pricing_pipeline.stages.value.common_settings import FactorKinds
from pricing_pipeline.study.settings import Settings
from pricing_pipeline.study.sources import Source

EPISODE_YEARS = 5.0


class DurationColumns(Settings):
    """Which of your columns plays each role."""

    duration: str
    """The time at which the event happened, or observation ended."""
    event: str
    """A yes/no column: whether the event happened."""
    entry: str | None = None
    """The time at which observation began, on the same clock. Without it, 0."""


class Durations(Source):
    """One row per subject."""

    columns: DurationColumns
    """Which of your columns plays each role."""
    factors: FactorKinds = {}
    """The columns that may explain the durations."""
    unit: str = "years"
    """The unit of the durations, for the report."""
    episode: PositiveFloat = EPISODE_YEARS
    """The length of the extended Cox model's episodes, in that unit."""

    @property
    def attributes(self) -> list[Attribute]:
        """The factors, under the names of their columns in `durations`."""
        listed = [
            Attribute(header, kind == "numeric", None, header, f"durations.factors.{header}")
            for header, kind in self.factors.items()
        ]
        return with_stored_names(listed, SURVIVAL_NAMES)
