"""The tables of renewal offers."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class UpcomingRenewals(Table):
    """One row per policy still to be offered. The factors follow, under the user's names."""

    offer_id: int = pa.Field(unique=True, description="The row's number, in order of policy and date.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    contract_id: int = pa.Field(nullable=True, description="The expiring contract row, where it was found.")
    year: int = pa.Field(nullable=True, description="The year in which the renewed cover starts.")
    current_premium: float = pa.Field(gt=0, nullable=True, description="The expiring annual premium.")
    offered_premium: float = pa.Field(gt=0, nullable=True, description="The annual premium offered.")
    technical_premium: float = pa.Field(
        gt=0,
        nullable=True,
        description="The expected annual losses: the file's, or else the tariff's for the expiring contract.",
    )
    market_premium: float = pa.Field(gt=0, nullable=True, description="What competitors would charge.")
    floor_premium: float = pa.Field(gt=0, nullable=True, description="The lowest that may be offered.")
    ceiling_premium: float = pa.Field(gt=0, nullable=True, description="The highest that may be offered.")
    test_group: str = pa.Field(nullable=True, description="The arm of a randomised price test.")
    sample: str = pa.Field(isin=["train", "test"], description="`test` for the hold-out, else `train`.")


class Renewals(UpcomingRenewals):
    """One row per past offer whose outcome is settled. The factors follow, under the user's names."""

    test_stratum: str = pa.Field(nullable=True, description="The stratum within which its price was drawn.")
    lapsed: bool = pa.Field(description="Whether the customer left.")


class UncostedUpcomingRenewals(UpcomingRenewals):
    """`upcoming_renewals`, before the tariff supplies the technical premium."""


class UncostedRenewals(Renewals):
    """`renewals`, before the tariff supplies the technical premium."""
