"""Carries each segment's origins to ultimate, by the chain ladder or Bornhuetter-Ferguson."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.stages.losses.chain_ladder import Pattern, learn_pattern, mack_errors, recent_shift
from pricing_pipeline.stages.losses.settings import BornhuetterFerguson, Development, Projection

STILL_DEVELOPING = 1.02
"""A last factor above this suggests that a tail is needed."""
YOUNG = 1.25
"""An origin with a larger factor to ultimate has much of its cost still to come."""
SHRINKING = 0.5
"""Recoveries and releases seldom take the first amounts below this share of themselves."""
UNSTEADY = 0.2
"""A standard error above this share of the whole ultimate leaves the price level in doubt."""
CHANGED_PACE = 0.05
"""A change of pace that moves the youngest origin by less cannot move a price much."""
MOST_WARNINGS = 12


@dataclass(frozen=True)
class Reserving:
    factors: pd.DataFrame
    reserves: pd.DataFrame
    totals: pd.DataFrame
    warnings: list[str]


def latest_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Each origin's last known amount, with its age, count and premium."""
    keys = ["segment", "origin"]
    ordered = cells.sort_values([*keys, "age"])
    latest = ordered.dropna(subset="cumulative").drop_duplicates(keys, keep="last")
    latest = latest.rename(columns={"cumulative": "latest", "count": "latest_count"})
    premiums = ordered.groupby(keys, as_index=False)["premium"].last()
    return latest[[*keys, "age", "latest", "latest_count"]].merge(premiums).assign(exposure=np.nan)


def project(
    cells: pd.DataFrame, diagonal: pd.DataFrame, settings: Development, *, strict: bool = True
) -> Reserving:
    """Learns each segment's factors from `cells`, and applies them to its latest amounts.

    Unless `strict`, settings may name cells that the triangle does not have yet.
    """
    if diagonal.empty:
        return Reserving(pd.DataFrame(), pd.DataFrame(), pd.DataFrame(), [])
    if strict:
        _check_names(cells, settings)
    by_segment = dict(list(cells.groupby("segment")))
    parts = [
        _project_segment(str(segment), by_segment[segment], origins, settings.of(str(segment)))
        for segment, origins in diagonal.sort_values("origin").groupby("segment")
    ]
    warnings = [warning for part in parts for warning in part.warnings]
    if (more := len(warnings) - MOST_WARNINGS) > 0:
        warnings[MOST_WARNINGS:] = [f"There are {more:,} more such doubts. Review development_factors."]
    return Reserving(
        pd.concat([part.factors for part in parts], ignore_index=True),
        pd.concat([part.reserves for part in parts], ignore_index=True),
        pd.concat([part.totals for part in parts], ignore_index=True),
        warnings,
    )


def _check_names(cells: pd.DataFrame, settings: Development) -> None:
    """A setting that names nothing would change nothing, unnoticed."""
    names = sorted(cells["segment"].unique())
    blocks: list[tuple[str, Projection, pd.DataFrame]] = [("development", settings, cells)]
    for name, block in settings.segments.items():
        if name not in names:
            raise InputError(
                f'development.segments: no triangle is named "{name}".{did_you_mean(name, names)}'
            )
        blocks.append((f"development.segments.{name}", block, cells[cells["segment"] == name]))
    for key, block, rows in blocks:
        starts = rows[rows["age"] < rows.groupby(["segment", "origin"])["age"].transform("max")]
        for cell in block.exclude:
            if not ((starts["origin"] == cell.origin) & (starts["age"] == cell.age)).any():
                raise InputError(
                    f"{key}.exclude: origin {cell.origin} has no step from age {cell.age}. "
                    "Give the age at which the step starts."
                )
        if strays := sorted(block.factors.keys() - set(starts["age"])):
            raise InputError(
                f"{key}.factors: no step starts at age {strays[0]}. Beyond the last age, use tail."
            )


