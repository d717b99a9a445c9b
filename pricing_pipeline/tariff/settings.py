"""The study keys for the tariff."""

from pydantic import Field

from pricing_pipeline.losses import settings as losses
from pricing_pipeline.study.settings import Settings


class TariffSettings(Settings):
    """How the tariff is fitted."""

    max_bands: int = Field(default=20, ge=2)
    """The most quantile bands that a numeric factor is cut into."""


class Study(losses.Study):
    tariff: TariffSettings = TariffSettings()
    """How the tariff is fitted."""
