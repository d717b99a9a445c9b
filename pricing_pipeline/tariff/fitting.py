"""Frequency times severity on quantile bands."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.factors import MISSING_LEVEL, Factor, rating_factors
from pricing_pipeline.tariff import measures
from pricing_pipeline.tariff.glm import Fit, fit_glm
from pricing_pipeline.tariff.levels import Bands, Groups
from pricing_pipeline.tariff.settings import TariffSettings
from pricing_pipeline.tariff.tariff_file import CoverTariff, Term

# Worth about this many claims at the base level: a level with no claims keeps a positive premium.
RIDGE = 2.0


@dataclass(frozen=True)
class CoverFit:
    tariff: CoverTariff
    fits: pd.DataFrame
    coefficients: pd.DataFrame


def fit_cover(
    rows: pd.DataFrame, factors: dict[str, Factor], settings: TariffSettings, cover: str
) -> CoverFit:
    """Learns on the training rows, reports on both samples, then refits on all rows for release."""
    train = rows[rows["sample"] == "train"]
    if not train["claim_count"].any():
        raise InputError(f'The cover "{cover}" has no claim in the training rows, so it cannot be priced.')
    factors = rating_factors(factors)
    levels = {name: _initial_levels(name, f, train, rows, settings) for name, f in factors.items()}
    levels, judged = _fit_monotone(train, levels, factors)
    fits = [row for sample, part in rows.groupby("sample") for row in _scores(part, levels, judged, sample)]
    levels, (frequency, severity) = _fit_monotone(rows, levels, factors)
    terms = [
        Term(
            levels=[x],
            frequency=np.exp(frequency.effects[n]).tolist(),
            severity=np.exp(severity.effects[n]).tolist(),
        )
        for n, x in levels.items()
    ]
    tariff = CoverTariff(base_frequency=np.exp(frequency.intercept), base_severity=1, terms=terms)
    earned = tariff.price(rows)["technical_premium"].to_numpy() @ rows["exposure"].to_numpy()
    flat = rows["flat_amount"].sum()
    balance = {
        "base_severity": (rows["ultimate"].sum() - flat) / earned,
        "flat_load": flat / rows["exposure"].sum(),
    }
    coefficients = [
        (cover, model, name, *row)
        for model, fit in (("frequency", frequency), ("severity", severity))
        for name, x in levels.items()
        for row in zip(x.labels, fit.effects[name], fit.std_errors[name], strict=True)
    ]
    return CoverFit(
        tariff.model_copy(update=balance),
        pd.DataFrame(fits, columns=["model", "family", "sample", "deviance", "gini"]).assign(
            cover=cover, selected=True
        ),
        pd.DataFrame(coefficients, columns=["cover", "model", "factor", "level", "estimate", "std_error"]),
    )


def _initial_levels(
    name: str, factor: Factor, train: pd.DataFrame, rows: pd.DataFrame, settings: TariffSettings
) -> Bands | Groups:
    if factor.kind != "numeric":
        values = dict.fromkeys([*(factor.levels or []), *sorted(rows[name].fillna(MISSING_LEVEL).unique())])
        return Groups(factor=name, groups=[[value] for value in values])
    known = train[name].dropna().to_numpy()
    shares = np.arange(1, settings.max_bands) / settings.max_bands
    edges = np.unique(np.quantile(known, shares, method="inverted_cdf")) if len(known) else known
    return Bands(
        factor=name, edges=edges[edges > known.min(initial=np.inf)].tolist(), has_missing=rows[name].hasnans
    )


def _fit_monotone(
    rows: pd.DataFrame, levels: Mapping[str, Bands | Groups], factors: dict[str, Factor]
) -> tuple[dict[str, Bands | Groups], tuple[Fit, Fit]]:
    """Pools neighbouring levels whose premiums go the wrong way, and refits until none do."""
    levels = dict(levels)
    claimed = (rows["claim_count"] > 0).to_numpy()
    counts, exposure, amounts = (
        rows[name].to_numpy() for name in ("claim_count", "exposure", "modelled_amount")
    )
    while True:
        codes = {name: x.codes(rows[name]) for name, x in levels.items()}
        sizes = {name: len(x.labels) for name, x in levels.items()}
        frequency = fit_glm("poisson", codes, sizes, counts / exposure, exposure, RIDGE)
        on_claims = {name: code[claimed] for name, code in codes.items()}
        severity = fit_glm(
            "gamma", on_claims, sizes, amounts[claimed] / counts[claimed], counts[claimed], RIDGE
        )
        pooled = {
            name: _pool(x, factors[name], frequency.effects[name] + severity.effects[name])
            for name, x in levels.items()
        }
        if pooled == levels:
            return levels, (frequency, severity)
        levels = pooled


def _pool(levels: Bands | Groups, factor: Factor, effects: np.ndarray) -> Bands | Groups:
    if factor.monotone is None:
        return levels
    right_way = np.diff(effects) * (1 if factor.monotone == "increasing" else -1) >= 0
    if isinstance(levels, Bands):
        return levels.model_copy(
            update={"edges": [e for e, ok in zip(levels.edges, right_way, strict=False) if ok]}
        )
    groups = [levels.groups[0]]
    for group, ok in zip(levels.groups[1:], right_way, strict=True):
        groups = [*groups, group] if ok or MISSING_LEVEL in group else [*groups[:-1], groups[-1] + group]
    return levels.model_copy(update={"groups": groups})


def _scores(
    rows: pd.DataFrame, levels: Mapping[str, Bands | Groups], fits: tuple[Fit, Fit], sample: str
) -> list[tuple[str, str, str, float, float]]:
    codes = {name: x.codes(rows[name]) for name, x in levels.items()}
    frequency, severity = (fit.predict(codes, len(rows)) for fit in fits)
    counts, exposure, amounts = (
        rows[name].to_numpy() for name in ("claim_count", "exposure", "modelled_amount")
    )
    deviance = measures.poisson_deviance(counts, frequency * exposure)
    scores = [("frequency", "poisson", sample, deviance, measures.gini(counts, frequency, exposure))]
    if (claimed := counts > 0).any():
        counts, amounts, severity = counts[claimed], amounts[claimed], severity[claimed]
        deviance = measures.gamma_deviance(amounts / counts, severity, counts)
        scores.append(("severity", "gamma", sample, deviance, measures.gini(amounts, severity, counts)))
    return scores
