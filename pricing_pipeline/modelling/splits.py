"""The one way to cut a column into a few levels without a look at the outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.labels import MISSING_LEVEL, PORTFOLIO, reading_order
from pricing_pipeline.modelling.options import Factor
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups

BANDS_SHOWN = 10
MOST_LEVELS = 200
EDGE_DIGITS = 4


@dataclass(frozen=True)
class Split:
    """Puts each row in a level. The code `size` stands for none."""

    name: str
    labels: list[str]
    codes: np.ndarray
    ranked: int = 0
    """How many of the levels, from the first, have an order."""
    edges: Sequence[float] = ()
    """Of a banded number."""

    @property
    def size(self) -> int:
        return len(self.labels)

    def sums(self, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.codes, values, self.size)[: self.size]

    def means(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Without weights, of the known values. Not a number where there is none."""
        if weights is None:
            weights, values = ~np.isnan(values), np.nan_to_num(values)
        return divide(self.sums(values * weights), self.sums(weights))

    def take(self, rows: np.ndarray | slice) -> "Split":
        return replace(self, codes=self.codes[rows])

    def without_empty_levels(self) -> "Split":
        used = self.sums() > 0
        labels = [label for label, is_used in zip(self.labels, used, strict=True) if is_used]
        codes = np.append(used.cumsum() - 1, len(labels)).astype(self.codes.dtype)
        return Split(self.name, labels, codes[self.codes])

    def crossed(self, other: "Split", weights: np.ndarray | None = None) -> np.ndarray:
        """The rows, or their weights, by level of each."""
        cells = self.codes.astype(np.intp) * other.size + other.codes
        return np.bincount(cells, weights, self.size * other.size).reshape(self.size, other.size)


def divide(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Not a number where `below` is zero."""
    return above / np.where(below == 0, np.nan, below)


def whole_book(rows: int) -> Split:
    return Split(PORTFOLIO, ["all"], np.zeros(rows, dtype=np.int16))


def even_edges(distinct: np.ndarray, weights: np.ndarray, bands: int) -> list[float]:
    """Of at most `bands` bands of about equal weight, from a number's values in rising order.

    With no more values than bands, each has its own.
    """
    if len(distinct) <= bands:
        return distinct[1:].tolist()
    quantiles = (weights.sum() - min(weights.min(), 1)) * (np.arange(1, bands) / bands)
    # The value after the lowest is an edge too, if the lowest fills more than a band by itself.
    exact = distinct[np.unique(np.searchsorted(weights.cumsum()[:-1], quantiles, side="right").clip(min=1))]
    short = np.array([float(f"{edge:.{EDGE_DIGITS}g}") for edge in exact])
    usable = (np.diff(short, prepend=distinct[0]) > 0).all() and short[-1] <= distinct[-1]
    return (short if usable else exact).tolist()


def level_weights(values: pd.Series, weights: np.ndarray | None = None) -> pd.Series:
    """The rows or the weight of each value, in rising order. In text, blanks are a level."""
    if weights is None and pd.api.types.is_numeric_dtype(values):  # Sorting is quicker than hashing.
        numbers, counts = np.unique(values.to_numpy(dtype=float, na_value=np.nan), return_counts=True)
        return pd.Series(counts, numbers)[~np.isnan(numbers)]
    codes, distinct = pd.factorize(values)
    sums = pd.Series(np.bincount(codes + 1, weights, len(distinct) + 1))
    if pd.api.types.is_numeric_dtype(values):
        return sums[1:].set_axis(np.asarray(distinct, dtype=float)).sort_index()
    named = sums.set_axis([MISSING_LEVEL, *map(str, distinct)])
    return named.iloc[int((codes >= 0).all()) :].groupby(level=0).sum()


def cut(
    values: pd.Series,
    bands: int,
    order: Sequence[str] | None = None,
    most_levels: int = MOST_LEVELS,
    weights: np.ndarray | None = None,
) -> Bands | Groups:
    """Bands of about equal size; or the largest levels, then one group of the rest."""
    return _cut(values, level_weights(values, weights), bands, order or [], most_levels)


def _cut(values: pd.Series, sizes: pd.Series, bands: int, order: Sequence[str], most: int) -> Bands | Groups:
    if pd.api.types.is_numeric_dtype(values):
        edges = even_edges(sizes.index.to_numpy(), sizes.to_numpy(), bands)
        return Bands(factor=str(values.name), edges=edges, has_missing=bool(values.hasnans))
    largest = list(sizes.sort_values(ascending=False, kind="stable").index)
    rank = {level: position for position, level in enumerate(order)}
    common = sorted(largest[:most], key=lambda level: (rank.get(level, len(rank)), reading_order(level)))
    groups = [[level] for level in common] + [largest[most:]] * (len(largest) > most)
    return Groups(factor=str(values.name), groups=groups)


def split_by(levels: Bands | Groups, values: pd.Series) -> Split:
    """A value that the levels never saw counts as the base."""
    codes = levels.codes(values)
    return Split(levels.factor, levels.labels, np.where(codes == UNSEEN, levels.base, codes))


def split_column(
    name: str,
    values: pd.Series,
    bands: int = BANDS_SHOWN,
    order: Sequence[str] | None = None,
    most_levels: int = MOST_LEVELS,
    weights: np.ndarray | None = None,
) -> Split:
    """As `cut`, with labels that are fit to show: a band of one value is named by it."""
    sizes = level_weights(values, weights)
    levels = _cut(values, sizes, bands, order or [], most_levels)
    labels, codes = levels.labels, levels.codes(values).astype(np.int16)
    if isinstance(levels, Groups):
        if (others := len(sizes) - most_levels) > 1:
            labels[-1] = f"({others:,} others)"
        return Split(name, labels, codes, sum(label in (order or ()) for label in labels))
    if len(sizes) <= bands:
        labels[: len(sizes)] = [f"{value:.10g}" for value in sizes.index]
    return Split(name, labels, codes, len(levels.edges) + 1, levels.edges)


def split_factors(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    bands: int = BANDS_SHOWN,
    most_levels: int = MOST_LEVELS,
) -> list[Split]:
    return side_by_side(
        len(rows),
        factors,
        lambda name: split_column(name, rows[name], bands, factors[name].levels, most_levels),
    )
