"""Refits a cover on the questions alone, and sets it beside the other tariffs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side, uncopied
from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects
from pricing_pipeline.modelling.scores import gini_with_interval
from pricing_pipeline.quoting.covers import RatedCover, usual_value
from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline.quoting.zone_map import ZoneMap
from pricing_pipeline.stages.quick_quote.current import CurrentPremiums
from pricing_pipeline.stages.quick_quote.settings import Study
from pricing_pipeline.study.factors import factors_of


@dataclass(frozen=True)
class Offsets:
    zone: Callable[..., np.ndarray]
    """Reads the product of some columns of `zone_offsets`, which is all ones without zoning."""
    net: np.ndarray | float
    """What each contract's deductible and limit leave of the full tariff's premium."""


@dataclass(frozen=True)
class Comparison:
    quick: RatedCover
    scores: pd.DataFrame
    premiums: pd.DataFrame
    warnings: list[str]


def compare_tariffs(
    cover: str,
    rows: pd.DataFrame,
    tariffs: Mapping[str, CoverTariff],
    zones: ZoneMap | None,
    offsets: Offsets,
    current: CurrentPremiums | None,
    study: Study,
) -> Comparison:
    """`tariffs` holds the `full` one, and the same as `judged`: fitted on the training rows alone."""
    assert study.quick_quote
    questions, exposure = study.quick_quote.questions, rows["exposure"].to_numpy()
    held_out = (rows["sample"] == "test").to_numpy()
    test = uncopied(held_out)
    located = zones if study.area_column in questions and zones and zones.areas else None

    # A quick quote knows the area and not the address, so it is judged with the mean of the area.
    area_mean = offsets.zone("train_relativity", "train_severity")
    if study.area_column:
        area = pd.factorize(rows[study.area_column], use_na_sentinel=False)[0]
        area_mean = (np.bincount(area, area_mean) / np.bincount(area))[area]
        del area
    refit, unseen_quick, warnings = _refit(cover, rows, offsets if located else None, area_mean, study)
    quick, area_zone = _balanced(
        RatedCover.of(refit, rows, located and located.model_copy(update={"cells": None})), rows
    )
    own_zone = offsets.zone("relativity", "severity")
    asked_zone = area_zone if located else np.broadcast_to(_commonest(own_zone, exposure), len(rows))

    supplied = {"current": current.current, "base_level": current.base_level} if current else {}
    released = supplied or {
        "base_level": _base_level(tariffs["full"], rows, questions, asked_zone * offsets.net)
    }
    released = released | {
        "quick": quick.premiums(rows, area_zone),
        "full": tariffs["full"].premiums(rows, own_zone * offsets.net),
    }
    scores = [_scores(rows, released, study.seed).assign(sample="all")]
    judged = tariffs["judged"].premiums(
        rows, offsets.zone("train_relativity", "train_severity") * offsets.net
    )
    if held_out.any():
        zone = area_mean if located else asked_zone
        unseen = supplied or {
            "base_level": _base_level(tariffs["judged"], rows, questions, zone * offsets.net)
        }
        on_test = {name: premium[test] for name, premium in unseen.items()}
        on_test |= {"quick": unseen_quick, "full": judged[test]}
        scores.append(_scores(rows.iloc[test], on_test, study.seed).assign(sample="test"))

    premiums = {
        "contract_id": rows["contract_id"],
        "exposure": exposure,
        "quick_premium": released["quick"],
        "full_premium": released["full"],
        "judged_premium": judged,
        "zone_relativity": own_zone,
        "area_relativity": area_mean,
    }
    return Comparison(
        quick, pd.concat(scores, ignore_index=True), pd.DataFrame(premiums, copy=False), warnings
    )


def _refit(
    cover: str, rows: pd.DataFrame, zones: Offsets | None, area_mean: np.ndarray, study: Study
) -> tuple[CoverTariff, np.ndarray, list[str]]:
    """The tariff of the questions; its premiums on the hold-out, learnt without it; and its warnings."""
    assert study.quick_quote
    held_out, asked = (rows["sample"] == "test").to_numpy(), study.quick_quote.questions
    factors = {name: f for name, f in factors_of(cover, study.factors).items() if name in asked or f.control}
    frequency = severity = None
    if zones:
        frequency, severity = zones.zone("train_relativity"), zones.zone("train_severity")
        frequency[held_out] = area_mean[held_out] / severity[held_out]
    fit = fit_main_effects(
        rows,
        factors,
        study.tariff,
        learn_on=~held_out,
        offset=frequency,
        severity_offset=severity,
        seed=study.seed,
    )
    unseen, warnings, released = fit.premium[held_out], fit.warnings, fit.released
    del fit, frequency, severity
    known = [zones.zone("release_relativity"), zones.zone("release_severity")] if zones else []
    return released(*known), unseen, warnings


def _balanced(cover: RatedCover, rows: pd.DataFrame) -> tuple[RatedCover, np.ndarray]:
    """The fit saw out-of-fold zones. With the released ones, it must still match the claims and losses.

    Also returns each row's zone relativity.
    """
    exposure, frequency, zone = rows["exposure"].to_numpy(), np.ones(len(rows)), np.ones(len(rows))
    if cover.zones:
        located = cover.zones.zones_of(rows)
        frequency = np.take(cover.zones.relativities, located)
        zone = frequency * np.take(cover.zones.severity_relativities, located)
    flat = cover.flat_load * exposure.sum()
    claims = rows["claim_count"].sum() / (cover.premiums(rows, frequency, "frequency") @ exposure)
    losses = (rows["ultimate"].sum() - flat) / (cover.premiums(rows, zone) @ exposure - flat)
    bases = {
        "base_frequency": cover.base_frequency * claims,
        "base_severity": cover.base_severity * losses / claims,
    }
    return cover.model_copy(update={name: float(base) for name, base in bases.items()}), zone


def _commonest(values: np.ndarray, exposure: np.ndarray) -> float:
    return pd.Series(exposure).groupby(values).sum().idxmax()


def _base_level(
    tariff: CoverTariff, rows: pd.DataFrame, questions: Sequence[str], zone: np.ndarray
) -> np.ndarray:
    """The tariff's premiums, with every factor that is not asked at its commonest level."""
    exposure, assumed = rows["exposure"].to_numpy(), {}
    for levels in tariff.tables:
        name = levels.factor
        if name not in questions and name not in assumed:
            codes = levels.codes(rows[name])
            common = codes == _commonest(codes, exposure)
            values = rows.loc[common, name]
            value = np.nan if values.isna().all() else usual_value(values, exposure[common])
            assumed[name] = pd.Series(value, rows.index)
    asked = {name: rows[name] for name in tariff.factors}
    return tariff.premiums(pd.DataFrame(asked | assumed, rows.index, copy=False), zone)


def _scores(rows: pd.DataFrame, tariffs: Mapping[str, np.ndarray], seed: int) -> pd.DataFrame:
    exposure, capped, policy = (
        rows[name].to_numpy() for name in ("exposure", "modelled_amount", "policy_id")
    )

    def score(name: str) -> tuple[str, float, float, float, float]:
        premiums = tariffs[name]
        return name, float(premiums @ exposure), *gini_with_interval(capped, premiums, exposure, policy, seed)

    scores = pd.DataFrame(
        side_by_side(len(rows), tariffs, score),
        columns=["tariff", "premium", "gini", "gini_lower", "gini_upper"],
    )
    losses = rows["ultimate"].sum()
    return scores.assign(losses=losses, balance=scores["premium"] / (losses or np.nan))
