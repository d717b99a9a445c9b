"""This stage's study keys."""

from pricing_pipeline.intake import settings as intake


class Study(intake.Study):
    pass
