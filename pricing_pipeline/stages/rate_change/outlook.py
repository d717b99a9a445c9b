"""The proposal by segment, and once customers have reacted to it."""

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.demand_curve import retention_at
from pricing_pipeline.quoting.commercial import Commercial, premium_costs


def outlook(rows: pd.DataFrame, terms: Commercial) -> pd.DataFrame:
    """`rows` are those of `rate_change/outlook_rows`: a policy comes once for each of its segments."""
    curved = rows["elasticity"].notna()
    net_share = (1 - premium_costs(terms, rows["source"])) / terms.tax_in_premiums
    amounts = rows[["segment", "description", "current_premium", "proposed_premium"]].assign(
        policies=1,
        with_elasticity=curved,
        losses=rows["technical_premium"] * terms.tax_in_premiums,
        beyond_evidence=rows["beyond_evidence"].astype(float).where(curved),
    )
    curves = rows[curved]
    for when, price in (("before", "current_premium"), ("after", "proposed_premium")):
        ratio = (curves[price] / curves["premium"]).to_numpy()
        staying = np.full(len(rows), np.nan)
        staying[curved] = retention_at(curves["retention"].to_numpy(), curves["elasticity"].to_numpy(), ratio)
        amounts[f"retention_{when}"] = staying
        amounts[f"margin_{when}"] = staying * (
            rows[price] * net_share - rows["technical_premium"] - terms.fixed_expense
        )
    table = (
        amounts.groupby(["segment", "description"], sort=False, observed=True).sum(min_count=1).reset_index()
    )
    shares = ("retention_before", "retention_after", "beyond_evidence")
    return table.assign(
        change=table["proposed_premium"] / table["current_premium"] - 1,
        loss_ratio_before=table["losses"] / table["current_premium"],
        loss_ratio_after=table["losses"] / table["proposed_premium"],
        **{name: table[name] / table["with_elasticity"] for name in shares},
    ).drop(columns="losses")
