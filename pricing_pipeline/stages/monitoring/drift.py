"""Changes in the mix of the book."""

import numpy as np
import pandas as pd
from scipy import special

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.modelling.splits import even_edges
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.stages.monitoring.settings import Monitoring
from pricing_pipeline.stages.monitoring.signals import Signal

BANDS = 10
MOST_LEVELS = 30
OTHER_LEVELS = "(other levels)"
NEW_LEVELS = "(new levels)"
# Added to each level, in rows, so that a level which one side lacks has a finite logarithm.
SMOOTHING_ROWS = 0.5


def shares(factor: str, values: pd.DataFrame) -> pd.DataFrame:
    """Each level's share, from the `previous` and `current` weight of each `value`, in rising order."""
    levels = _levels(factor, values["value"], values["previous"])
    totals = values[["previous", "current"]].groupby(levels, observed=True).sum()
    totals = totals[totals.sum(axis=1) > 0]
    return pd.DataFrame(
        {
            "factor": factor,
            "level": totals.index.astype(str),
            "previous_share": (totals["previous"] / totals["previous"].sum()).to_numpy(),
            "share": (totals["current"] / totals["current"].sum()).to_numpy(),
        }
    )


def _levels(factor: str, values: pd.Series, previous: pd.Series) -> pd.Categorical:
    """The previous release alone sets the bands."""
    if pd.api.types.is_numeric_dtype(values):
        seen = values.notna() & (previous > 0)
        edges = even_edges(values[seen].to_numpy(dtype=float), previous[seen].to_numpy(), BANDS)
        bands = Bands(factor=factor, edges=edges, has_missing=True)
        return pd.Categorical.from_codes(bands.codes(values), bands.labels)
    named = values.fillna(MISSING_LEVEL)
    common = previous.rank(method="first", ascending=False) <= MOST_LEVELS
    return pd.Categorical(named.where(common, OTHER_LEVELS).where(previous > 0, NEW_LEVELS))


def stability_index(
    subject: str, mix: pd.DataFrame, previous_rows: float, rows: float, settings: Monitoring
) -> Signal:
    """The population stability index: the sum over levels of (q - p) ln(q / p).

    With no drift, the index over (1/n + 1/m) is about chi-squared, with one degree fewer than the levels.
    """
    p, q = (
        (mix[column].to_numpy() * n + SMOOTHING_ROWS) / (n + SMOOTHING_ROWS * len(mix))
        for column, n in (("previous_share", previous_rows), ("share", rows))
    )
    index = float((q - p) @ np.log(q / p))
    tail = special.erfc(settings.standard_errors / np.sqrt(2))
    by_chance = special.chdtri(max(len(mix) - 1, 1), tail) * (1 / previous_rows + 1 / rows)
    tripped = bool(index > max(settings.factor_drift, by_chance))
    return Signal("factor_drift", subject, 0.0, index, None, settings.factor_drift, tripped)
