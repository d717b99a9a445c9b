"""How a study describes a tariff that is already in use."""

from pydantic import NonNegativeFloat

from pricing_pipeline.study.settings import Settings
from pricing_pipeline.study.sources import Source


class RatingTableColumns(Settings):
    """Which of your columns plays each role."""

    factor: str = "factor"
    """A factor of the study, several as `a x b`, the zoning's area, or `base` for the base rate."""
    level: str = "level"
    """A level, or a band such as `18-24`, `[18, 25)`, `< 18` or `75+`. `*` stands for every other level."""
    relativity: str = "relativity"
    """What the level multiplies the premium by."""
    cover: str = "cover"
    """The column may be absent. A blank, or `all`, means every cover."""


class RatingTablesInput(Source):
    """Rating tables: one list of them all, or a workbook with a sheet named after each factor."""

    columns: RatingTableColumns = RatingTableColumns()
    """Which of your columns plays each role."""


class CurrentTariffInput(RatingTablesInput):
    """The tariff now sold: rating tables that give the premiums in your files, or a `tariff.json`."""

    policy_fee: NonNegativeFloat = 0.0
    """Added once a year to each policy, after the rating tables."""
    minimum_premium: NonNegativeFloat = 0.0
    """The least annual premium of a policy under the rating tables."""
