"""How a factor's values fall into the levels of a rating table."""

import itertools
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from pricing_pipeline.labels import MISSING_LEVEL

UNSEEN = -1
MOST_VALUES_NAMED = 12


class Bands(BaseModel, frozen=True, extra="forbid"):
    """A numeric factor. A band holds its lower edge, and the outer bands are open."""

    kind: Literal["bands"] = "bands"
    factor: str
    edges: list[float]
    has_missing: bool = False
    """Blanks have a level of their own, after the bands."""
    base: int = 0
    """The position of the base level."""
    observed: tuple[float, float] | None = None
    """The lowest and highest values in the book."""

    @property
    def labels(self) -> list[str]:
        edges = [f"{edge:.10g}" for edge in self.edges]
        inner = [f"[{low}, {high})" for low, high in itertools.pairwise(edges)]
        bands = [f"< {edges[0]}", *inner, f">= {edges[-1]}"] if edges else ["all"]
        return bands + [MISSING_LEVEL] * self.has_missing

    def codes(self, values: pd.Series) -> np.ndarray:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        blank = len(self.edges) + 1 if self.has_missing else UNSEEN
        return np.where(np.isnan(numbers), blank, np.searchsorted(self.edges, numbers, side="right"))

    def merged(self, into: np.ndarray) -> "Bands":
        """Each level goes into the one that `into` numbers. Only neighbouring bands share one."""
        edges = [edge for band, edge in enumerate(self.edges) if into[band] != into[band + 1]]
        return self.model_copy(update={"edges": edges, "base": int(into[self.base])})


class Groups(BaseModel, frozen=True, extra="forbid"):
    """An ordered or categorical factor. Blanks are the value `missing`."""

    kind: Literal["groups"] = "groups"
    factor: str
    groups: list[list[str]]
    base: int = 0
    """The position of the base level."""

    @property
    def labels(self) -> list[str]:
        return [_label(group) for group in self.groups]

    def codes(self, values: pd.Series) -> np.ndarray:
        position = {value: code for code, group in enumerate(self.groups) for value in group}
        seen, distinct = pd.factorize(values)
        return np.array([position.get(str(v), UNSEEN) for v in [*distinct, MISSING_LEVEL]])[seen]

    def merged(self, into: np.ndarray) -> "Groups":
        """Each level goes into the one that `into` numbers."""
        groups: list[list[str]] = [[] for _ in range(into.max() + 1)]
        for group, number in zip(self.groups, into, strict=True):
            groups[number] += group
        return self.model_copy(update={"groups": groups, "base": int(into[self.base])})


def _label(values: list[str]) -> str:
    more = len(values) - MOST_VALUES_NAMED
    return ", ".join(values[:MOST_VALUES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


Levels = Annotated[Bands | Groups, Field(discriminator="kind")]
