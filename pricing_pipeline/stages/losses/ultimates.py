"""Gives each claim its origin's development, and spreads recoveries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.stages.losses.settings import ONLY_SEGMENT
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput

SAME_BASIS = 0.1
"""Claims further than this from their triangle's latest amounts are probably not on its basis."""
UNMEASURED_ERROR = 0.25
"""Of a reserve, where Mack's error cannot be estimated."""
RECOVERY_POOLS = (["cover", "sample", "segment", "origin"], ["cover", "sample"], ["cover"])


@dataclass(frozen=True)
class Developed:
    claims: pd.DataFrame
    """With `development_factor`, `count_factor` and `development_error`."""
    warnings: list[str]


def segments_of_covers(
    covers: Sequence[str], segments: Sequence[str], given: TrianglesInput
) -> dict[str, str]:
    """The given triangle that develops each cover, for the covers that have one."""
    for cover, segment in given.covers.items():
        if segment not in segments:
            raise InputError(
                f'triangles.covers.{cover}: no triangle is named "{segment}".'
                + did_you_mean(segment, segments)
            )
    wanted = {
        cover: given.covers.get(cover, cover if given.columns.segment else ONLY_SEGMENT) for cover in covers
    }
    return {cover: segment for cover, segment in wanted.items() if segment in segments}


def undeveloped(claims: pd.DataFrame) -> pd.DataFrame:
    return claims.assign(development_factor=1.0, count_factor=1.0, development_error=0.0)


def develop(claims: pd.DataFrame, reserves: pd.DataFrame, factors: pd.DataFrame) -> Developed:
    """Gives each claim the factors of its `segment` and `origin`. With no segment, they are 1."""
    claims = undeveloped(claims)
    warnings = [
        f'No triangle matches the cover "{cover}", so its claims are not developed. Set triangles.covers.'
        for cover in sorted(claims.loc[claims["segment"].isna(), "cover"].unique())
    ]
    for segment, rows in claims.groupby("segment"):
        origins = reserves[reserves["segment"] == segment].set_index("origin")
        _check_origins(str(segment), rows["origin"], origins)
        # A claim older than the triangle has only the tail left.
        tail = factors.loc[factors["segment"] == segment, "factor"].iloc[-1]
        claims.loc[rows.index, "development_factor"] = rows["origin"].map(_scales(origins)).fillna(tail)
        claims.loc[rows.index, "count_factor"] = rows["origin"].map(origins["count_to_ultimate"]).fillna(1)
        claims.loc[rows.index, "development_error"] = rows["origin"].map(_errors(origins)).fillna(0)
        warnings.extend(_doubts(str(segment), rows, origins))
    applied = ["development_factor", "count_factor"]
    vanishing = (claims[applied] <= 0).any(axis=1)
    claims.loc[vanishing, applied] = 1.0
    warnings.extend(
        f'The triangle "{segment}" develops some origins to nothing or less, so {count:,} of its claims are '
        "taken at their present cost. Mend it, or set development.exclude or development.factors."
        for segment, count in claims[vanishing].groupby("segment").size().items()
    )
    return Developed(claims, warnings)


def _check_origins(segment: str, of_claims: pd.Series, origins: pd.DataFrame) -> None:
    if of_claims.isna().any():
        raise InputError(
            "triangles: some claims have no year, so no factor applies to them. Give the claims a "
            "loss_date, or the contracts a year."
        )
    known = of_claims.isin(origins.index)
    strays = of_claims[~known & (of_claims > origins.index.min())] if known.any() else of_claims
    if len(strays):
        raise InputError(
            f'triangles: "{segment}" has no origin {strays.max():.0f}, though there are claims of that year. '
            "Its origins must be the years of loss."
        )


def _stranded(origins: pd.DataFrame) -> pd.Series:
    """The ultimate that scaling cannot reach, because the origin has no amount to scale."""
    return (origins["ultimate"] - origins["latest"] * origins["to_ultimate"]).where(origins["latest"] <= 0, 0)


def _errors(origins: pd.DataFrame) -> pd.Series:
    ultimate = origins["ultimate"].where(origins["ultimate"] > 0)
    return origins["std_error"].fillna(UNMEASURED_ERROR * origins["reserve"].abs()) / ultimate


def _scales(origins: pd.DataFrame) -> pd.Series:
    """What takes each origin's claims to its ultimate."""
    scales = (origins["ultimate"] / origins["latest"]).where(origins["latest"] > 0, origins["to_ultimate"])
    reached = (scales * origins["latest"]).sum()
    return scales * (1 + _stranded(origins).sum() / reached) if reached > 0 else scales


def _doubts(segment: str, claims: pd.DataFrame, origins: pd.DataFrame) -> Iterator[str]:
    if stranded := _stranded(origins).sum():
        yield (
            f'In "{segment}", {stranded:,.0f} is expected from origins that have no losses yet. It is spread '
            "over the claims of the other origins."
        )
    read = claims.loc[claims["origin"].isin(origins.index), "amount"].sum()
    latest = origins.loc[origins.index.isin(claims["origin"]), "latest"].sum()
    if abs(read - latest) > SAME_BASIS * abs(latest):
        yield (
            f'The claims developed by the triangle "{segment}" add up to {read:,.0f}, and its latest amounts '
            f"for those years to {latest:,.0f}. Its factors hold only if both are paid, or both incurred, "
            "at the same date."
        )


def spread_recoveries(claims: pd.DataFrame, amounts: pd.Series) -> pd.Series:
    """Floors claims at zero, and scales the others so that the total is unchanged.

    Recoveries stay within their origin and sample where they can. Origins then still add up to their
    triangle, and held-out claims do not touch training ones.
    """
    spread = amounts.clip(lower=0)
    for cover in claims.loc[amounts < 0, "cover"].unique():
        rows = claims[claims["cover"] == cover]
        for keys in RECOVERY_POOLS:
            pools = rows.groupby(keys, dropna=False).ngroup()
            net, gross = (values[rows.index].groupby(pools).transform("sum") for values in (amounts, spread))
            if ((net > 0) | (net == gross)).all():
                spread[rows.index] *= (net / gross).fillna(1)
                break
        else:
            raise InputError(
                f'The claims of cover "{cover}" add up to {amounts[rows.index].sum():,.2f}, so there is no '
                "cost to price. Check the sign of claims.columns.amount."
            )
    return spread
