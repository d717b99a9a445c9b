"""How a factor's values are checked and completed."""

from pricing_pipeline.study.settings import Settings


class Cleaning(Settings):
    """How a factor's values are checked and completed."""
