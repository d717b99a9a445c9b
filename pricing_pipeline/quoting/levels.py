"""How a factor's values fall into the levels of a rating table."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, model_validator

from pricing_pipeline.chunks import by_chunks
from pricing_pipeline.labels import MISSING_LEVEL

UNSEEN = -1
UNSEEN_LEVEL = "(unseen)"
MOST_VALUES_NAMED = 12
FEW_EDGES, MANY_NUMBERS = 127, 4000


def edges_passed(edges: Sequence[float], numbers: np.ndarray) -> np.ndarray:
    """How many of the rising edges each number has reached. A blank's count has no meaning."""
    if len(edges) > FEW_EDGES or len(numbers) < MANY_NUMBERS:
        return np.searchsorted(edges, numbers, side="right")
    # A search's branches cannot be predicted, so it is slower than comparing with every edge.
    counts = np.zeros(len(numbers), np.int8)
    for edge in edges:
        counts += (numbers >= edge).view(np.int8)
    return counts.astype(np.intp)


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
    def size(self) -> int:
        return len(self.edges) + 1 + self.has_missing

    @property
    def labels(self) -> list[str]:
        edges = [f"{edge:.10g}" for edge in self.edges]
        inner = [f"[{low}, {high})" for low, high in itertools.pairwise(edges)]
        bands = [f"< {edges[0]}", *inner, f">= {edges[-1]}"] if edges else ["all"]
        return bands + [MISSING_LEVEL] * self.has_missing

    def codes(self, values: pd.Series) -> np.ndarray:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        blank = len(self.edges) + 1 if self.has_missing else UNSEEN

        def of_chunk(rows: slice) -> np.ndarray:
            codes = edges_passed(self.edges, numbers[rows])
            codes[np.isnan(numbers[rows])] = blank
            return codes

        return by_chunks(len(numbers), of_chunk, np.intp)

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
    has_unseen: bool = False
    """The values in no group have a level of their own, after the groups."""
    parent: str | None = None
    """The factor that this one refines. Its own term carries an unseen value, whose level here is 1."""

    @model_validator(mode="after")
    def _can_fall_back(self) -> Self:
        if self.parent and not self.has_unseen:
            raise ValueError(f"{self.factor} has a parent, so it needs has_unseen and a level for it.")
        return self

    @property
    def size(self) -> int:
        return len(self.groups) + self.has_unseen

    @property
    def labels(self) -> list[str]:
        labels = [group[0] if len(group) == 1 else _label(group) for group in self.groups]
        return labels + [UNSEEN_LEVEL] * self.has_unseen

    @property
    def positions(self) -> dict[str, int]:
        return {value: code for code, group in enumerate(self.groups) for value in group}

    def codes(self, values: pd.Series) -> np.ndarray:
        positions, unseen = self.positions, len(self.groups) if self.has_unseen else UNSEEN
        coded = isinstance(values.dtype, pd.CategoricalDtype) and len(values) > len(values.cat.categories)
        seen, distinct = (
            (values.cat.codes.to_numpy(), values.cat.categories) if coded else pd.factorize(values)
        )
        return np.array([positions.get(str(v), unseen) for v in [*distinct, MISSING_LEVEL]])[seen]

    def merged(self, into: np.ndarray) -> "Groups":
        """Each group goes into the one that `into` numbers."""
        groups: list[list[str]] = [[] for _ in range(into[: len(self.groups)].max() + 1)]
        for group, number in zip(self.groups, into[: len(self.groups)], strict=True):
            groups[number] += group
        return self.model_copy(update={"groups": groups, "base": int(into[self.base])})


def _label(values: list[str]) -> str:
    more = len(values) - MOST_VALUES_NAMED
    return ", ".join(values[:MOST_VALUES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


Levels = Annotated[Bands | Groups, Field(discriminator="kind")]
