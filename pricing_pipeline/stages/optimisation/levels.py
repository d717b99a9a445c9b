"""Splits the offers into the levels of a factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import code_factor
from pricing_pipeline.study.factors import Factor

NUMERIC_BANDS = 6
MOST_LEVELS = 30
WHOLE_BOOK, BOXES = "portfolio", "PRIM box"


@dataclass(frozen=True)
class Split:
    """Puts each offer in one level. The code `len(levels)` stands for none."""

    factor: str
    levels: Sequence[str]
    codes: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, values, minlength=len(self.levels) + 1)[:-1]

    def means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.sums(values * weights) / self.sums(weights)


def whole_book(offers: int) -> Split:
    return Split(WHOLE_BOOK, ["all"], np.zeros(offers, dtype=np.uint8))


def split_factors(frame: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Split]:
    return [split_values(name, frame[name], factor.levels) for name, factor in factors.items()]


def split_boxes(boxes: pd.DataFrame, positions: pd.Series) -> Split:
    """`positions` are rows of `boxes`, or one past the last for an offer in none."""
    names = [f"{direction} {box}" for direction, box in zip(boxes["direction"], boxes["box"], strict=True)]
    split = _without_empty_levels(BOXES, [*names, ""], positions.to_numpy())
    return Split(BOXES, [level for level in split.levels if level], split.codes)


def split_values(name: str, values: pd.Series, order: Sequence[str] | None = None) -> Split:
    """Bands of about equal size, or the commonest levels."""
    coded = code_factor(name, values, NUMERIC_BANDS, order, MOST_LEVELS)
    return _without_empty_levels(name, coded.labels, coded.codes)


def _without_empty_levels(name: str, levels: Sequence[str], codes: np.ndarray) -> Split:
    used = np.bincount(codes, minlength=len(levels)) > 0
    kept = [level for level, is_used in zip(levels, used, strict=True) if is_used]
    return Split(name, kept, (np.cumsum(used) - 1).astype(np.uint8)[codes])
