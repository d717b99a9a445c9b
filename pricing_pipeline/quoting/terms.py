"""A cover's tariff: base rates, and a rating table for each factor or pair."""

import itertools
import math
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, NonNegativeFloat, PositiveFloat, model_validator

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups, Levels

PAIR_SEPARATOR = " x "


class Term(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The rating table of one factor, or of a pair. A pair's cells run along its second factor first."""

    levels: list[Levels] = Field(min_length=1)
    frequency: list[PositiveFloat]
    severity: list[PositiveFloat]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        size = math.prod(len(levels.labels) for levels in self.levels)
        if not size == len(self.frequency) == len(self.severity):
            raise ValueError(f"{self.name} needs a frequency and a severity for each of its {size} levels.")
        for levels in self.levels:
            if isinstance(levels, Bands):
                if not (np.isfinite(levels.edges).all() and (np.diff(levels.edges) > 0).all()):
                    raise ValueError(f"the edges of {levels.factor} must be numbers that rise.")
            elif sum(map(len, levels.groups)) > len(set().union(*levels.groups)):
                raise ValueError(f"a value of {levels.factor} is listed twice.")
        return self

    @property
    def name(self) -> str:
        return PAIR_SEPARATOR.join(levels.factor for levels in self.levels)

    @property
    def labels(self) -> list[str]:
        return [PAIR_SEPARATOR.join(cell) for cell in itertools.product(*(x.labels for x in self.levels))]

    @property
    def relativities(self) -> np.ndarray:
        return np.multiply(self.frequency, self.severity)

    def cells(self, risks: pd.DataFrame) -> np.ndarray:
        cells = np.zeros(len(risks), dtype=np.int64)
        for levels in self.levels:
            codes = levels.codes(risks[levels.factor])
            if (codes == UNSEEN).any():
                value = risks[levels.factor].to_numpy()[codes == UNSEEN][0]
                raise InputError(f'The tariff has no level "{value}" of {levels.factor}.')
            cells = cells * len(levels.labels) + codes
        return cells


class CoverTariff(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Technical premium = frequency x severity + flat load, each a base times one relativity per term."""

    base_frequency: PositiveFloat
    base_severity: PositiveFloat
    """Includes the loading for large losses."""
    flat_load: NonNegativeFloat = 0.0
    """The losses charged per unit of exposure."""
    terms: list[Term]

    @property
    def tables(self) -> list[Bands | Groups]:
        """The levels of every term. A factor that is also in a pair comes twice."""
        return [levels for term in self.terms for levels in term.levels]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(levels.factor for levels in self.tables))

    def price(self, risks: pd.DataFrame, offset: np.ndarray | None = None) -> pd.DataFrame:
        cells = [term.cells(risks) for term in self.terms]
        return self.price_cells(cells, np.ones(len(risks)) if offset is None else offset)

    def price_cells(self, cells: list[np.ndarray], offset: np.ndarray) -> pd.DataFrame:
        """Prices rows from their cell in each term. `offset` multiplies the frequency."""
        frequency = self.base_frequency * offset
        severity = np.full(len(offset), self.base_severity)
        for term, cell in zip(self.terms, cells, strict=True):
            frequency *= np.asarray(term.frequency)[cell]
            severity *= np.asarray(term.severity)[cell]
        if self.flat_load:
            severity += self.flat_load / frequency
        prices = {"frequency": frequency, "severity": severity, "technical_premium": frequency * severity}
        return pd.DataFrame(prices, copy=False)
