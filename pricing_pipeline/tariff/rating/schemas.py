"""The tables of the released tariff."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class RatingTables(Table):
    """One row per cover, tariff, factor and level."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(description="`full`, the tariff on every retained factor.")
    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="The band or group of levels.")
    relativity: float = pa.Field(gt=0, description="What the level multiplies the premium by.")
    exposure: float = pa.Field(ge=0, description="The level's exposure, in years.")


class TechnicalPremiums(Table):
    """One row per contract and cover that it holds. All figures are annual."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    frequency: float = pa.Field(gt=0, description="The expected number of claims.")
    severity: float = pa.Field(gt=0, description="The expected cost of a claim, large losses included.")
    technical_premium: float = pa.Field(gt=0, description="The expected losses: frequency times severity.")