def _project_segment(
    segment: str, cells: pd.DataFrame, origins: pd.DataFrame, settings: Projection
) -> Reserving:
    # An age that is blank in every origin is stepped over, as it is when the file has no rows for it.
    cells = cells[cells["age"].isin(cells.dropna(subset="cumulative")["age"])]
    triangle = cells.pivot(index="origin", columns="age", values="cumulative")
    pattern = learn_pattern(triangle, settings)
    if np.isnan(pattern.factors[-1]):
        raise InputError(
            f'development.tail: the factors of "{segment}" do not decay towards 1, so no tail can be fitted. '
            "Give it as a number."
        )
    factors = pd.DataFrame(
        {
            "segment": segment,
            "age": pattern.ages,
            "factor": pattern.factors,
            "to_ultimate": pattern.to_ultimate,
            "origins": pattern.origins,
            "sigma": np.sqrt(pattern.variances),
            "count_factor": np.nan,
            "count_to_ultimate": np.nan,
        }
    )
    if cells["count"].notna().any():
        counted = Projection(window=settings.window, exclude=settings.exclude)
        counts = learn_pattern(cells.pivot(index="origin", columns="age", values="count"), counted)
        factors = factors.assign(count_factor=counts.factors, count_to_ultimate=counts.to_ultimate)
    ages, latest = origins["age"].to_numpy(), origins["latest"].to_numpy()
    positions = pattern.position(ages)
    errors, total_error = mack_errors(pattern, ages, latest)
    reserves = origins.assign(
        ultimate=latest * pattern.to_ultimate[positions],
        std_error=errors,
        method="chain_ladder",
        to_ultimate=pattern.to_ultimate[positions],
        count_to_ultimate=factors["count_to_ultimate"].to_numpy()[positions],
    )
    if settings.bornhuetter_ferguson:
        reserves = _bornhuetter_ferguson(segment, reserves, settings.bornhuetter_ferguson)
    reserves["reserve"] = reserves["ultimate"] - reserves["latest"]
    reserves["ultimate_count"] = reserves["latest_count"] * reserves["count_to_ultimate"]
    sums = reserves[["latest", "ultimate", "reserve"]].sum()
    totals = pd.DataFrame([{"segment": segment, **sums, "std_error": total_error}])
    warnings = list(_doubts(segment, pattern, reserves, settings))
    if abs(shift := recent_shift(triangle, pattern, settings)) > CHANGED_PACE:
        warnings.append(
            f'The latest origins of "{segment}" develop {"more" if shift > 0 else "less"} than earlier ones '
            f"did. On their factors, the youngest origin's ultimate would move by {shift:+.0%}. If claims "
            "handling or inflation has changed, set development.window, or select the factors."
        )
    if total_error > UNSTEADY * abs(sums["ultimate"]):
        warnings.append(
            f'The ultimate of "{segment}", {sums["ultimate"]:,.0f}, has a standard error of '
            f"{total_error:,.0f}. Its factors are unsteady: review them, or select others."
        )
    return Reserving(factors, reserves.drop(columns="exposure"), totals, warnings)


def _bornhuetter_ferguson(
    segment: str, reserves: pd.DataFrame, settings: BornhuetterFerguson
) -> pd.DataFrame:
    """Latest + prior x (1 - 1 / factor to ultimate), for the young origins.

    Without a loss ratio, the prior is Cape Cod's: all latest amounts, over the volume developed so far.
    """
    young = np.arange(len(reserves)) >= len(reserves) - settings.years
    volume = reserves["premium"]
    if settings.loss_ratio is None and volume[young].isna().any():
        volume = reserves["exposure"]
    if volume[young].isna().any() or not volume.sum() > 0:
        raise InputError(
            f'development.bornhuetter_ferguson: the latest origins of "{segment}" have no premium. '
            "Name the premium column of the triangles or of the cover."
        )
    if (reserves["to_ultimate"] <= 0).any():
        raise InputError(
            f'development.bornhuetter_ferguson: "{segment}" has a factor that is not positive. '
            "Select another in development.factors."
        )
    developed = 1 / reserves["to_ultimate"]
    rate = settings.loss_ratio or reserves["latest"][volume.notna()].sum() / (volume * developed).sum()
    return reserves.assign(
        ultimate=reserves["ultimate"].mask(young, reserves["latest"] + rate * volume * (1 - developed)),
        method=reserves["method"].mask(young, "bornhuetter_ferguson"),
    )


def _doubts(segment: str, pattern: Pattern, reserves: pd.DataFrame, settings: Projection) -> Iterator[str]:
    if len(pattern.ages) == 1:
        yield f'The triangle "{segment}" has a single age, so nothing is learnt about its development.'
        return
    unlearnt = [
        str(age)
        for age, origins in zip(pattern.ages[:-1], pattern.origins, strict=False)
        if not origins and age >= reserves["age"].min() and age not in settings.factors
    ]
    if unlearnt:
        yield (
            f'The triangle "{segment}" says nothing about the step from age {", ".join(unlearnt)}, so the '
            "factor there is 1. Select one in development.factors."
        )
    if pattern.factors[-2] > STILL_DEVELOPING and "tail" not in settings.model_fields_set:
        yield (
            f'The triangle "{segment}" still grows by {pattern.factors[-2] - 1:.1%} in its last step, and '
            "has no tail, so its ultimates may be too low. Set development.tail."
        )
    if pattern.to_ultimate[0] < SHRINKING:
        yield (
            f'The triangle "{segment}" shrinks to {pattern.to_ultimate[0]:.0%} of its first amounts. Check '
            "that they are cumulative, not each period's own."
        )
    bare = reserves[
        (reserves["latest"] == 0) & (reserves["ultimate"] == 0) & (reserves["to_ultimate"] > YOUNG)
    ]
    if len(bare):
        yield (
            f'Origin {", ".join(map(str, bare["origin"]))} of "{segment}" is young and has no losses yet, so '
            "the chain ladder gives it none. Set development.bornhuetter_ferguson."
        )
