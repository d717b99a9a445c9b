"""This stage's study keys."""

from pricing_pipeline.losses import settings as losses


class Study(losses.Study):
    pass
