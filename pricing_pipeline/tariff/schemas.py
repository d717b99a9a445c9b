"""The tables of the tariff's models."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class GlmFits(Table):
    """One row per cover, model and sample. The models were fitted on the training rows."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency` or `severity`.")
    family: str = pa.Field(description="The distribution.")
    sample: str = pa.Field(isin=["train", "test"], description="The rows that are scored.")
    selected: bool = pa.Field(description="Whether the tariff uses this model.")
    deviance: float = pa.Field(
        description="The mean deviance, per row for frequency and per claim for severity."
    )
    gini: float = pa.Field(description="The Gini index of the model's ranking.")


class GlmCoefficients(Table):
    """One row per cover, model, factor and level of the released models."""

    cover: str = pa.Field(description="The cover.")
    model: str = pa.Field(description="`frequency` or `severity`.")
    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="The band or group of levels.")
    estimate: float = pa.Field(description="The log relativity; 0 at the base level.")
    std_error: float = pa.Field(ge=0, description="Its standard error.")


class CoverTariffs(Table):
    """One row per cover and tariff: the fitted tariff, as it goes into `tariff.json`."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(description="`full`, the tariff on every retained factor.")
    definition: str = pa.Field(description="The base rates and rating tables, as JSON.")
