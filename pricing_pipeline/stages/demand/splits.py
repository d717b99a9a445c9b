"""Ways of cutting the offers into groups, and an elasticity for each group."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, cut, split_by
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.study.factors import Factor

REPORTED_BANDS = 5
WORTHLESS_ERROR = 10
FEW_OUTCOMES = 5
"""A group with fewer lapses or fewer renewals than this supports no estimate of its own."""


@dataclass(frozen=True)
class Estimates:
    """One elasticity per group; not a number where the offers do not identify it."""

    elasticity: np.ndarray
    std_error: np.ndarray

    def without(self, unknown: np.ndarray) -> "Estimates":
        unknown = (
            unknown
            | ~np.isfinite(self.elasticity)
            | ~((self.std_error > 0) & (self.std_error < WORTHLESS_ERROR))
        )
        return Estimates(
            np.where(unknown, np.nan, self.elasticity), np.where(unknown, np.nan, self.std_error)
        )


def thin_levels(split: Split, lapsed: np.ndarray, least: int = FEW_OUTCOMES) -> np.ndarray:
    lapses = split.sums(lapsed)
    return np.minimum(lapses, split.sums() - lapses) < least


def factor_levels(values: pd.Series, factor: Factor, bands: int = REPORTED_BANDS) -> Bands | Groups:
    """The base is the level with most offers."""
    levels = cut(values, bands, factor.levels)
    return levels.model_copy(update={"base": int(np.bincount(levels.codes(values)).argmax())})


def factor_splits(offers: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Split]:
    return [split_by(factor_levels(offers[name], factor), offers[name]) for name, factor in factors.items()]
