"""PRIM on any frame, for notebooks."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.segments.coding import code_factors
from pricing_pipeline.stages.segments.prim import highest_mean_box, start_search
from pricing_pipeline.stages.segments.rules import box_rule

_COLUMNS = {"box": int, "rule": str, "policies": int, "support": float, "mean": float, "description": str}


def find_boxes(
    factors: pd.DataFrame,
    target: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    direction: Literal["max", "min"] = "max",
    min_support: float = 0.01,
    boxes: int = 1,
) -> pd.DataFrame:
    """The boxes of `factors` in which the mean of `target` is highest, or lowest.

    Numeric columns and ordered categoricals are cut at their ends, other columns level by level, and blanks
    are a level of their own. Each box holds at least `min_support` of the total weight, and at least one row.

    Returns a row per box: `box` (from 1), `rule` (a DuckDB predicate), `policies`, `support`, `mean` and
    `description`. The figures leave out the rows of earlier boxes; the rule does not. There are fewer rows
    than `boxes` when no further box beats the rows that are left. Nothing is held out, so on a noisy target
    `mean` overstates what new data would show.
    """
    _check_options(factors, direction, min_support, boxes)
    values = _per_row("target", target, factors)
    mass = None if weights is None else _per_row("weights", weights, factors)
    if mass is not None and (mass.min() < 0 or mass.sum() == 0):
        raise InputError("find_boxes: weights must be zero or more, and not all zero.")
    coded = code_factors(factors, mass)
    search = start_search(coded, values if direction == "max" else -values, mass)
    mass = np.ones(len(values)) if mass is None else mass
    least, left = search.least(min_support), np.ones(len(values), dtype=bool)
    found: list[tuple[int, str, int, float, float, str]] = []
    while len(found) < boxes and search.weight > least:
        box = highest_mean_box(search, search.trajectories(least), least)
        if box.all():
            break
        inside, rule = coded.inside(box) & left, box_rule(coded, box)
        support, mean = mass[inside].sum() / mass.sum(), np.average(values[inside], weights=mass[inside])
        found.append((len(found) + 1, rule.sql, inside.sum(), support, mean, rule.words))
        left &= ~inside
        search = search.among(left)
    table = pd.DataFrame(found, columns=list(_COLUMNS))
    return table if found else table.astype(_COLUMNS)


def _check_options(factors: pd.DataFrame, direction: str, min_support: float, boxes: int) -> None:
    if not isinstance(factors, pd.DataFrame) or factors.empty:
        raise InputError("find_boxes: factors must be a DataFrame with at least one row and one column.")
    if len({str(name).casefold() for name in factors.columns}) < factors.shape[1]:
        raise InputError("find_boxes: two factors have the same name, ignoring case. Rename one.")
    if direction not in ("max", "min"):
        raise InputError(f'find_boxes: direction must be "max" or "min", not "{direction}".')
    if not 0 < min_support < 1:
        raise InputError(f"find_boxes: min_support is a share between 0 and 1, not {min_support}.")
    if boxes < 1:
        raise InputError(f"find_boxes: boxes must be 1 or more, not {boxes}.")


def _per_row(name: str, given: ArrayLike, factors: pd.DataFrame) -> np.ndarray:
    # A series with the frame's labels in another order is matched by label, as pandas would.
    labels = given.index if isinstance(given, pd.Series) else factors.index
    if not labels.equals(factors.index) and labels.is_unique and set(labels) == set(factors.index):
        given = pd.Series(given).reindex(factors.index)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"find_boxes: {name} must hold numbers ({error}).") from error
    if values.shape != (len(factors),):
        raise InputError(f"find_boxes: {name} has the shape {values.shape}, for {len(factors):,} rows.")
    if unusable := int((~np.isfinite(values)).sum()):
        raise InputError(
            f"find_boxes: {name} is blank or infinite in {unusable:,} rows. Remove them first; "
            "a premium of zero is a common cause."
        )
    return values
