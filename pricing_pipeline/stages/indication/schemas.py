"""The tables of the rate indication."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.report import formats
from pricing_pipeline.warehouse.schema import Table

BOOK = "all"

STEPS: dict[str, tuple[str, formats.Format]] = {
    "earned_premium": ("Earned premium", formats.whole),
    "on_level_factor": ("× to today's rates", formats.ratio),
    "on_level_premium": ("= Premium at today's rates", formats.whole),
    "reported_losses": ("Reported losses", formats.whole),
    "development_factor": ("× development", formats.ratio),
    "index_factor": ("× indexation", formats.ratio),
    "ultimate_losses": ("= Ultimate losses", formats.whole),
    "large_loss_factor": ("× large losses spread over the years", formats.ratio),
    "trend_factor": ("× trend to the rating period", formats.ratio),
    "mix_factor": ("× to the mix and rates in force", formats.ratio),
    "projected_losses": ("= Projected losses", formats.whole),
    "loss_ratio": ("Loss ratio", formats.percent),
    "weight": ("Weight", formats.percent),
}
"""The lines of `indication_exhibit`, in order."""
CONCLUSION: dict[str, tuple[str, formats.Format]] = {
    "loss_ratio": ("Weighted loss ratio", formats.percent),
    "safety_loading": ("Safety loading, on losses", formats.percent),
    "fixed_expense_ratio": ("Fixed expenses", formats.percent),
    "variable_expense_ratio": ("Variable expenses and commission", formats.percent),
    "experience_change": ("Change that the experience indicates", formats.change),
    "claims": ("Claims", formats.whole),
    "credibility": ("Credibility", formats.percent),
    "complement": ("Complement: the trend since rates were set", formats.change),
    "indicated_change": ("Indicated change", formats.change),
    "lower": ("95% interval, from", formats.change),
    "upper": ("95% interval, to", formats.change),
    "pure_premium": ("Pure premium per policy", formats.money),
    "indicated_premium": ("Indicated premium per policy, before tax", formats.money),
}
"""The lines of `rate_indications` that follow them."""


def as_lines(rows: pd.DataFrame, lines: dict[str, tuple[str, formats.Format]], across: str) -> pd.DataFrame:
    """A line for each step, written out, and a column for each year or cover."""
    titles = [
        title if isinstance(title, str) else "All" if pd.isna(title) else f"{title:.0f}"
        for title in rows[across]
    ]
    written = [[label, *map(write, rows[name])] for name, (label, write) in lines.items()]
    return pd.DataFrame(written, columns=[" ", *titles])


class OnLevelPremiums(Table):
    """One row per contract and cover whose premium is known. Premiums are annual and before tax."""

    contract_id: int = pa.Field(description="The contract row.")
    cover: str = pa.Field(description="The cover.")
    charged: float = pa.Field(gt=0, description="What was charged for it.")
    premium: float = pa.Field(gt=0, description="The same at today's rates.")
    its_own: bool = pa.Field(description="False for a share of the contract's premium.")


class IndicationExhibit(Table):
    """One row per cover and year: from its premium and losses to a loss ratio for the rating period."""

    cover: str = pa.Field(description="The cover.")
    year: int = pa.Field(nullable=True, description="The calendar year.")
    earned_premium: float = pa.Field(gt=0, description="Before tax. Rows with none count as the others do.")
    on_level_factor: float = pa.Field(gt=0, description="Takes it to today's rates.")
    on_level_premium: float = pa.Field(gt=0, description="The earned premium at today's rates.")
    reported_losses: float = pa.Field(description="The claims as read.")
    development_factor: float = pa.Field(description="Takes them to ultimate.")
    index_factor: float = pa.Field(description="Takes them to the money of the indexation's target year.")
    ultimate_losses: float = pa.Field(description="The losses after both.")
    large_loss_factor: float = pa.Field(description="Replaces the year's large losses with its share of all.")
    trend_years: float = pa.Field(description="From the year's mean date of loss to the rating period's.")
    trend_factor: float = pa.Field(
        gt=0, description="The trend over that time, with indexation still to come."
    )
    mix_factor: float = pa.Field(
        gt=0, description="The tariff's loss ratio in force, over that of the year's mix."
    )
    projected_losses: float = pa.Field(ge=0, description="The ultimate losses times those three factors.")
    loss_ratio: float = pa.Field(ge=0, description="Projected losses over premium at today's rates.")
    weight: float = pa.Field(ge=0, description="The year's share in the weighted loss ratio.")


class RateIndications(Table):
    """One row per cover that has its own premium, and `all` for the book, on the policies in force."""

    cover: str = pa.Field(unique=True, description="The cover, or `all`.")
    indicated_change: float = pa.Field(gt=-1, description="The change in rates that the rating period needs.")
    lower: float = pa.Field(description="The low end of its 95% interval.")
    upper: float = pa.Field(description="The high end.")
    credibility: float = pa.Field(ge=0, le=1, description="The weight of `experience_change` in it.")
    experience_change: float = pa.Field(description="The change that the experience alone indicates.")
    complement: float = pa.Field(
        description="The trend since today's rates were set, which has the other weight."
    )
    claims: float = pa.Field(ge=0, description="The number of claims in the experience.")
    policies: float = pa.Field(gt=0, description="The policies in force whose premium is known.")
    current_premium: float = pa.Field(gt=0, description="Their total at today's rates, before tax.")
    loss_ratio: float = pa.Field(gt=0, description="Their expected losses in the rating period, over that.")
    safety_loading: float = pa.Field(ge=0, description="The margin, as a share of losses.")
    fixed_expense_ratio: float = pa.Field(ge=0, description="Fixed expenses over `current_premium`.")
    variable_expense_ratio: float = pa.Field(ge=0, description="Variable expenses and commission.")
    pure_premium: float = pa.Field(gt=0, description="The expected losses per policy.")
    indicated_premium: float = pa.Field(gt=0, description="The mean premium after the change, before tax.")
