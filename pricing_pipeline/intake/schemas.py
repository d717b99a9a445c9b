"""The tables of the intake stage."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class Contracts(Table):
    """One row per policy and period within a calendar year. The factors follow, under the user's names."""

    contract_id: int = pa.Field(unique=True, description="The row's number, in order of policy and period.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    year: int = pa.Field(nullable=True, description="The calendar year, where known.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    premium: float = pa.Field(nullable=True, description="The annual premium charged, over all covers.")
    earned_premium: float = pa.Field(nullable=True, description="The annual premium times the exposure.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")


class ContractCovers(Table):
    """One row per contract and cover that it holds."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    premium: float = pa.Field(nullable=True, description="The annual premium charged for the cover.")

    class Config:
        unique = ["contract_id", "cover"]


class Claims(Table):
    """One row per claim and cover."""

    claim_id: str = pa.Field(description="The claim's identifier.")
    contract_id: int = pa.Field(description="The contract row in force.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The year of the loss, where known.")
    amount: float = pa.Field(description="The cost as read; negative for a net recovery.")

    class Config:
        unique = ["claim_id", "cover"]
