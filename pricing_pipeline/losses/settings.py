"""The study keys for ultimate losses."""

from pydantic import PositiveFloat

from pricing_pipeline.intake import settings as intake
from pricing_pipeline.study.settings import Settings


class LargeLosses(Settings):
    """Where attritional losses end, and what becomes of the rest."""

    threshold: PositiveFloat | None = None
    """By default, the 99th percentile of each cover's training claims."""


class Study(intake.Study):
    large_losses: LargeLosses = LargeLosses()
    """The treatment of large claims."""
