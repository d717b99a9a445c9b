"""Groups savings policies into model points."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.life.settings import Savings

MOST_MODEL_POINTS = 1000
AMOUNTS = ("policies", "reserve", "contributions")


def name_points(rows: pd.DataFrame, settings: Savings) -> pd.Series:
    """Each row's model point: the one given, or the row itself, or that of the policies like it."""
    roles = settings.columns
    if roles.model_point:
        return rows["model_point"]
    if roles.policies and not roles.customer_id:
        return rows["_row"].astype(str)
    width, tenures = settings.age_band_years, np.array(sorted(settings.surrenders.structural))
    kinds = rows[["sex", "guaranteed_rate"]].assign(
        sex=rows["sex"].fillna(""),
        age=rows["age"].astype(int) // width * width,
        tenure=tenures[np.searchsorted(tenures, rows["tenure"], side="right") - 1],
    )
    distinct = kinds.drop_duplicates()
    names = [
        f"{kind.sex} {kind.age}-{kind.age + width - 1} at {100 * kind.guaranteed_rate:.10g}%".lstrip()
        + (f", tenure {kind.tenure}+" if len(tenures) > 1 else "")
        for kind in distinct.itertuples()
    ]
    return kinds.merge(distinct.assign(name=names), how="left")["name"].set_axis(rows.index)


def group_points(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per model point. Age and tenure are weighted by reserve, since exits are paid on it."""
    for column in ("sex", "guaranteed_rate"):
        differs = rows.drop_duplicates(["model_point", column]).duplicated("model_point")
        if differs.any():
            row = rows.loc[differs.idxmax()]
            raise InputError(
                f'{row["_file"]}, line {row["_line"]:,}: model point "{row["model_point"]}" has another '
                f"{column} on an earlier line. Split it in two."
            )
    has_reserve = rows.groupby("model_point")["reserve"].transform("sum") > 0
    weight = rows["reserve"].where(has_reserve, 1)
    groups = rows.assign(
        weight=weight, age=np.floor(rows["age"]) * weight, tenure=rows["tenure"] * weight
    ).groupby("model_point")
    points = (
        groups[[*AMOUNTS, "weight", "age", "tenure"]].sum().join(groups[["sex", "guaranteed_rate"]].first())
    )
    if len(points) > MOST_MODEL_POINTS:
        raise InputError(
            f"savings: {len(points):,} model points are more than the {MOST_MODEL_POINTS:,} that can be "
            "allocated. Group them, widen savings.age_band_years, or round the guaranteed rates."
        )
    if not points[["reserve", "contributions"]].to_numpy().any():
        raise InputError("savings: no row has a reserve or contributions, so there is no fund to value.")
    weight = points.pop("weight")
    return points.assign(
        age=(points["age"] / weight).round().astype(int), tenure=(points["tenure"] / weight).round(6)
    ).reset_index()
