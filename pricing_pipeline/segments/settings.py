"""This stage's study keys."""

from pricing_pipeline.tariff import settings as tariff


class Study(tariff.Study):
    pass
