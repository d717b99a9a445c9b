"""`tariff.json`: all that is needed to price a risk."""

import os
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

from pricing_pipeline.errors import InputError
from pricing_pipeline.tariff.levels import Bands
from pricing_pipeline.tariff.terms import CoverTariff, Term

__all__ = ["CoverTariff", "Tariff", "Term", "load_tariff"]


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
