"""Turns the optimal price of each policy into a table of multipliers by factor."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.marginal_totals import marginal_totals
from pricing_pipeline.modelling.splits import Split

TOLERANCE = 1e-6


def fit_multipliers(base: np.ndarray, target: np.ndarray, splits: Sequence[Split]) -> list[np.ndarray]:
    """The multipliers on `base` under which every level's premiums add up to those of `target`."""
    return marginal_totals([split.codes for split in splits], base, target, TOLERANCE)[1]


def rate_book_rows(method: str, splits: Sequence[Split], multipliers: Sequence[np.ndarray]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {"method": method, "factor": split.name, "level": split.labels, "multiplier": multiplier}
        )
        for split, multiplier in zip(splits, multipliers, strict=True)
    )


def leading_splits(splits: Sequence[Split], changes: np.ndarray, count: int) -> list[Split]:
    """The factors that explain most of the changes, each judged on what the earlier ones leave."""
    remaining, chosen = list(splits), []
    residual, ones = changes - changes.mean(), np.ones(len(changes))
    for _ in range(min(count, len(splits))):
        explained = [split.sums(residual) @ split.means(residual, ones) for split in remaining]
        chosen.append(remaining.pop(int(np.argmax(explained))))
        residual = residual - chosen[-1].means(residual, ones)[chosen[-1].codes]
    return chosen


def group_levels(split: Split, changes: np.ndarray, groups: int) -> np.ndarray:
    """Each level's group, by Ward's rule: merges the two neighbours in mean change that differ least."""
    ones = np.ones(len(changes))
    means, sizes = split.means(changes, ones), split.sums(ones)
    runs = [[level] for level in np.argsort(means, kind="stable")]
    while len(runs) > groups:
        size = np.array([sizes[run].sum() for run in runs])
        mean = np.array([sizes[run] @ means[run] for run in runs]) / size
        at = int(np.argmin(np.diff(mean) ** 2 / (1 / size[:-1] + 1 / size[1:])))
        runs[at : at + 2] = [runs[at] + runs[at + 1]]
    group = np.empty(len(means), dtype=int)
    for number, run in enumerate(runs):
        group[run] = number
    return group
