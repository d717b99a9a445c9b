"""A customer's state: an age band and the products held, coded as one bit each."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.non_life.settings import GONE, JOINER, Customers


def band_of(age: np.ndarray, settings: Customers) -> np.ndarray:
    return np.searchsorted(settings.age_bands, age, side="right")


def band_starts(settings: Customers) -> list[int]:
    return [0, *settings.age_bands]


def band_labels(settings: Customers) -> list[str]:
    starts = band_starts(settings)
    return [*(f"{start}-{end - 1}" for start, end in pairwise(starts)), f"{starts[-1]}+"]


def holding_labels(products: Sequence[str]) -> list[str]:
    """The name of every set of products, by its code."""
    return [
        JOINER.join(name for bit, name in enumerate(products) if code >> bit & 1) or GONE
        for code in range(2 ** len(products))
    ]


def holding_codes(labels: pd.Series, settings: Customers) -> np.ndarray:
    """A customer who holds no product is projected as gone."""
    return pd.Index(holding_labels(list(settings.products))).get_indexer(labels).clip(min=0)


@dataclass(frozen=True)
class Chain:
    holdings: np.ndarray
    """The codes of the sets of products that occur, in rising order. The first is 0: gone."""
    moves: np.ndarray
    """By age band, this year's set and next year's: the probability, for a customer who lives."""

    def holds(self, products: int) -> np.ndarray:
        """By set and product."""
        return (self.holdings[:, None] >> np.arange(products) & 1).astype(bool)

    def table(self, settings: Customers, observed: np.ndarray | None = None) -> pd.DataFrame:
        band, start, end = cells = np.nonzero(self.moves)
        labels = np.array(holding_labels(list(settings.products)))[self.holdings]
        columns = {
            "age_band": np.array(band_labels(settings))[band],
            "from_products": labels[start],
            "to_products": labels[end],
            "probability": self.moves[cells].clip(max=1),
            "observed": np.nan if observed is None else observed[cells],
        }
        return pd.DataFrame(columns)[start > 0]

    @classmethod
    def from_table(cls, table: pd.DataFrame, settings: Customers) -> "Chain":
        start, end = (holding_codes(table[name], settings) for name in ("from_products", "to_products"))
        holdings, bands = np.union1d([0], start), pd.Index(band_labels(settings))
        moves = np.zeros((len(bands), len(holdings), len(holdings)))
        moves[:, 0, 0] = 1
        cells = (bands.get_indexer(table["age_band"]), *np.searchsorted(holdings, [start, end]))
        moves[cells] = table["probability"]
        return cls(holdings, moves)
