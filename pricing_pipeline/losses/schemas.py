"""The tables of the losses stage."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class UltimateLosses(Table):
    """One row per claim and cover, at its ultimate cost."""

    claim_id: str = pa.Field(description="The claim's identifier.")
    contract_id: int = pa.Field(description="The contract row in force.")
    cover: str = pa.Field(description="The cover.")
    claim_count: float = pa.Field(ge=0, description="What the claim counts for in the frequency.")
    ultimate: float = pa.Field(ge=0, description="The ultimate cost, with recoveries spread over all claims.")
    attritional: float = pa.Field(ge=0, description="The part up to the large-loss threshold.")
    excess: float = pa.Field(ge=0, description="The part above the threshold.")

    class Config:
        unique = ["claim_id", "cover"]

    @pa.dataframe_check(error="the layers add up to the ultimate")
    @classmethod
    def _layers_add_up(cls, frame: pd.DataFrame) -> pd.Series:
        return (frame["attritional"] + frame["excess"] - frame["ultimate"]).abs() <= 1e-9 * frame["ultimate"]


class LossExperience(Table):
    """One row per contract and cover that it holds: what the tariff is fitted to."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    claim_count: float = pa.Field(ge=0, description="The number of claims, developed for late reports.")
    modelled_amount: float = pa.Field(ge=0, description="The losses that the severity model is fitted to.")
    flat_amount: float = pa.Field(
        ge=0, description="The row's share of the losses charged per unit of exposure."
    )
    ultimate: float = pa.Field(
        ge=0, description="The row's own losses, among those that premiums must pay for."
    )
