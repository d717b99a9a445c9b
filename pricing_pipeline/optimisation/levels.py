"""Splits the offers into the levels of a factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.study.factors import MISSING_LEVEL, Factor
from pricing_pipeline.tariff.levels import Bands

NUMERIC_BANDS = 6
MOST_LEVELS = 30
OTHER_LEVELS = "other levels"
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
    return [
        split_numbers(name, frame[name])
        if factor.kind == "numeric"
        else _split_text(name, frame[name], factor)
        for name, factor in factors.items()
    ]


def split_boxes(boxes: pd.DataFrame, positions: pd.Series) -> Split:
    """`positions` are rows of `boxes`, or one past the last for an offer in none."""
    names = [f"{direction} {box}" for direction, box in zip(boxes["direction"], boxes["box"], strict=True)]
    split = _without_empty_levels(BOXES, [*names, ""], positions.to_numpy())
    return Split(BOXES, [level for level in split.levels if level], split.codes)


def split_numbers(name: str, values: pd.Series, bands: int = NUMERIC_BANDS) -> Split:
    """Bands of about equal size."""
    known = values.dropna().to_numpy(dtype=float)
    edges = np.unique(known)[1:]
    if len(edges) >= bands:
        cuts = np.quantile(known, np.arange(1, bands) / bands, method="higher")
        # Where most values tie at the lowest, the next value up still starts a band.
        edges = np.maximum(cuts, edges[0])
    levels = Bands(factor=name, edges=sorted({float(f"{edge:.4g}") for edge in edges}), has_missing=True)
    return _without_empty_levels(name, levels.labels, levels.codes(values))


def _split_text(name: str, values: pd.Series, factor: Factor) -> Split:
    codes, found = pd.factorize(values.fillna(MISSING_LEVEL), sort=True)
    common = set(found[np.argsort(-np.bincount(codes), kind="stable")[:MOST_LEVELS]])
    levels = [level for level in dict.fromkeys([*(factor.levels or []), *found]) if level in common]
    position = pd.Index(levels).get_indexer(found)
    return _without_empty_levels(name, [*levels, OTHER_LEVELS], (position % (len(levels) + 1))[codes])


def _without_empty_levels(name: str, levels: Sequence[str], codes: np.ndarray) -> Split:
    used = np.bincount(codes, minlength=len(levels)) > 0
    kept = [level for level, is_used in zip(levels, used, strict=True) if is_used]
    return Split(name, kept, (np.cumsum(used) - 1).astype(np.uint8)[codes])
