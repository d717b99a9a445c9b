"""Predicts a year from those before it, by repeating the search, the fit and the trend."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience, policies_of
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.pricing.assembly import assemble
from pricing_pipeline.modelling.pricing.models import default_models
from pricing_pipeline.modelling.samples import lots
from pricing_pipeline.modelling.scores import gini
from pricing_pipeline.modelling.search.shortlist import search
from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
from pricing_pipeline.stages.tariff.years import year_levels
from pricing_pipeline.study.factors import Factor

MOST_ROWS = 150_000
"""The relativities of a larger book are learnt on about this many rows. Its levels come from them all."""


def past_levels(
    year: int,
    rows: pd.DataFrame,
    claims: pd.DataFrame,
    factors: Mapping[str, Factor],
    settings: Options,
    seed: int,
) -> pd.DataFrame:
    """`rows` are today's up to `year`, in order of contract. `claims` are as they stood before it."""
    ahead = (rows["year"] == year).to_numpy()
    position = rows["contract_id"].searchsorted(claims["contract_id"])
    held = position < len(rows)
    held[held] = ~ahead[position[held]] & (
        rows["contract_id"].to_numpy()[position[held]] == claims["contract_id"][held]
    )
    claims, position = claims[held].eval("modelled = attritional + risk_load"), position[held]
    if not ahead.any() or claims["claim_count"].sum() < FEWEST_CLAIMS:
        return pd.DataFrame()
    stood = {"claim_count": "claim_count", "modelled_amount": "modelled", "ultimate": "ultimate"}
    then = {name: np.bincount(position, claims[own], len(rows)) for name, own in stood.items()}
    known = pd.DataFrame({name: rows[name] for name in rows if name != "flat_amount"} | then, copy=False)
    draw = lots(policies_of(rows), np.random.default_rng(seed))
    learn = ~ahead & (draw < (draw.max() + 1.0) * MOST_ROWS / (~ahead).sum())
    learn = learn if known["claim_count"].to_numpy() @ learn >= FEWEST_CLAIMS else ~ahead

    experience = Experience.of(known, learn, None, seed)
    structure, _ = search(known, factors, experience, learn, settings)
    design = structure.design(experience.fold)
    models = default_models(structure, design.take(learn), experience.take(learn))
    priced = assemble(structure, design, models, experience, ~ahead)
    del structure, design, models, draw  # Most of what is held for each row.

    exposure = experience.exposure * ahead
    past = replace(experience, exposure=experience.exposure - exposure)
    levels = year_levels(priced, past, rows["year"].to_numpy(), exposure, claims)
    frequency, premium = priced.quoted()
    return levels[levels["year"] < year].assign(
        before=year,
        actual=rows["ultimate"].to_numpy() @ ahead,
        actual_claims=rows["claim_count"].to_numpy() @ ahead,
        quoted=premium @ exposure,
        quoted_claims=frequency @ exposure,
        dispersion=np.sum((past.ultimate - priced.premium * past.exposure) ** 2) / past.ultimate.sum(),
        gini=gini(rows["modelled_amount"].to_numpy()[ahead], premium[ahead], exposure[ahead]),
    )
