"""What the search recovers on simulated motor books, and how often its intervals hold the truth.

The true geography is given as an offset and the claims are at their ultimate, to judge the tariff alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from pricing_pipeline.demo.books import DEFAULT_POLICY_YEARS
from pricing_pipeline.demo.country import risk_surface
from pricing_pipeline.demo.motor import population, risk
from pricing_pipeline.modelling.intervals import premium_intervals
from pricing_pipeline.stages.tariff.fitting import fit_cover
from pricing_pipeline.stages.tariff.intervals import log_variances
from pricing_pipeline.stages.tariff.settings import TariffSettings
from pricing_pipeline.study.factors import Factor

SEEDS = range(1, 5)
NUMBERS = ("driver_age", "vehicle_age", "power_kw", "newsletter_opens")
FACTORS = {
    **dict.fromkeys(NUMBERS, Factor(kind="numeric")),
    "bonus_malus": Factor(kind="numeric", monotone="increasing"),
    **dict.fromkeys(("fuel", "use", "parking", "colour", "payment"), Factor(kind="categorical")),
}
PLANTED = {"driver_age", "power_kw"}
LARGE_QUANTILE = 0.99


def run(folder: Path) -> Iterator[Result]:
    found = defaultdict(list)
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        book = population.simulate(DEFAULT_POLICY_YEARS, rng)
        for cover, true in risk.COVERS.items():
            rows = _experience(book, cover, rng)
            fit = fit_cover(rows, FACTORS, TariffSettings(), seed)
            tariff = fit.released.tariff
            lower, upper = premium_intervals(
                fit.released.premium,
                log_variances(fit),
                fit.experience.exposure,
                **dict(fit.settings.intervals),
            )
            pairs = [{x.factor for x in term.levels} for term in tariff.terms if len(term.levels) > 1]
            found["held"].append(rows[f"true_premium_{cover}"].between(lower, upper).mean())
            found["reach"].append(np.median(upper / fit.released.premium - 1))
            found["true"].append({*true.frequency, *true.severity, "bonus_malus"} <= set(tariff.factors))
            found["pair"].append(PLANTED in pairs)
            found["noise"].append(len(set(risk.NOISE_FACTORS) & set(tariff.factors)))
            found["false"].append(sum(pair != PLANTED for pair in pairs))
    held, fits = np.array(found["held"]), len(found["held"])
    yield Result(
        f"True premiums inside their 95% interval, {fits} simulated covers",
        f"{held.mean():.1%} ({held.min():.1%} to {held.max():.1%}), "
        f"median reach ±{np.mean(found['reach']):.0%}",
        "about 95%",
        0.92 < held.mean() < 0.99,
    )
    yield Result(
        "Covers that keep every true factor, and the planted pair",
        f"{sum(found['true'])} and {sum(found['pair'])} of {fits}",
        "all",
        all(found["true"] + found["pair"]),
    )
    yield Result(
        "Noise kept",
        f"{sum(found['noise'])} of {fits * len(risk.NOISE_FACTORS)} noise factors, "
        f"{sum(found['false'])} false pairs",
    )


def _experience(book: population.Population, cover: str, rng: np.random.Generator) -> pd.DataFrame:
    claims = book.claims[book.claims["cover"] == cover]
    capped = claims["ultimate"].clip(upper=claims["ultimate"].quantile(LARGE_QUANTILE))
    sums = claims.assign(claim_count=1.0, modelled_amount=capped, year=claims["loss_date"].dt.year)
    sums = sums.groupby(["policy_id", "year"])[["claim_count", "modelled_amount", "ultimate"]].sum()
    rows = book.policies[book.policies[f"true_premium_{cover}"] > 0].join(sums, on=["policy_id", "year"])
    rows = rows.fillna(dict.fromkeys(sums, 0)).reset_index(drop=True)
    policy = pd.factorize(rows["policy_id"])[0]
    place = risk_surface(rows["latitude"].to_numpy(), rows["longitude"].to_numpy())
    return rows.assign(
        contract_id=rows.index,
        sample=np.where(rng.random(len(rows))[policy] < 0.2, "test", "train"),
        **dict.fromkeys(("train_relativity", "release_relativity", "zone_relativity"), place),
    )
