"""Splits the offers into the levels of a factor."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pricing_pipeline.modelling.splits import Split, split_column
from pricing_pipeline.study.factors import Factor

NUMERIC_BANDS = 6
MOST_LEVELS = 30
BOXES = "PRIM box"


def offer_splits(offers: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Split]:
    return [split_values(name, offers[name], factor.levels) for name, factor in factors.items()]


def split_values(name: str, values: pd.Series, order: Sequence[str] | None = None) -> Split:
    return split_column(name, values, NUMERIC_BANDS, order, MOST_LEVELS).without_empty_levels()


def split_boxes(boxes: pd.DataFrame, positions: pd.Series) -> Split:
    """`positions` are rows of `boxes`, or one past the last for an offer in none."""
    names = [f"{direction} {box}" for direction, box in zip(boxes["direction"], boxes["box"], strict=True)]
    return Split(BOXES, names, positions.to_numpy()).without_empty_levels()
