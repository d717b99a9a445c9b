"""How a study overrules the tariff's search on one factor."""

from pricing_pipeline.study.settings import Settings


class Control(Settings):
    """How a study overrules the tariff's search on one factor."""
