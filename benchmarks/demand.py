"""A million renewals through the demand stage, and one lapse fit beside statsmodels."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from benchmarks.harness import Result, pricing, timed
from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, fit_logit

POLICIES, YEARS = 250_000, 4
SECONDS, GIGABYTES = 60, 2
LEVELS = {"region": 22, "channel": 3, "payment": 4, "record": 3}
NUMBERS = ("age", "tenure", "vehicle_age")
PREMIUMS = ("current_premium", "offered_premium", "technical_premium", "market_premium")
LAST_ASSETS = ("lapse_model", "retention_by_period", "price_test_designs")


def run(folder: Path) -> Iterator[Result]:
    offers = _offers()
    write_csv(offers, folder / "offers.csv")
    roles = {name: name for name in ("policy_id", "year", "lapsed", "test_group", *PREMIUMS)}
    study = {
        "renewals": {"source": "offers.csv", "columns": roles},
        "factors": dict.fromkeys(LEVELS, "categorical") | dict.fromkeys(NUMBERS, "numeric"),
    }
    (folder / "renewals.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    selection = [word for asset in LAST_ASSETS for word in ("--select", asset)]
    cost = pricing("run", folder / "renewals.yaml", "--out", folder / "renewals", *selection)
    case = f"{len(offers):,} simulated renewals by {len(study['factors'])} factors"
    yield cost.against(f"{case}, from CSV through segments and the whole demand stage", SECONDS, GIGABYTES)
    yield _beside_statsmodels(case, offers)


def _offers() -> pd.DataFrame:
    rng, size = np.random.default_rng(0), POLICIES * YEARS
    codes = {name: rng.integers(0, levels, size) for name, levels in LEVELS.items()}
    numbers = {name: rng.integers(0, 60, size) for name in NUMBERS}
    arm, current = rng.integers(0, 3, size), rng.lognormal(6, 0.4, size)
    change = 0.1 * (codes["record"] - 1) + rng.normal(0.03, 0.03, size) + 0.05 * (arm - 1)
    log_odds = -2 + (3 + codes["channel"]) * change - 0.6 * (codes["record"] - 1)
    log_odds += sum(rng.normal(0, 0.15, LEVELS[name])[own] for name, own in codes.items())
    log_odds += sum(0.005 * (30 - own) for own in numbers.values())
    premiums = [
        current,
        current * np.exp(change),
        *(current * rng.lognormal(m, 0.15, size) for m in (-0.3, 0)),
    ]
    return pd.DataFrame(
        {
            "policy_id": np.arange(size) // YEARS,
            "year": 2021 + np.arange(size) % YEARS,
            "lapsed": rng.random(size) < expit(log_odds),
            "test_group": pd.Categorical.from_codes(arm, ["lower", "control", "higher"]),
            **{name: premium.round(2) for name, premium in zip(PREMIUMS, premiums, strict=True)},
            **codes,
            **numbers,
        }
    )


def _beside_statsmodels(case: str, offers: pd.DataFrame) -> Result:
    from statsmodels.discrete.discrete_model import Logit

    codes = [offers[name].to_numpy() // (6 if name in NUMBERS else 1) for name in (*LEVELS, *NUMBERS)]
    change = np.log(offers["offered_premium"] / offers["current_premium"]).to_numpy()
    lapsed = offers["lapsed"].to_numpy(dtype=float)
    blocks = [
        Predictor(),
        *(Predictor(own, own.max() + 1, base=0) for own in codes),
        Predictor(values=change),
    ]
    seconds, fit = timed(lambda: fit_logit(Predictors(blocks, len(offers)), lapsed))
    indicators = [own[:, None] == np.arange(1, own.max() + 1) for own in codes]
    dense = np.column_stack([np.ones(len(offers)), *indicators, change])
    peer_seconds, peer = timed(lambda: Logit(lapsed, dense, check_rank=False).fit(disp=0))
    gap = np.abs(fit.coefficients[fit.std_errors > 0] - peer.params).max()
    return Result(
        f"One logistic fit of {dense.shape[1]} coefficients on {case}",
        f"{seconds:.2f} s, coefficients within {gap:.0e} of the peer's",
        peer=f"statsmodels: {peer_seconds:.2f} s, on a design of {dense.nbytes / 1e9:.2f} GB",
    )
