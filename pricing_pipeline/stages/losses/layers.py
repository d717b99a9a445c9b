"""Cuts each claim's ultimate into the attritional, excess and atypical layers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.stages.losses.extremes import fit_pareto, limited_mean
from pricing_pipeline.stages.losses.risk_loads import BEYOND_THE_LARGEST, load_cover
from pricing_pipeline.stages.losses.settings import Atypical, LargeLosses
from pricing_pipeline.stages.losses.thresholds import examine_tail
from pricing_pipeline.study.factors import Factor, factors_of

MOSTLY_EXCESS = 0.5
"""With more of the losses than this above the threshold, the severity model speaks for too little."""
FEWEST_IN_TAIL, MATERIAL_LUCK = 30, 0.05


@dataclass(frozen=True)
class Layered:
    claims: pd.DataFrame
    thresholds: pd.DataFrame
    curves: pd.DataFrame
    loads: pd.DataFrame


def layer_claims(
    claims: pd.DataFrame,
    levels: pd.DataFrame,
    settings: LargeLosses,
    factors: dict[str, Factor],
    *,
    count_nil: bool,
    seed: int,
    default_threshold: float | None = None,
) -> Layered:
    """Adds `claim_count` and the layers. `levels` holds each claim's factors.

    Late reports are more claims, not larger ones. So a claim stands for `count_factor` claims that share its
    ultimate, and the thresholds apply to each of those. Only training claims choose a threshold.
    """
    size = claims["ultimate"] / claims["count_factor"]
    threshold, atypical = pd.Series(np.inf, claims.index), pd.Series(False, claims.index)
    suggestions, curves = [], []
    for cover, rows in claims.groupby("cover"):
        layers, own = settings.of(str(cover)), size[rows.index]
        training = own[rows["sample"] == "train"].to_numpy()
        tail = examine_tail(training, layers.threshold or default_threshold, seed)
        threshold[rows.index] = tail.threshold
        if layers.atypical:
            atypical[rows.index] = own > _limits(levels.loc[rows.index], layers.atypical)
        suggestions.append(tail.suggestions.assign(cover=cover))
        curves.append(tail.curves.assign(cover=cover))
    modelled = claims["ultimate"].mask(atypical, 0)
    attritional = modelled.clip(upper=threshold * claims["count_factor"])
    layered = claims.assign(
        claim_count=claims["count_factor"].where(~atypical & ((size > 0) | count_nil), 0),
        attritional=attritional,
        excess=modelled - attritional,
        atypical=claims["ultimate"] - modelled,
    )
    layered["risk_load"], loads = 0.0, []
    for cover, rows in layered.groupby("cover"):
        if (spread := settings.of(str(cover)).spread) in ("auto", "risk"):
            own = {n: f for n, f in factors_of(str(cover), factors).items() if f.include != "never"}
            numbers = levels[[name for name in own if name in levels and own[name].kind == "numeric"]]
            load, row = load_cover(rows, numbers, threshold[rows.index[0]], own, asked=spread == "risk")
            layered.loc[load.index, "risk_load"] = load
            loads += [row | {"cover": cover}] * bool(row)
    return Layered(layered, _stacked(suggestions), _stacked(curves), pd.DataFrame(loads))


def _limits(levels: pd.DataFrame, settings: Atypical) -> pd.Series | float:
    above = settings.above or np.inf
    return above if settings.by is None else levels[settings.by].map(settings.levels).fillna(above)


def check_levels(settings: LargeLosses, factor: str, levels: list[str]) -> None:
    """A misspelt level would leave its atypical claims in the models, unnoticed."""
    for layers in (settings, *settings.covers.values()):
        if layers.atypical and layers.atypical.by == factor:
            for level in sorted(layers.atypical.levels.keys() - set(levels)):
                raise InputError(
                    f'large_losses.atypical.levels: {factor} has no level "{level}".'
                    + did_you_mean(level, levels)
                )


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def doubts(claims: pd.DataFrame, settings: LargeLosses) -> Iterator[str]:
    """Warnings about layered claims."""
    for cover, sums in claims.groupby("cover")[["ultimate", "excess", "atypical"]].sum().iterrows():
        if not sums["ultimate"]:
            yield f'Every claim of the cover "{cover}" is nil. Check the column of amounts.'
        if sums["excess"] > MOSTLY_EXCESS * sums["ultimate"]:
            yield (
                f'{sums["excess"] / sums["ultimate"]:.0%} of the losses of the cover "{cover}" lie above the '
                "large-loss threshold, so its price level rests on a few claims."
            )
        if sums["atypical"] and not settings.of(str(cover)).pays_for_atypical:
            yield (
                f'Premiums of the cover "{cover}" do not pay for {sums["atypical"]:,.0f} of atypical claims '
                f"({sums['atypical'] / sums['ultimate']:.1%} of its losses), as load_back is off."
            )
    yield from _luck(claims)


def _luck(claims: pd.DataFrame) -> Iterator[str]:
    """A cover with no load by risk pays for the excess that it has had, which is often too little."""
    for cover, rows in claims.groupby("cover"):
        large = rows[rows["excess"] > 0]
        if len(large) < FEWEST_IN_TAIL or rows["risk_load"].any():
            continue
        excesses = (large["excess"] / large["count_factor"]).to_numpy()
        fit, top = fit_pareto(excesses), BEYOND_THE_LARGEST * excesses.max()
        if fit.shape <= 0:
            continue
        mean = limited_mean(fit.shape, fit.scale, top)
        short = (mean * large["count_factor"].sum() - large["excess"].sum()) / rows["ultimate"].sum()
        if short > MATERIAL_LUCK:
            yield (
                f'The cover "{cover}" may have been lucky: the tail of its large claims points to '
                f"{short:.0%} "
                "more losses than it has had, and premiums do not pay for them. To load for them, set "
                "large_losses.spread: risk."
            )
