"""Controls, such as the year, are fitted and never rated, so that no rating factor takes their effect."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.search.candidates import Candidate, candidate

YEAR = "year"
MOST_BANDS = 20
VARIANCE = 1.0
"""Of a control's prior: wide enough to shrink nothing but a level with no claims."""


@dataclass
class _Year:
    bands: list[float] | None
    kind: Literal["numeric", "ordered", "categorical"] = "numeric"
    levels: list[str] | None = None
    monotone: Literal["increasing", "decreasing"] | None = None
    protected: bool = False
    control: bool = True
    include: Literal["auto", "always", "never"] = "always"
    groups: list[list[str]] | None = None
    base: str | None = None
    relativities: dict[str, float] = field(default_factory=dict)
    prefix: int | None = None
    rare_below: int = 0
    shape: Literal["auto", "curve", "bands", "proportional"] = "bands"
    parent: str | None = None


def year_control(rows: pd.DataFrame, train: np.ndarray, policy: np.ndarray) -> list[Candidate]:
    """A level for each year, if the rows have several."""
    years = np.sort(rows[YEAR].dropna().unique().astype(float)) if YEAR in rows else np.zeros(0)
    if len(years) < 2:
        return []
    return [candidate(YEAR, _Year(years[1:].tolist()), rows, train, policy, MOST_BANDS)]


def control_prior(control: Candidate) -> np.ndarray:
    """Ranked levels follow a random walk, so that a held-out year stands at the level of the one before."""
    level = np.arange(control.size)
    walk = np.minimum.outer(level, level) * (np.maximum.outer(level, level) < control.ranked)
    return VARIANCE * (walk + np.diag(level >= control.ranked))
