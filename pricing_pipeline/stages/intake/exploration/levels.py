"""Cuts a column into a few levels that are fit to chart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL, reading_order

BANDS = 12
MOST_LEVELS = 25


@dataclass(frozen=True)
class Levels:
    labels: list[str]
    codes: np.ndarray
    """Each row's position in `labels`."""

    @property
    def count(self) -> int:
        return len(self.labels)


def cut_into_levels(
    values: pd.Series, exposure: np.ndarray, order: Sequence[str] | None = None, *, whole: bool = False
) -> Levels:
    """Bands of about equal exposure, or the largest levels. With `whole`, each value is a level."""
    codes, distinct = pd.factorize(values, sort=True)
    weights = np.bincount(codes + 1, exposure, len(distinct) + 1)[1:]
    if pd.api.types.is_numeric_dtype(values):
        labels, level_of = _bands(distinct.to_numpy(), weights, whole)
    else:
        labels, level_of = _largest(list(distinct), weights, order, whole)
    if (codes < 0).any():
        labels = list(dict.fromkeys([*labels, MISSING_LEVEL]))
        level_of = np.append(level_of, labels.index(MISSING_LEVEL))
    return Levels(labels, level_of.astype(np.int16)[codes])


def lookalikes(levels: Iterable[str]) -> list[str]:
    """The first few levels that differ from each other only in case or spacing."""
    spellings = defaultdict(list)
    for level in sorted(levels):
        spellings[" ".join(level.casefold().split())].append(level)
    return next((own for own in spellings.values() if len(own) > 1), [])


def _bands(distinct: np.ndarray, weights: np.ndarray, whole: bool) -> tuple[list[str], np.ndarray]:
    level_of = np.arange(len(distinct))
    if len(distinct) > BANDS and not whole:
        middles = (weights.cumsum() - weights / 2) / weights.sum()
        level_of = np.unique((middles * BANDS).astype(int).clip(max=BANDS - 1), return_inverse=True)[1]
    ends = pd.Series(distinct, dtype=float).groupby(level_of).agg(["first", "last"]).to_numpy()
    # As few digits as tell the ends apart.
    for digits in (4, 8, 17):
        texts = {end: _short(end, digits) for end in ends.ravel()}
        if len(set(texts.values())) == len(texts):
            break
    return [texts[low] if low == high else f"{texts[low]} to {texts[high]}" for low, high in ends], level_of


def _short(value: float, digits: int) -> str:
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _largest(
    distinct: list[str], weights: np.ndarray, order: Sequence[str] | None, whole: bool
) -> tuple[list[str], np.ndarray]:
    kept = distinct
    if len(distinct) > MOST_LEVELS and not whole:
        kept = [distinct[n] for n in sorted(np.argsort(-weights, kind="stable")[: MOST_LEVELS - 1])]
    kept = sorted(kept, key=[*order, *kept].index if order else reading_order)
    positions = {level: position for position, level in enumerate(kept)}
    others = [f"({len(distinct) - len(kept):,} others)"] if len(kept) < len(distinct) else []
    return kept + others, np.array([positions.get(level, len(kept)) for level in distinct], dtype=int)
