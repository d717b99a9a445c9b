"""The technical tariff now in force, with every question answered and with only the quick quote's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.in_force.tables import apply_tables, base_rate, factors_in

SETTING = "quick_quote.current_tariff"


@dataclass(frozen=True)
class CurrentPremiums:
    current: np.ndarray
    base_level: np.ndarray
    """With the factors that are not asked at their commonest level."""
    remarks: list[str]


def current_premiums(table: pd.DataFrame, rows: pd.DataFrame, questions: Sequence[str]) -> CurrentPremiums:
    """Prices a cover's contracts with its rows of `checked_table`."""
    current, base_level, remarks = np.ones(len(rows)), np.ones(len(rows)), []
    for name, applied in apply_tables(table, rows, SETTING).items():
        asked = set(factors_in(name, list(rows))) <= set(questions)
        current *= applied.relativities
        base_level *= applied.relativities if asked else applied.commonest
        remarks += applied.remarks
    base = base_rate(table)
    if base is None:
        base = rows["ultimate"].sum() / (current @ rows["exposure"].to_numpy())
        remarks.append(
            "the current tariff has no base rate, so it is scaled to the losses and balances by design."
        )
    return CurrentPremiums(base * current, base * base_level, remarks)
