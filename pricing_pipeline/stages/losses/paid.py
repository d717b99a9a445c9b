"""The chain ladder on payments. It owes nothing to case reserves, so it is a check on them."""

from collections.abc import Iterator

import pandas as pd

from pricing_pipeline.stages.losses.chain_ladder import learn_pattern
from pricing_pipeline.stages.losses.settings import Projection

FAR_APART = 0.1


def beside_incurred(cells: pd.DataFrame, reserves: pd.DataFrame) -> pd.DataFrame:
    """Selected factors and tails are for incurred amounts, so none applies here."""
    parts = []
    for _, own in cells.groupby("segment"):
        pattern = learn_pattern(own.pivot(index="origin", columns="age", values="cumulative"), Projection())
        latest = own.sort_values("age").drop_duplicates("origin", keep="last")
        factors = pattern.to_ultimate[pattern.position(latest["age"].to_numpy())]
        parts.append(latest.assign(paid=latest["cumulative"], paid_ultimate=latest["cumulative"] * factors))
    both = reserves[["segment", "origin", "latest", "ultimate"]].merge(pd.concat(parts))
    both = both.assign(outstanding=both["latest"] - both["paid"], incurred_ultimate=both["ultimate"])
    return both[["segment", "origin", "paid", "outstanding", "paid_ultimate", "incurred_ultimate"]]


def disagreements(compared: pd.DataFrame) -> Iterator[str]:
    """Payments may fall short by what is still outstanding on the oldest origin, since they have no tail."""
    for segment, own in compared.sort_values("origin").groupby("segment"):
        paid, incurred = own["paid_ultimate"].sum(), own["incurred_ultimate"].sum()
        oldest = own.iloc[0]
        settled = oldest["paid"] / oldest["incurred_ultimate"] if oldest["incurred_ultimate"] > 0 else 1
        if incurred > 0 and not (1 - FAR_APART) * settled < paid / incurred < 1 + FAR_APART:
            yield (
                f'The payments of "{segment}" develop to {paid:,.0f}, and its incurred amounts to '
                f"{incurred:,.0f}. Prices use the second. If reserving or the speed of settlement has "
                "changed, select development.factors."
            )
