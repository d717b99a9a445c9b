"""Ways of cutting the offers into groups, and an elasticity for each group."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups
from pricing_pipeline.study.factors import Factor

L = TypeVar("L", bound=Bands | Groups)

PORTFOLIO = "portfolio"
REPORTED_BANDS = 5
MOST_LEVELS = 200
EDGE_DIGITS = 4
WORTHLESS_ERROR = 10
FEW_OUTCOMES = 5
"""A group with fewer lapses or fewer renewals than this supports no estimate of its own."""


@dataclass(frozen=True)
class Split:
    name: str
    labels: list[str]
    codes: np.ndarray
    """Each offer's position in `labels`."""

    @property
    def size(self) -> int:
        return len(self.labels)

    def sums(self, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.codes, values, self.size)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Of the known values; not a number where there is none."""
        known = ~np.isnan(values)
        return divide(self.sums(np.where(known, values, 0)), self.sums(known))

    def thin(self, lapsed: np.ndarray, least: int = FEW_OUTCOMES) -> np.ndarray:
        lapses = self.sums(lapsed)
        return np.minimum(lapses, self.sums() - lapses) < least

    def take(self, rows: np.ndarray) -> "Split":
        return Split(self.name, self.labels, self.codes[rows])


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


def divide(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Not a number where `below` is zero."""
    return above / np.where(below == 0, np.nan, below)


def whole_book(offers: int) -> Split:
    return Split(PORTFOLIO, ["all"], np.zeros(offers, dtype=np.intp))


def level_counts(values: pd.Series) -> pd.Series:
    """In order of name. Blanks are a level."""
    codes, levels = pd.factorize(values, use_na_sentinel=False)
    names = [MISSING_LEVEL if pd.isna(level) else level for level in levels]
    return pd.Series(np.bincount(codes)).groupby(np.array(names, dtype=object)).sum()


def cut(values: pd.Series, factor: Factor, bands: int = REPORTED_BANDS) -> Bands | Groups:
    """Bands of about equal size, or each level by itself. The base is the largest."""
    name = str(values.name)
    if factor.kind == "numeric":
        return rebased(quantile_bands(name, values.to_numpy(dtype=float, na_value=np.nan), bands), values)
    counts = level_counts(values).sort_values(ascending=False, kind="stable")
    rank = {level: position for position, level in enumerate(factor.levels or [])}
    common = sorted(counts.index[:MOST_LEVELS], key=lambda level: (rank.get(level, len(rank)), level))
    rare = [list(counts.index[MOST_LEVELS:])] if len(counts) > MOST_LEVELS else []
    return rebased(Groups(factor=name, groups=[[level] for level in common] + rare), values)


def quantile_bands(name: str, numbers: np.ndarray, bands: int) -> Bands:
    """A quantile's value opens a band here and closes one in `even_edges`. Swapping moves elasticities."""
    known = numbers[~np.isnan(numbers)]
    edges = np.unique(known)
    if len(edges) > bands:
        # The value after the lowest is an edge too, if the lowest fills more than a band by itself.
        exact = np.unique(np.quantile(known, np.arange(1, bands) / bands, method="lower").clip(min=edges[1]))
        short = np.array([float(f"{edge:.{EDGE_DIGITS}g}") for edge in exact])
        edges = short if (np.diff(short, prepend=edges[0]) > 0).all() and short[-1] <= edges[-1] else exact
    else:
        edges = edges[1:]
    return Bands(factor=name, edges=edges.tolist(), has_missing=len(known) < len(numbers))


def rebased(levels: L, values: pd.Series) -> L:
    return levels.model_copy(update={"base": int(np.bincount(levels.codes(values)).argmax())})  # type: ignore[return-value]


def split_by(levels: Bands | Groups, values: pd.Series) -> Split:
    """A value that the levels never saw counts as the base."""
    codes = levels.codes(values)
    return Split(levels.factor, levels.labels, np.where(codes == UNSEEN, levels.base, codes))


def factor_splits(offers: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Split]:
    return [split_by(cut(offers[name], factor), offers[name]) for name, factor in factors.items()]
