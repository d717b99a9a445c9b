"""Which rating factors stand in for a protected one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.validation.by_level import Shown

# A protected level with less of the exposure than this is too small to compare.
LEAST_SHARE = 0.01
ZONE = "(zone)"


def proxies(fit: CoverFit, rows: pd.DataFrame, shown: Sequence[Shown]) -> pd.DataFrame:
    """Splits the gap between the dearest and cheapest protected level among the rating tables.

    Premiums multiply, so the gap in mean log premium is exactly the sum of the gaps in mean log relativity.
    """
    exposure, found = fit.experience.exposure, []
    for protected in (each.factor for each in shown if each.status == "protected"):
        large = np.flatnonzero(np.bincount(protected.codes, exposure) >= LEAST_SHARE * exposure.sum())
        if len(large) < 2:
            continue

        def mean(
            values: np.ndarray, codes: np.ndarray = protected.codes, large: np.ndarray = large
        ) -> np.ndarray:
            return np.bincount(codes, values * exposure)[large] / np.bincount(codes, exposure)[large]

        logs = {
            term.name: mean(np.log(term.look_up(rows).row_relativity)) for term in fit.released.tariff.terms
        }
        if "zone_relativity" in rows:
            logs[ZONE] = mean(
                np.log(np.asarray(rows["zone_relativity"]) * np.asarray(rows.get("_zone_severity", 1.0)))
            )
        cheapest, *_, dearest = np.argsort(mean(np.log(fit.released.modelled)), kind="stable")
        labels = protected.levels.labels[large[dearest]], protected.levels.labels[large[cheapest]]
        found += [
            (protected.name, name, *labels, np.expm1(log[dearest] - log[cheapest]))
            for name, log in logs.items()
        ]
    return pd.DataFrame(
        found, columns=["protected", "factor", "dearest_level", "cheapest_level", "premium_gap"]
    )
