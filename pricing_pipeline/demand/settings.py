"""This stage's study keys."""

from pricing_pipeline.segments import settings as segments


class Study(segments.Study):
    pass
