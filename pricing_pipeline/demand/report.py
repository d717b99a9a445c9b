"""This stage's section of the report."""

from pricing_pipeline.report.blocks import Section
from pricing_pipeline.report.results import Results


def sections(results: Results) -> list[Section]:
    return []
