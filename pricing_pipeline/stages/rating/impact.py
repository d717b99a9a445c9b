"""Who goes up and who goes down when the new tariff replaces the current premiums."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.quoting.commercial import Commercial, policy_premium, premium_costs

BY_CHANGE = "premium change"
NOTICEABLE_CHANGE = 0.05
CHANGE_EDGES = (-0.5, -0.3, -0.2, -0.1, -0.05, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0)


def premium_impact(
    policies: pd.DataFrame, factors: Sequence[Split], terms: Commercial | None
) -> pd.DataFrame:
    """`policies` have a `current_premium` as the user wrote it, a `technical_premium` and a `source`."""
    technical = policies["technical_premium"].to_numpy()
    current = policies["current_premium"].to_numpy() / (terms.tax_in_premiums if terms else 1)
    if terms:
        new = policy_premium(technical, terms, policies["source"])
        expenses = terms.fixed_expense + current * premium_costs(terms, policies["source"])
    else:
        new, expenses = technical * current.sum() / technical.sum(), np.full(len(current), np.nan)
    change = new / current - 1
    amounts = pd.DataFrame(
        {
            "policies": 1,
            "current_premium": current,
            "technical_premium": technical,
            "expenses": expenses,
            "new_premium": new,
            "share_up": change > NOTICEABLE_CHANGE,
            "share_down": change < -NOTICEABLE_CHANGE,
        }
    )
    tables = []
    for factor in (whole_book(len(policies)), _by_change(change), *factors):
        sums = amounts.groupby(factor.codes).sum(min_count=1)
        tables.append(sums.assign(factor=factor.name, level=[factor.labels[code] for code in sums.index]))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(
        change=table["new_premium"] / table["current_premium"] - 1,
        share_up=table["share_up"] / table["policies"],
        share_down=table["share_down"] / table["policies"],
    )


def _by_change(change: np.ndarray) -> Split:
    edges = [f"{edge:+.0%}" for edge in CHANGE_EDGES]
    inner = [f"{edges[i]} to {edges[i + 1]}" for i in range(len(edges) - 1)]
    labels = [f"below {edges[0]}", *inner, f"above {edges[-1]}"]
    return Split(BY_CHANGE, labels, np.searchsorted(CHANGE_EDGES, change))
