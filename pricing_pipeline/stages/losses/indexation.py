"""Brings claims to the money of one year: amount x index(target year) / index(loss year)."""

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.losses.settings import Index, Indexation


def index_factors(
    claims: pd.DataFrame, settings: Indexation | None, latest_loss_year: int | None = None
) -> pd.Series:
    """The factor of each claim, from its `cover` and `year`."""
    factors = pd.Series(1.0, claims.index)
    if settings is None or claims.empty:
        return factors
    if claims["year"].isna().any():
        raise InputError(
            "indexation: some claims have no year. Give the claims a loss_date, or the contracts a year."
        )
    target = settings.money_of(latest_loss_year or claims["year"].max())
    for cover, years in claims.groupby("cover")["year"]:
        index = settings.of(str(cover))
        if index.index or index.rate is not None:
            levels = {year: _level(index, int(year), target) for year in sorted(years.unique())}
            factors[years.index] = _level(index, target, target) / years.map(levels)
    return factors


def _level(index: Index, year: int, target: int) -> float:
    known = index.index or {target: 1.0}
    if year in known:
        return known[year]
    if index.rate is None or min(known) < year < max(known):
        raise InputError(
            f"indexation.index: there is no value for {year}. Add it; for the years before or after the "
            "index, a rate will do."
        )
    nearest = min(known) if year < min(known) else max(known)
    return known[nearest] * (1 + index.rate) ** (year - nearest)
