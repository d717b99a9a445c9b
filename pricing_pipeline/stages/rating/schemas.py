"""The tables of the released tariff."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table

_TARIFF = "`full`, on every retained factor, or `quick`, on the quick quote's questions."


class RatingTables(Table):
    """One row per cover, tariff, factor and level."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(isin=["full", "quick"], description=_TARIFF)
    factor: str = pa.Field(description="The factor, a pair written `a x b`, or `zone`.")
    level: str = pa.Field(description="The band, group of levels or zone.")
    relativity: float = pa.Field(gt=0, description="What the level multiplies the base rate by.")
    frequency: float = pa.Field(gt=0, description="The part of the relativity that is due to frequency.")
    severity: float = pa.Field(gt=0, description="The part that is due to severity.")
    exposure: float = pa.Field(ge=0, description="The level's exposure, in years.")


class BaseRates(Table):
    """One row per cover and tariff. Technical premium = base rate x the relativities + flat load."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(isin=["full", "quick"], description=_TARIFF)
    base_frequency: float = pa.Field(gt=0, description="Claims a year where every relativity is 1.")
    base_severity: float = pa.Field(gt=0, description="Their mean cost, loaded for large losses.")
    base_rate: float = pa.Field(gt=0, description="The two multiplied.")
    flat_load: float = pa.Field(ge=0, description="The losses charged equally on every year of exposure.")


class TechnicalPremiums(Table):
    """One row per contract and cover that it holds. Figures are annual, for the rating period."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    frequency: float = pa.Field(gt=0, description="The expected number of claims.")
    severity: float = pa.Field(gt=0, description="The expected cost of a claim, large losses included.")
    technical_premium: float = pa.Field(gt=0, description="The expected losses: frequency times severity.")
    lower: float = pa.Field(ge=0, description="The lower end of the technical premium's interval.")
    upper: float = pa.Field(gt=0, description="The upper end.")
    fallback: str = pa.Field(nullable=True, description="How the row was priced, if it needed a fallback.")
    experience_premium: float = pa.Field(
        gt=0,
        description="The fit at the row's own time. Times the exposure, it adds up to the ultimate losses.",
    )


class CommercialPremiums(Table):
    """One row per contract and cover that it holds. All figures are annual."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    premium_before_tax: float = pa.Field(gt=0, description="The loaded premium, with its share of expenses.")
    commercial_premium: float = pa.Field(gt=0, description="What the customer pays, tax included.")


class PremiumImpact(Table):
    """One row per factor and level, on the policies in force. Premiums are annual and before tax.

    The whole book is the factor `portfolio`, and the factor `premium change` sorts it by size of change.
    Without commercial terms, the new premiums are the technical ones scaled to the current total.
    """

    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="Its level.")
    policies: int = pa.Field(gt=0, description="The policies whose current premium is known.")
    current_premium: float = pa.Field(gt=0, description="Their total current premium.")
    technical_premium: float = pa.Field(gt=0, description="Their total expected losses.")
    expenses: float = pa.Field(nullable=True, description="Expenses and commission at current premiums.")
    new_premium: float = pa.Field(gt=0, description="Their total premium under the new tariff.")
    change: float = pa.Field(description="New over current premium, less 1.")
    share_up: float = pa.Field(ge=0, le=1, description="The share of policies that rise by more than 5%.")
    share_down: float = pa.Field(ge=0, le=1, description="The share that fall by more than 5%.")


class ReratedPremiums(Table):
    """One row per contract and cover that it holds, priced by the tariff now sold."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    premium: float = pa.Field(gt=0, description="The annual premium before tax.")


class CurrentTariffMatch(Table):
    """One row per cover and year: the tariff now sold against the premiums charged. Policies are `all`."""

    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The calendar year, where known.")
    contracts: int = pa.Field(gt=0, description="The contract rows whose premium is known.")
    charged: float = pa.Field(gt=0, description="Their earned premium before tax.")
    rerated: float = pa.Field(gt=0, description="The same under the tariff now sold.")
    within_1_percent: float = pa.Field(ge=0, le=1, description="The share of rows that it matches to 1%.")
    within_5_percent: float = pa.Field(ge=0, le=1, description="The share that it matches to 5%.")
