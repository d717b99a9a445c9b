"""Prices by size against the truth, over simulated books whose heavy tail grows with the sum insured."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects
from pricing_pipeline.stages.losses.layers import layer_claims
from pricing_pipeline.stages.losses.settings import LargeLosses
from pricing_pipeline.study.factors import Factor
from pricing_pipeline_tests.stages.losses.sized import heavy

BOOKS = 100
FACTORS = {"sum_insured": Factor(kind="numeric")}


def run(folder: Path) -> Iterator[Result]:
    for kind in ("lognormal", "pareto", "fires"):
        ours, pooled = (
            by_fifth(kind, spread, books) for spread, books in (("auto", BOOKS), ("attritional", BOOKS // 5))
        )
        yield Result(
            f"Mean price over true cost by fifth of size, on {BOOKS} simulated books ({kind})",
            ", ".join(f"{ratio:.3f}" for ratio in ours),
            "within 7%",
            np.abs(ours - 1).max() < 0.07,
            f"spread: attritional, on {BOOKS // 5} books: " + ", ".join(f"{ratio:.2f}" for ratio in pooled),
        )


def by_fifth(kind: str, spread: str, books: int) -> np.ndarray:
    return np.mean(
        [_ratios(*heavy(kind, seed=seed), LargeLosses(spread=spread)) for seed in range(books)], axis=0
    )


def _ratios(risks: pd.DataFrame, claims: pd.DataFrame, settings: LargeLosses) -> pd.Series:
    """The losses stage's and the tariff's methods, without the tables between them."""
    claims = claims.assign(
        cover="all", amount=claims["net"], ultimate=claims["net"], count_factor=1.0, index_factor=1.0
    )
    claims = claims.assign(
        sample=np.where(claims["id"] % 5, "train", "test"), deductible=np.nan, limit=np.nan
    )
    sizes = risks.loc[claims["id"], ["sum_insured"]].set_axis(claims.index)
    layered = layer_claims(claims, sizes, settings, FACTORS, count_nil=False, seed=0)
    modelled = layered.claims["attritional"] + layered.claims["risk_load"]
    rows = risks.assign(
        exposure=1.0,
        claim_count=np.bincount(claims["id"], minlength=len(risks)),
        modelled_amount=np.bincount(claims["id"], modelled, len(risks)),
    )
    luck = (layered.loads["selected"] - layered.loads["observed"]).sum() if len(layered.loads) else 0
    premium = fit_main_effects(rows, FACTORS).premium * (claims["net"].sum() + luck) / modelled.sum()
    sums = risks.assign(price=premium).groupby(pd.qcut(risks["sum_insured"], 5, labels=False)).sum()
    return sums["price"] / sums["true"]
