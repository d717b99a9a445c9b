"""A factor cut into a few levels, without a look at the claims."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL, reading_order
from pricing_pipeline.quoting.levels import Bands, even_edges

MOST_LEVELS = 200
RARE_LABEL = "(rare levels)"


@dataclass(frozen=True)
class Coded:
    name: str
    codes: np.ndarray
    labels: list[str]
    ranked: int = 0
    """How many of the levels, from the first, have an order."""
    edges: Sequence[float] = ()
    """Of a banded number."""

    def on(self, rows: np.ndarray) -> "Coded":
        return Coded(self.name, self.codes[rows], self.labels, self.ranked, self.edges)


def code_factor(
    name: str,
    values: pd.Series,
    bands: int,
    order: Sequence[str] | None = None,
    most_levels: int = MOST_LEVELS,
) -> Coded:
    """A number is cut at quantiles, unless it has few values. Text keeps its commonest levels."""
    codes, distinct = pd.factorize(values, sort=True)
    counts = np.bincount(codes + 1, minlength=len(distinct) + 1)
    if pd.api.types.is_numeric_dtype(values):
        coded = _banded(name, np.asarray(distinct, dtype=float), counts, bands)
    else:
        coded = _listed(name, [MISSING_LEVEL, *distinct], counts, order or [], most_levels)
    return coded.on(codes + 1)


def _banded(name: str, distinct: np.ndarray, counts: np.ndarray, bands: int) -> Coded:
    """The level of a blank, and then of each distinct value."""
    edges = even_edges(distinct, counts[1:], bands)
    levels = Bands(factor=name, edges=edges.tolist(), has_missing=bool(counts[0]))
    labels = levels.labels
    if len(distinct) <= bands:
        labels[: len(distinct)] = [f"{value:.10g}" for value in distinct]
    codes = levels.codes(pd.Series([np.nan, *distinct])).astype(np.int16)
    return Coded(name, codes, labels, len(edges) + 1, levels.edges)


def _listed(name: str, values: list[str], counts: np.ndarray, order: Sequence[str], most: int) -> Coded:
    common = {values[i] for i in np.argsort(-counts, kind="stable")[:most] if counts[i]}
    ranked = [level for level in order if level in common]
    labels = ranked + sorted(common - set(ranked), key=reading_order)
    position = {label: code for code, label in enumerate(labels)}
    codes = np.array([position.get(value, len(labels)) for value in values], dtype=np.int16)
    return Coded(name, codes, labels + [RARE_LABEL] * bool(counts[codes == len(labels)].any()), len(ranked))
