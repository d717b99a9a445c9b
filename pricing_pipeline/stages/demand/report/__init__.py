"""The report's sections on lapses and on the reaction to price."""

from pricing_pipeline.report.blocks import Section
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.demand.report.elasticities import price_section
from pricing_pipeline.stages.demand.report.lapses import lapse_section


def sections(results: Results) -> list[Section]:
    if not results.has("elasticity_evidence"):
        return []
    return [*lapse_section(results), price_section(results)]
