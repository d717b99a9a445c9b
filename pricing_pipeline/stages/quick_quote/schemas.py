"""The tables of the quick quote."""

import pandera.pandas as pa

from pricing_pipeline.warehouse.schema import Table


class CurrentRelativities(Table):
    """One row per cover, factor and level of the tariff now in force."""

    cover: str = pa.Field(description="The cover.")
    factor: str = pa.Field(description="The factor; empty for the base rate.")
    level: str = pa.Field(description="The level or band, as written.")
    relativity: float = pa.Field(gt=0, description="What the level multiplies the premium by.")


class QuickQuoteTariffs(Table):
    """One row per cover, tariff and sample: how well each tariff ranks risks and pays for the losses."""

    cover: str = pa.Field(description="The cover.")
    tariff: str = pa.Field(
        isin=["current", "base_level", "quick", "full"],
        description="`current`, as supplied; `base_level`, that tariff (or else the full one) with unasked "
        "factors at their commonest level; `quick`, refitted on the questions; `full`, the new tariff.",
    )
    sample: str = pa.Field(
        isin=["all", "test"],
        description="`all` scores the released tariffs; `test`, on the hold-out, those fitted without it.",
    )
    premium: float = pa.Field(gt=0, description="The technical premium earned.")
    losses: float = pa.Field(ge=0, description="The ultimate losses.")
    balance: float = pa.Field(nullable=True, description="Premium over losses.")
    gini: float = pa.Field(description="The Gini index, on the losses that severity is fitted to.")
    gini_lower: float = pa.Field(nullable=True, description="The low end of its 95% bootstrap interval.")
    gini_upper: float = pa.Field(nullable=True, description="The high end.")


class QuickCovers(Table):
    """One row per cover: its quick tariff, as it goes into `tariff.json`."""

    cover: str = pa.Field(description="The cover.")
    definition: str = pa.Field(description="The base rates and rating tables, as JSON.")


class QuickPremiums(Table):
    """One row per contract and cover that it holds: its annual technical premiums."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    exposure: float = pa.Field(gt=0, description="The time on risk, in years.")
    quick_premium: float = pa.Field(gt=0, description="Under the quick tariff.")
    full_premium: float = pa.Field(gt=0, description="Under the full tariff.")
    judged_premium: float = pa.Field(gt=0, description="Under the full tariff, fitted without the hold-out.")
    zone_relativity: float = pa.Field(gt=0, description="Of its zone in the full tariff.")
    area_relativity: float = pa.Field(gt=0, description="Of its area, learnt without the hold-out.")


class QuickQuoteGaps(Table):
    """One row per factor and level: the quick technical premium against the full one, over all covers."""

    factor: str = pa.Field(description="The factor.")
    level: str = pa.Field(description="Its level or band.")
    asked: bool = pa.Field(description="Whether the factor is one of the questions.")
    exposure: float = pa.Field(gt=0, description="In years.")
    quick_premium: float = pa.Field(gt=0, description="The mean annual premium under the quick tariff.")
    full_premium: float = pa.Field(gt=0, description="The same under the full tariff.")
    gap: float = pa.Field(description="Quick over full, less 1. Below zero, the quick quote is too cheap.")


class QuickQuoteTree(Table):
    """One row per node of the tree that explains the relative gap between quick and full premiums."""

    node: int = pa.Field(unique=True, description="The root is 1, and node n splits into 2n and 2n + 1.")
    depth: int = pa.Field(ge=0, description="The number of splits above it.")
    rule: str = pa.Field(description="Its contracts, in words.")
    split_on: str = pa.Field(nullable=True, description="The factor that splits it; null for a leaf.")
    explained: float = pa.Field(ge=0, description="The share of the gap's variance that the split explains.")
    exposure_share: float = pa.Field(gt=0, description="Its share of the exposure.")
    quick_premium: float = pa.Field(gt=0, description="The mean annual premium under the quick tariff.")
    full_premium: float = pa.Field(gt=0, description="The same under the full tariff.")
    gap: float = pa.Field(description="Quick over full, less 1.")


class QuestionWorth(Table):
    """One row per rating factor: the share of the full tariff's price differences that it reproduces."""

    factor: str = pa.Field(unique=True, description="The factor, or the zoning's area.")
    asked: bool = pa.Field(description="Whether it is one of the questions.")
    alone: float = pa.Field(nullable=True, description="As the only question. Null if the tariff is flat.")
    added: float = pa.Field(nullable=True, description="On top of all the other questions.")


class QuestionSets(Table):
    """One row per number of questions: the best set of that size, among those asked."""

    size: int = pa.Field(unique=True, description="The number of questions.")
    questions: str = pa.Field(description="The questions, with commas between them.")
    reproduced: float = pa.Field(nullable=True, description="Their share of the full tariff's differences.")
    gini: float = pa.Field(nullable=True, description="Their Gini on the hold-out, over covers by losses.")
