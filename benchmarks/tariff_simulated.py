"""The tariff against a known truth: sizes, many levels, and no signal at all."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from pricing_pipeline.modelling.scores import poisson_deviance
from pricing_pipeline.stages.tariff.fitting import CoverFit, fit_cover
from pricing_pipeline.stages.tariff.settings import TariffSettings
from pricing_pipeline.study.factors import Factor

NUMBER, TEXT = Factor(kind="numeric"), Factor(kind="categorical")
# Of frequency and of severity.
POWERS = ((0.3, 0.5), (0.6, 0.2), (1.0, 0.0), (0.1, 0.8))
MODELS, MAKES, YEARS_PER_MODEL = 3000, 60, 80


def run(folder: Path) -> Iterator[Result]:
    yield from sizes()
    yield from vehicle_models()
    yield from no_signal()


def _claims(
    rows: pd.DataFrame, frequency: object, severity: object, rng: np.random.Generator
) -> pd.DataFrame:
    counts = rng.poisson(frequency, len(rows))
    amounts = severity * rng.gamma(counts * 0.8, 1 / 0.8)
    sample = np.where(rng.random(len(rows)) < 0.2, "test", "train")
    return rows.assign(exposure=1.0, claim_count=counts, modelled_amount=amounts, sample=sample)


def _fit(rows: pd.DataFrame, **factors: Factor) -> CoverFit:
    return fit_cover(rows, factors, TariffSettings(), 0)


def sizes(seeds: int = 3) -> Iterator[Result]:
    grid = pd.DataFrame({"size": np.exp(np.arange(np.log(3e4), np.log(3e7), np.log(1.01))), "trade": "a"})
    ratios, steps = [], []
    for seed, (often, dear) in enumerate(POWERS * seeds):
        rng = np.random.default_rng(seed)
        size, trade = 3e4 * 1000 ** rng.random(60_000), rng.choice(list("abcd"), 60_000)
        frequency = 0.06 * (size / 1e6) ** often * np.where(trade == "b", 1.5, 1)
        rows = _claims(
            pd.DataFrame({"size": size, "trade": trade}), frequency, 5000 * (size / 1e6) ** dear, rng
        )
        prices = _fit(rows, size=NUMBER, trade=TEXT).released.tariff.price(grid)["technical_premium"]
        ratios.append(prices / (300 * (grid["size"] / 1e6) ** (often + dear)))
        steps.append(prices.pct_change().abs().max())
    low, high = np.min(ratios), np.max(ratios)
    case = f"{len(ratios)} books of 60,000 risks, insured for 30,000 to 30 million"
    yield Result(
        f"{case}: price over true cost", f"{low:.2f} to {high:.2f}", "0.85 to 1.2", 0.85 < low < high < 1.2
    )
    yield Result("The most that 1% more size moves a price", f"{max(steps):.1%}", "3%", max(steps) < 0.03)


def vehicle_models(seeds: int = 3) -> Iterator[Result]:
    shares = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        make, model = np.arange(MODELS) % MAKES, np.repeat(np.arange(MODELS), YEARS_PER_MODEL)
        true = 0.1 * np.exp(rng.normal(0, 0.3, MAKES)[make] + rng.normal(0, 0.4, MODELS))
        rows = pd.DataFrame(
            {"model": pd.Categorical(model.astype(str)), "make": pd.Categorical(make[model].astype(str))}
        )
        rows = _claims(rows, true[model], 1000, rng)
        own = np.bincount(model, rows["claim_count"]) / YEARS_PER_MODEL
        estimates = [
            own.mean() + (1 - own.mean() / YEARS_PER_MODEL / own.var(ddof=1)) * (own - own.mean()),
            _fit(rows, model=TEXT).released.frequency[::YEARS_PER_MODEL],
            _fit(rows, make=TEXT, model=Factor(kind="categorical", parent="make")).released.frequency[
                ::YEARS_PER_MODEL
            ],
        ]
        shares.append([1 - np.mean((each - true) ** 2) / true.var() for each in estimates])
    peer, alone, nested = np.mean(shares, axis=0)
    case, beside = f"{MODELS:,} vehicle models of {YEARS_PER_MODEL} years", f"Bühlmann-Straub: {peer:.1%}"
    yield Result(
        f"{case}: variance explained", f"{alone:.1%}", "95% of the peer's", alone >= 0.95 * peer, beside
    )
    yield Result(
        "The same, with the make as parent", f"{nested:.1%}", "above the peer", nested > peer, beside
    )


def no_signal(seeds: int = 20) -> Iterator[Result]:
    for size in (5000, 30_000):
        losses = []
        for seed in range(seeds):
            rng = np.random.default_rng(seed)
            numbers = {
                f"x{values}": rng.integers(18, 18 + values, size).astype(float) for values in (5, 20, 60, 900)
            }
            texts = {f"g{levels}": rng.integers(0, levels, size).astype(str) for levels in (2, 4, 12, 40)}
            rows = _claims(pd.DataFrame(numbers | texts), 0.1, 1000, rng)
            fit = _fit(rows, **dict.fromkeys(numbers, NUMBER), **dict.fromkeys(texts, TEXT))
            rates = fit.released.frequency, np.full(size, rows["claim_count"].mean())
            ours, flat = (poisson_deviance(np.full(size, 0.1), each) for each in rates)
            losses.append((ours - flat) / poisson_deviance(rows["claim_count"], rates[1]))
        loss = np.mean(losses)
        case = f"{seeds} books of {size:,} risks and 8 noise factors: expected deviance over a flat rate's"
        yield Result(case, f"{loss:+.3%}", "+0.1%", loss < 0.001)
