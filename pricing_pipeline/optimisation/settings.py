"""This stage's study keys."""

from pricing_pipeline.demand import settings as demand


class Study(demand.Study):
    pass
