"""The years that can be back-tested, and the triangles as they stood before each."""

import pandas as pd

from pricing_pipeline.stages.losses.reserving import Reserving, latest_cells, project
from pricing_pipeline.stages.losses.schemas import YEARS_BACK_TESTED, main_years
from pricing_pipeline.stages.losses.settings import Development

YEARS_BEFORE = 3
"""Or two, in a book of three years."""


def years_to_predict(experience_years: pd.DataFrame) -> list[int]:
    years = main_years(experience_years)["year"].dropna().astype(int).tolist()
    return years[max(min(YEARS_BEFORE, len(years) - 1), 2) :][-YEARS_BACK_TESTED:]


def reserving_before(
    year: int, triangles: pd.DataFrame, diagonal: pd.DataFrame, settings: Development
) -> Reserving | None:
    """From triangles of calendar years. None if they were not valued at the end of the year before."""
    valued = triangles["origin"] + triangles["age"] - 1
    cells = triangles[valued < year]
    if not (valued == year - 1).any() or valued[cells.index].nunique() < 2:
        return None
    volumes = diagonal[["segment", "origin", "premium", "exposure"]]
    latest = latest_cells(cells.assign(premium=0.0)).drop(columns=["premium", "exposure"]).merge(volumes)
    return project(cells, latest, settings, strict=False)
