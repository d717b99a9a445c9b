"""How a factor's values fall into the levels of a rating table."""

import itertools
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from pricing_pipeline.study.factors import MISSING_LEVEL

UNSEEN = -1


class Bands(BaseModel, frozen=True, extra="forbid"):
    """A numeric factor. A band holds its lower edge, and the outer bands are open."""

    kind: Literal["bands"] = "bands"
    factor: str
    edges: list[float]
    has_missing: bool = False
    """Blanks have a level of their own, after the bands."""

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


class Groups(BaseModel, frozen=True, extra="forbid"):
    """An ordered or categorical factor. Blanks are the value `missing`."""

    kind: Literal["groups"] = "groups"
    factor: str
    groups: list[list[str]]

    @property
    def labels(self) -> list[str]:
        return [", ".join(group) for group in self.groups]

    def codes(self, values: pd.Series) -> np.ndarray:
        position = {value: code for code, group in enumerate(self.groups) for value in group}
        seen, distinct = pd.factorize(values)
        return np.array([position.get(str(v), UNSEEN) for v in [*distinct, MISSING_LEVEL]])[seen]


Levels = Annotated[Bands | Groups, Field(discriminator="kind")]
