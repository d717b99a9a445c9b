"""This stage's part of the graph."""

from pricing_pipeline.monitoring.settings import Study
from pricing_pipeline.warehouse.steps import Step


def steps(study: Study) -> list[Step]:
    return []
