"""How a simulated insurer's costs and rates have moved. Both stand at 1 in the last year."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

TODAY = 2025.5
"""The middle of the last year."""


@dataclass(frozen=True)
class History:
    frequency_trend: float
    severity_trend: float
    rate_changes: dict[str, float]
    """By date. The book's study file lists them too."""

    def frequency(self, policies: pd.DataFrame) -> np.ndarray:
        return (1 + self.frequency_trend) ** _years_ahead(policies)

    def severity(self, policies: pd.DataFrame) -> np.ndarray:
        return (1 + self.severity_trend) ** _years_ahead(policies)

    def rates(self, policies: pd.DataFrame) -> np.ndarray:
        """Those of the day on which each period starts."""
        levels = np.cumprod([1, *(1 + change for change in self.rate_changes.values())])
        return (
            levels[pd.to_datetime(list(self.rate_changes)).searchsorted(policies["start_date"], "right")]
            / levels[-1]
        )

    def describe(self) -> dict[str, Any]:
        return asdict(self) | {"today": TODAY}


def _years_ahead(policies: pd.DataFrame) -> np.ndarray:
    middle = policies["start_date"] + (policies["end_date"] - policies["start_date"]) / 2
    return (middle.dt.year + middle.dt.dayofyear / 366 - TODAY).to_numpy()
