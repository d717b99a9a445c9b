"""Refits a cover on the questions alone, and sets it beside the other tariffs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
    """Each contract's zone relativity of the premium; all ones without zoning."""

    relativity: np.ndarray
    """In the released zones."""
    train_relativity: np.ndarray
    release_relativity: np.ndarray
    """Both out of fold: learnt on the training rows, and on all."""
    train_severity: np.ndarray
    release_severity: np.ndarray
    """The part of each that multiplies the cost of a claim."""
    net: np.ndarray | float = 1.0
    """What its deductible and limit leave of the full tariff's premium."""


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
    located = study.area_column in questions and zones is not None and zones.areas is not None
    factors = {
        name: factor
        for name, factor in factors_of(cover, study.factors).items()
        if name in questions or factor.control
    }

    # A quick quote knows the area and not the address, so it is judged with the mean of the area.
    area_mean = np.ones(len(rows))
    if study.area_column:
        by_area = pd.Series(offsets.train_relativity).groupby(pd.factorize(rows[study.area_column])[0])
        area_mean = by_area.transform("mean").to_numpy()
    offset = np.where(held_out, area_mean, offsets.train_relativity)
    fit = fit_main_effects(
        rows,
        factors,
        study.tariff,
        learn_on=~held_out,
        offset=offset / offsets.train_severity if located else None,
        severity_offset=offsets.train_severity if located else None,
        seed=study.seed,
    )
    released_zones = offsets.release_relativity / offsets.release_severity, offsets.release_severity
    refit = fit.released(*released_zones) if located else fit.released()
    quick = RatedCover.of(
        refit, rows, zones.model_copy(update={"cells": None}) if zones and located else None
    )
    area_zone = quick.zone_relativities(rows)
    if quick.zones:
        area_zone = area_zone * np.take(quick.zones.severity_relativities, quick.zones.locate(rows)[0])
    quick = _balanced(quick, rows, area_zone)
    asked_zone = area_zone if located else np.full(len(rows), _commonest(offsets.relativity, exposure))

    supplied = {"current": current.current, "base_level": current.base_level} if current else {}
    released = supplied or {
        "base_level": _base_level(tariffs["full"], rows, questions, asked_zone * offsets.net)
    }
    released = released | {
        "quick": _premiums(quick, rows, area_zone),
        "full": _premiums(tariffs["full"], rows, offsets.relativity * offsets.net),
    }
    scores = [_scores(rows, released, study.seed).assign(sample="all")]
    judged = _premiums(tariffs["judged"], rows, offsets.train_relativity * offsets.net)
    if held_out.any():
        zone = area_mean if located else asked_zone
        unseen = supplied or {
            "base_level": _base_level(tariffs["judged"], rows, questions, zone * offsets.net)
        }
        unseen = unseen | {"quick": fit.premium, "full": judged}
        tested = rows.loc[held_out, ["policy_id", "exposure", "ultimate", "modelled_amount"]]
        on_test = {name: premium[held_out] for name, premium in unseen.items()}
        scores.append(_scores(tested, on_test, study.seed).assign(sample="test"))

    premiums = rows[["contract_id", "exposure"]].assign(
        quick_premium=released["quick"],
        full_premium=released["full"],
        judged_premium=judged,
        zone_relativity=offsets.relativity,
        area_relativity=area_mean,
    )
    return Comparison(quick, pd.concat(scores, ignore_index=True), premiums, fit.warnings)


def _premiums(tariff: CoverTariff, rows: pd.DataFrame, zone: np.ndarray) -> np.ndarray:
    return tariff.price(rows, zone)["technical_premium"].to_numpy()


def _balanced(cover: RatedCover, rows: pd.DataFrame, zone: np.ndarray) -> RatedCover:
    """The fit saw out-of-fold zones. With the released ones, it must still match the claims and losses."""
    exposure = rows["exposure"].to_numpy()
    prices, flat = cover.price(rows, zone), cover.flat_load * exposure.sum()
    claims = rows["claim_count"].sum() / (
        cover.price(rows, cover.zone_relativities(rows))["frequency"].to_numpy() @ exposure
    )
    losses = (rows["ultimate"].sum() - flat) / (prices["technical_premium"].to_numpy() @ exposure - flat)
    bases = {
        "base_frequency": cover.base_frequency * claims,
        "base_severity": cover.base_severity * losses / claims,
    }
    return cover.model_copy(update={name: float(base) for name, base in bases.items()})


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
    return _premiums(tariff, rows[tariff.factors].assign(**assumed), zone)


def _scores(rows: pd.DataFrame, tariffs: Mapping[str, np.ndarray], seed: int) -> pd.DataFrame:
    exposure, capped, policy = (
        rows[name].to_numpy() for name in ("exposure", "modelled_amount", "policy_id")
    )
    scores = pd.DataFrame(
        [
            (name, premiums @ exposure, *gini_with_interval(capped, premiums, exposure, policy, seed))
            for name, premiums in tariffs.items()
        ],
        columns=["tariff", "premium", "gini", "gini_lower", "gini_upper"],
    )
    losses = rows["ultimate"].sum()
    return scores.assign(losses=losses, balance=scores["premium"] / (losses or np.nan))
