"""`tariff.json`: all that is needed to price a risk."""

import os
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from pricing_pipeline.errors import InputError
from pricing_pipeline.tariff.levels import UNSEEN, Bands, Levels


class Term(BaseModel, frozen=True, extra="forbid"):
    """The rating table of one factor, or of a pair. A pair's cells run along its second factor first."""

    levels: list[Levels]
    frequency: list[float]
    severity: list[float]

    @property
    def name(self) -> str:
        return " x ".join(levels.factor for levels in self.levels)

    @property
    def labels(self) -> list[str]:
        return [
            " x ".join(cell) for cell in pd.MultiIndex.from_product([each.labels for each in self.levels])
        ]

    def cells(self, risks: pd.DataFrame) -> np.ndarray:
        cells = np.zeros(len(risks), dtype=np.int64)
        for levels in self.levels:
            codes = levels.codes(risks[levels.factor])
            if (codes == UNSEEN).any():
                value = risks[levels.factor].to_numpy()[codes == UNSEEN][0]
                raise InputError(f'The tariff has no level "{value}" of {levels.factor}.')
            cells = cells * len(levels.labels) + codes
        return cells


class CoverTariff(BaseModel, frozen=True, extra="forbid"):
    """Technical premium = frequency x severity + flat load, each a base times one relativity per term."""

    base_frequency: float
    base_severity: float
    """Includes the loading for large losses."""
    flat_load: float = 0.0
    """The losses charged per unit of exposure."""
    terms: list[Term]

    def price(self, risks: pd.DataFrame) -> pd.DataFrame:
        frequency = np.full(len(risks), self.base_frequency)
        severity = np.full(len(risks), self.base_severity)
        for term in self.terms:
            cells = term.cells(risks)
            frequency *= np.asarray(term.frequency)[cells]
            severity *= np.asarray(term.severity)[cells]
        if self.flat_load:
            severity += self.flat_load / frequency
        return pd.DataFrame(
            {"frequency": frequency, "severity": severity, "technical_premium": frequency * severity}
        )


class Tariff(BaseModel, frozen=True, extra="forbid"):
    format_version: Literal[1] = 1
    study: str
    simulated: bool
    covers: dict[str, CoverTariff]

    def quote(self, frame: pd.DataFrame) -> pd.DataFrame:
        """One row per risk and cover, in input order: the input's columns, then the annual prices."""
        risks = frame.reset_index(drop=True)
        typed = risks.copy()
        for levels in (x for cover in self.covers.values() for term in cover.terms for x in term.levels):
            if levels.factor not in risks:
                raise InputError(f'The risks have no column "{levels.factor}".')
            if isinstance(levels, Bands):
                typed[levels.factor] = pd.to_numeric(risks[levels.factor])
        priced = [risks.assign(cover=name).join(cover.price(typed)) for name, cover in self.covers.items()]
        quotes = pd.concat(priced).sort_index(kind="stable").reset_index(drop=True)
        return quotes.assign(commercial_premium=quotes["technical_premium"])


def load_tariff(path: str | os.PathLike[str]) -> Tariff:
    """Opens a `tariff.json`. Its `quote(frame)` prices risks as `pricing quote` does."""
    try:
        return Tariff.model_validate_json(Path(path).read_bytes())
    except (OSError, ValidationError) as error:
        raise InputError(f"{path} is not a readable tariff.json: {error}") from error
