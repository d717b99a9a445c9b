"""The cost of each offer's coming term: its risk a year on, at the prices of that term."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.tariff_file import RatingPeriod

DAYS_A_YEAR = 365.25
# A factor moves with time if it changes at this share of renewals, and not only when the risk does.
OFTEN = 0.25
FEWEST_RENEWALS = 100


def offered_column(factor: str) -> str:
    """The factor as the offer has it, beside the expiring contract's."""
    return f"{factor}__offered"


def renewed_risks(rows: pd.DataFrame, cover: RatedCover, ageing: Mapping[str, float]) -> pd.DataFrame:
    """The expiring contracts, with what their offers say in place of what they did.

    A value that an offer merely repeats is that of the expiring term, and ages by `_years`.
    """
    risks = rows.copy(deep=False)
    for name in cover.factors:
        if offered_column(name) in rows:
            expiring = rows[name]
            risks[name] = offered = rows[offered_column(name)].where(lambda own: own.notna(), expiring)
            if name in ageing:
                risks[name] = offered.mask(offered == expiring, expiring + ageing[name] * rows["_years"])
    return risks


def stale_effect(
    rows: pd.DataFrame, cover: RatedCover, factor: str, before: pd.Series, updated: pd.Series
) -> float:
    """By what share of their cost, up or down, the factor moved these contracts at their last renewal.

    It is 0 for a factor that seldom changes, or that the offers bring up to date.
    """
    moved = before.notna() & (before != rows[factor])
    if len(rows) < FEWEST_RENEWALS or moved.mean() < OFTEN or updated.mean() > moved.mean() / 2:
        return 0.0
    now, then = (
        cover.rate(risks).prices["technical_premium"].to_numpy()
        for risks in (rows, rows.assign(**{factor: before.fillna(rows[factor])}))
    )
    return float(np.abs(now - then).sum() / now.sum())


def yearly_growth(trends: pd.DataFrame, cover: str) -> float:
    own = trends[trends["cover"] == cover]
    return float(np.prod((1 + own["selected"]) * (1 + own["indexation"])))


def years_after(period: RatingPeriod | None, rows: pd.DataFrame) -> np.ndarray:
    """From the middle of the rating period's cover to that of each offer's term; 0 if either is undated."""
    if period is None:
        return np.zeros(len(rows))
    start = pd.Timestamp(period.start)
    middle = period.months / 24 + (period.term_months - 12) / 24
    # Offers known only by their year are taken to be spread over it as the period's policies are.
    by_year = rows["_year"] - start.year - (start.dayofyear - 1) / DAYS_A_YEAR + min(period.months, 12) / 24
    by_date = (pd.to_datetime(rows["_renewal_date"]) - start).dt.days / DAYS_A_YEAR
    return (by_date.fillna(by_year) - middle).fillna(0).to_numpy(dtype=float)
