"""A cover's tariff: base rates, and a rating table for each factor, or for two or three crossed."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, NonNegativeFloat, PositiveFloat, model_validator

from pricing_pipeline.chunks import by_chunks
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.curves import Curve, log_relativities
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups

PAIR_SEPARATOR = " x "
MOST_CROSSED = 3

Axis = Bands | Groups | Curve
"""One factor of a rating table."""
Place = tuple[np.ndarray, np.ndarray | None]
"""Each row's level on an axis and, on a curve, its share of the way to the next knot."""


def place(levels: Axis, values: pd.Series) -> Place:
    return levels.place(values) if isinstance(levels, Curve) else (levels.codes(values), None)


@dataclass(frozen=True)
class Lookup:
    """One rating table, and where each row falls in it."""

    name: str
    labels: list[str]
    frequency: np.ndarray
    severity: np.ndarray
    starts: np.ndarray
    """Each row's cell or, with curves, the cell at the start of its segment."""
    curves: Sequence[tuple[int, np.ndarray]] = ()
    """Each curve's stride in the table, and each row's share of the way to the next knot."""

    @cached_property
    def cells(self) -> np.ndarray:
        """On a curve this is the nearest knot, whose relativity is not the row's."""
        return sum(((shares > 0.5) * stride for stride, shares in self.curves), self.starts)

    @property
    def segments(self) -> tuple[np.ndarray, Sequence[tuple[int, np.ndarray]]] | None:
        return (self.starts, self.curves) if self.curves else None

    def rows_of(self, table: np.ndarray) -> np.ndarray:
        """Each row's own relativity under any `table`, which has one per label."""
        return (
            np.exp(log_relativities(table, self.starts, self.curves)) if self.curves else table[self.starts]
        )

    @property
    def row_frequency(self) -> np.ndarray:
        return self.rows_of(self.frequency)

    @property
    def row_severity(self) -> np.ndarray:
        return self.rows_of(self.severity)

    @property
    def row_relativity(self) -> np.ndarray:
        return self.row_frequency * self.row_severity


class Term(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The rating table of one factor, or of several crossed. Its cells run along the last factor first."""

    levels: list[Annotated[Axis, Field(discriminator="kind")]] = Field(min_length=1, max_length=MOST_CROSSED)
    frequency: list[PositiveFloat]
    severity: list[PositiveFloat]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        size = math.prod(self.shape)
        if not size == len(self.frequency) == len(self.severity):
            raise ValueError(f"{self.name} needs a frequency and a severity for each of its {size} levels.")
        for levels in self.levels:
            if isinstance(levels, Bands):
                if not (np.isfinite(levels.edges).all() and (np.diff(levels.edges) > 0).all()):
                    raise ValueError(f"the edges of {levels.factor} must be numbers that rise.")
            elif isinstance(levels, Groups) and sum(map(len, levels.groups)) > len(
                set().union(*levels.groups)
            ):
                raise ValueError(f"a value of {levels.factor} is listed twice.")
        return self

    @property
    def name(self) -> str:
        return PAIR_SEPARATOR.join(levels.factor for levels in self.levels)

    @property
    def shape(self) -> list[int]:
        return [levels.size for levels in self.levels]

    @property
    def strides(self) -> list[int]:
        """How many cells apart two neighbouring levels of each factor are."""
        return [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.levels))]

    @property
    def labels(self) -> list[str]:
        if len(self.levels) == 1:
            return self.levels[0].labels
        return [PAIR_SEPARATOR.join(cell) for cell in itertools.product(*(x.labels for x in self.levels))]

    @property
    def relativities(self) -> np.ndarray:
        return np.multiply(self.frequency, self.severity)

    def cells(self, risks: pd.DataFrame) -> np.ndarray:
        return self.look_up(risks).cells

    def look_up(self, risks: pd.DataFrame) -> Lookup:
        """Stops at a value that has no level."""
        places = [place(levels, risks[levels.factor]) for levels in self.levels]
        for levels, (codes, _) in zip(self.levels, places, strict=True):
            if (codes == UNSEEN).any():
                value = risks[levels.factor].to_numpy()[codes == UNSEEN][0]
                raise InputError(f'The tariff has no level "{value}" of {levels.factor}.')
        return self.at(places)

    def at(self, places: Sequence[Place]) -> Lookup:
        frequency, severity = np.array(self.frequency), np.array(self.severity)
        cells, curves = places[-1][0], []
        for axis, (stride, (codes, shares)) in enumerate(zip(self.strides, places, strict=True), start=1):
            if axis < len(places):
                cells = cells + codes * stride
            if shares is not None:
                curves.append((stride, shares))
        return Lookup(
            self.name, self.labels, frequency, severity, cells if curves else cells.astype(np.int32), curves
        )


class CoverTariff(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Technical premium = frequency x severity + flat load, each a base times one relativity per term."""

    base_frequency: PositiveFloat
    base_severity: PositiveFloat
    """Includes the loading for large losses."""
    flat_load: NonNegativeFloat = 0.0
    """The losses charged per unit of exposure."""
    terms: list[Term]

    def rebased(self, frequency: float, cost: float) -> Self:
        """With its frequencies and its premiums multiplied."""
        bases = {
            "base_frequency": self.base_frequency * frequency,
            "base_severity": self.base_severity * cost / frequency,
            "flat_load": self.flat_load * cost,
        }
        return self.model_copy(update={name: float(base) for name, base in bases.items()})

    @property
    def tables(self) -> list[Axis]:
        """The levels of every term. A factor that is also in a pair comes twice."""
        return [levels for term in self.terms for levels in term.levels]

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(levels.factor for levels in self.tables))

    def price(self, risks: pd.DataFrame, offset: np.ndarray | None = None) -> pd.DataFrame:
        """By the terms alone. `offset` multiplies the frequency."""
        lookups = [term.look_up(risks) for term in self.terms]
        return self._prices(*self._multiplied(lookups, np.ones(len(risks)) if offset is None else offset))

    def premiums(
        self, risks: pd.DataFrame, offset: np.ndarray, column: str = "technical_premium"
    ) -> np.ndarray:
        """One column of `price`, for a whole book."""
        return by_chunks(
            len(risks), lambda rows: self.price(risks.iloc[rows], offset[rows])[column].to_numpy()
        )

    def _multiplied(self, lookups: Sequence[Lookup], offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        frequency, severity = self.base_frequency * offset, np.full(len(offset), self.base_severity)
        _multiply(frequency, [(lookup, lookup.frequency) for lookup in lookups])
        _multiply(severity, [(lookup, lookup.severity) for lookup in lookups])
        return frequency, severity

    def _prices(self, frequency: np.ndarray, severity: np.ndarray) -> pd.DataFrame:
        if self.flat_load:
            severity = severity + self.flat_load / frequency
        prices = {"frequency": frequency, "severity": severity, "technical_premium": frequency * severity}
        return pd.DataFrame(prices, copy=False)


def _multiply(product: np.ndarray, tables: Sequence[tuple[Lookup, np.ndarray]]) -> None:
    """In place. The curves share one exponential, which is their slowest step."""
    logs = None
    for lookup, table in tables:
        if (table == 1).all():
            continue
        if lookup.curves:
            own = log_relativities(table, lookup.starts, lookup.curves)
            logs = own if logs is None else np.add(logs, own, out=logs)
        else:
            product *= table[lookup.starts]
    if logs is not None:
        product *= np.exp(logs, out=logs)
