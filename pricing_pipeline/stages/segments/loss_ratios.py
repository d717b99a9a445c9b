"""Expected loss ratios by factor and by pair of factors."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split, whole_book

BANDS, MOST_LEVELS = 12, 24
"""Few enough to tabulate by pair."""


def elr_by_factor(policies: pd.DataFrame, factors: list[Split]) -> Iterator[pd.DataFrame]:
    for factor in [whole_book(len(policies)), *factors]:
        sums = _loss_ratios(policies, factor.codes)
        yield sums.assign(factor=factor.name, level=np.take(factor.labels, sums.index), position=sums.index)


def elr_by_pair(policies: pd.DataFrame, factors: list[Split]) -> Iterator[pd.DataFrame]:
    for first, second in combinations(factors, 2):
        sums = _loss_ratios(policies, first.codes * len(second.labels) + second.codes)
        rows, columns = np.divmod(sums.index.to_numpy(), len(second.labels))
        yield sums.assign(
            factor=first.name,
            level=np.take(first.labels, rows),
            other_factor=second.name,
            other_level=np.take(second.labels, columns),
        )


def _loss_ratios(policies: pd.DataFrame, codes: np.ndarray) -> pd.DataFrame:
    counts = np.bincount(codes)
    held = np.flatnonzero(counts)
    current, technical, ratios = (
        np.bincount(codes, policies[name])[held] for name in ("current_premium", "technical_premium", "elr")
    )
    sums = {"policies": counts[held], "current_premium": current, "technical_premium": technical}
    return pd.DataFrame({**sums, "elr": technical / current, "mean_elr": ratios / counts[held]}, index=held)
