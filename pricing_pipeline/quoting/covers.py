"""A cover's tariff as it is released: with its zones, and an answer for values that it never saw."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.levels import UNSEEN, Bands, Groups
from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline.quoting.zone_map import ZoneMap


@dataclass(frozen=True)
class Lookup:
    """One rating table, and the level of each row in it."""

    name: str
    labels: list[str]
    frequency: np.ndarray
    severity: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True)
class Rated:
    prices: pd.DataFrame
    lookups: list[Lookup]
    flags: fallbacks.Flags


class RatedCover(CoverTariff, frozen=True):
    usual: dict[str, str | float]
    """Each factor's commonest level, or its median. It stands in for a value that has no level."""
    zones: ZoneMap | None = None

    @model_validator(mode="after")
    def _has_usual_values(self) -> Self:
        for levels in self.tables:
            usual = self.usual.get(levels.factor)
            fits = isinstance(usual, float if isinstance(levels, Bands) else str)
            if not fits or self.usual_code(levels) == UNSEEN:
                raise ValueError(f"usual needs a value of {levels.factor} that has a level.")
        return self

    @classmethod
    def of(cls, tariff: CoverTariff, rows: pd.DataFrame, zones: ZoneMap | None = None) -> Self:
        """`rows` are the cover's contracts, with their exposure."""
        usual = {name: usual_value(rows[name], rows["exposure"].to_numpy()) for name in tariff.factors}
        return cls(**dict(tariff), usual=usual, zones=zones)

    @property
    def base_rate(self) -> float:
        return self.base_frequency * self.base_severity

    @property
    def columns(self) -> list[str]:
        return [*self.factors, *(self.zones.columns if self.zones else ())]

    @property
    def zone_name(self) -> str:
        """The zones' name among the rating tables."""
        return "geographic_zone" if "zone" in map(str.casefold, self.factors) else "zone"

    def usual_code(self, levels: Bands | Groups) -> int:
        return int(levels.codes(pd.Series([self.usual[levels.factor]]))[0])

    def zone_relativities(self, risks: pd.DataFrame) -> np.ndarray:
        if self.zones is None:
            return np.ones(len(risks))
        return np.take(self.zones.relativities, self.zones.locate(risks)[0])

    def rate(self, risks: pd.DataFrame) -> Rated:
        """Prices cleaned risks, and flags those that need a fallback."""
        flags: dict[str, np.ndarray] = {}
        lookups = []
        for term in self.terms:
            cells = np.zeros(len(risks), dtype=np.int32)
            for levels in term.levels:
                values = risks[levels.factor]
                codes = levels.codes(values)
                if isinstance(levels, Bands) and levels.observed:
                    (low, high), numbers = levels.observed, values.to_numpy(dtype=float, na_value=np.nan)
                    flags[fallbacks.beyond(levels.factor, low, high)] = (numbers < low) | (numbers > high)
                text, unseen = fallbacks.unseen(levels.factor, self.usual[levels.factor]), codes == UNSEEN
                flags[text] = flags.get(text, False) | unseen
                cells *= len(levels.labels)
                cells += np.where(unseen, self.usual_code(levels), codes) if unseen.any() else codes
            lookups.append(
                Lookup(term.name, term.labels, np.array(term.frequency), np.array(term.severity), cells)
            )
        term_cells = [lookup.cells for lookup in lookups]
        offset = np.ones(len(risks))
        if self.zones:
            zones, reasons = self.zones.locate(risks)
            relativities = np.array(self.zones.relativities)
            offset = relativities[zones]
            lookups.append(
                Lookup(self.zone_name, self.zones.labels, relativities, np.ones(len(relativities)), zones)
            )
            codes, texts = pd.factorize(reasons)
            flags |= {text: codes == code for code, text in enumerate(texts) if text}
        return Rated(self.price_cells(term_cells, offset), lookups, flags)


def usual_value(values: pd.Series, exposure: np.ndarray) -> str | float:
    """By exposure: the median of a number, or the commonest level."""
    codes, distinct = pd.factorize(values)
    weights = pd.Series(np.bincount(codes + 1, exposure, len(distinct) + 1), [None, *distinct])
    if not pd.api.types.is_numeric_dtype(values):
        return str(weights.groupby(weights.index.fillna(MISSING_LEVEL)).sum().idxmax())
    below = weights.iloc[1:].sort_index().cumsum()
    if below.empty:
        return 0.0
    median = float(below.index[np.searchsorted(below, below.iloc[-1] / 2)])
    # It is shown and typed, so it loses the decimals that indexation or imputation left.
    rounded = float(f"{median:.4g}")
    return rounded if below.index[0] <= rounded <= below.index[-1] else median
