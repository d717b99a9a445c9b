"""The tables of renewal offers."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import FactorTable, Table


class UpcomingRenewals(FactorTable):
    """One row per policy still to be offered. The factors follow, under the user's names."""

    offer_id: int = pa.Field(unique=True, description="The row's number, in order of policy and date.")
    policy_id: str = pa.Field(description="The policy's identifier.")
    contract_id: int = pa.Field(nullable=True, description="The expiring contract row, where it was found.")
    year: int = pa.Field(nullable=True, description="The year in which the renewed cover starts.")
    current_premium: float = pa.Field(gt=0, nullable=True, description="The expiring annual premium.")
    offered_premium: float = pa.Field(
        gt=0,
        nullable=True,
        description="The annual premium offered; for an upcoming offer, the proposed one if there is one.",
    )
    technical_premium: float = pa.Field(
        gt=0,
        nullable=True,
        description="The expected annual losses: the file's, or else the tariff's. That is for an upcoming "
        "offer's coming term, and for a past offer's expiring one.",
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


class ComingCosts(Table):
    """One row per past offer that the tariff prices, for repricing it as a what-if."""

    offer_id: int = pa.Field(unique=True, description="The row of `renewals`.")
    technical_premium: float = pa.Field(gt=0, description="The expected annual losses of the term offered.")


class UpcomingCosts(ComingCosts):
    """One row per upcoming offer that the tariff prices."""

    offer_id: int = pa.Field(unique=True, description="The row of `upcoming_renewals`.")


class OfferPreparation(Table):
    """One row: the imputations that the past offers went through, for the upcoming ones to repeat."""

    definition: str = pa.Field(description="As JSON.")
