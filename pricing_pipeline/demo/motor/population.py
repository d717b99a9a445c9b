"""The motor insurer's policies and claims, as they truly are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import Country, simulate_country
from pricing_pipeline.demo.motor import risk

FIRST_YEAR, LAST_YEAR = 2020, 2025
VALUATION_DATE = pd.Timestamp(LAST_YEAR, 12, 31)
RETENTION = 0.84
DAMAGE_HOLDERS = 0.7


@dataclass(frozen=True)
class Population:
    policies: pd.DataFrame
    """One row per policy and calendar year: `policy_id`, `year`, `start_date`, `end_date`, `exposure`, the
    factors, `postcode`, `latitude`, `longitude`, `premium` and `true_premium`; and for each cover, 0 where
    it is not held, `premium_<cover>`, `true_frequency_<cover>` and `true_premium_<cover>`. All are annual,
    at the row's own time."""
    claims: pd.DataFrame
    """One row per claim: `claim_id`, `policy_id`, `cover`, `loss_date` and its true `ultimate`."""
    country: Country
    truth: dict[str, Any]


def simulate(policy_years: int, rng: np.random.Generator) -> Population:
    country = simulate_country(rng)
    policies = _policy_years(policy_years, country, rng)
    policies = policies.assign(premium=0.0, true_premium=0.0)
    error = risk.mispricing(policies) * rng.lognormal(0, risk.PREMIUM_NOISE, len(policies))
    has_damage = policies.pop("has_damage").to_numpy()
    claims = []
    for name, cover in risk.COVERS.items():
        frequency = cover.true_frequency(policies) * (has_damage if name == "damage" else 1)
        today = frequency * cover.true_severity(policies)
        frequency = frequency * risk.HISTORY.frequency(policies)
        expected = today * risk.HISTORY.frequency(policies) * risk.HISTORY.severity(policies)
        policies[f"true_frequency_{name}"], policies[f"true_premium_{name}"] = frequency, expected
        policies[f"premium_{name}"] = (
            today / risk.TARGET_LOSS_RATIO * error * risk.HISTORY.rates(policies)
        ).round(2)
        policies["true_premium"] += expected
        policies["premium"] = (policies["premium"] + policies[f"premium_{name}"]).round(2)
        claims.append(_claims(policies, frequency, cover, rng).assign(cover=name))
    ordered = pd.concat(claims).sort_values(["loss_date", "policy_id"], kind="stable", ignore_index=True)
    ordered.insert(0, "claim_id", [f"C{number:07d}" for number in range(1, len(ordered) + 1)])
    return Population(policies, ordered, country, risk.describe())


def _policy_years(size: int, country: Country, rng: np.random.Generator) -> pd.DataFrame:
    """Policies join, renew each 1 January, and leave part-way through their last year."""
    years = LAST_YEAR - FIRST_YEAR + 1
    first = FIRST_YEAR + np.maximum(rng.integers(-years // 2, years, size), 0)
    stay = rng.geometric(1 - RETENTION, size)
    seen = np.minimum(stay, LAST_YEAR + 1 - first)
    count = int(np.searchsorted(seen.cumsum(), size)) + 1
    owner = np.repeat(np.arange(count), seen[:count])[:size]
    tenure = np.arange(size) - (seen.cumsum() - seen)[owner]
    rows = _new_policies(first[:count], country, rng).iloc[owner].reset_index(drop=True)
    year = first[owner] + tenure
    january = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    days = ((year - 1969).astype("datetime64[Y]") - january).astype(int)
    start = np.where((tenure == 0) & (year > FIRST_YEAR), rng.integers(0, 330, size), 0)
    end = np.where(tenure == stay[owner] - 1, rng.integers(start + 20, days), days - 1)
    return rows.assign(
        year=year,
        start_date=(january + start).astype("datetime64[ns]"),
        end_date=(january + end).astype("datetime64[ns]"),
        exposure=(end - start + 1) / days,
        driver_age=rows["driver_age"] + tenure,
        vehicle_age=rows["vehicle_age"] + tenure,
        bonus_malus=bonus_after(rows["bonus_malus"], tenure),
    )


def bonus_after(bonus_malus: pd.Series, years: np.ndarray | int) -> pd.Series:
    return (bonus_malus * 0.95**years).clip(lower=0.5).round(2)


def _new_policies(joined: np.ndarray, country: Country, rng: np.random.Generator) -> pd.DataFrame:
    count = len(joined)

    def pick(**shares: float) -> pd.Categorical:
        return pd.Categorical.from_codes(
            rng.choice(len(shares), count, p=list(shares.values())), list(shares)
        )

    age = 18 + (rng.beta(1.6, 2.8, count) * 68).astype(int)
    vehicle_age = rng.gamma(2, 3, count).astype(int).clip(max=25)
    power = (5 * (rng.lognormal(np.log(85), 0.33, count) / 5).round()).clip(35, 250).astype(int)
    policies = {
        "policy_id": [f"P{number:07d}" for number in range(1, count + 1)],
        "driver_age": age,
        "bonus_malus": (0.96 ** (age - 18) * rng.lognormal(0.2, 0.35, count)).clip(0.5, 2),
        "vehicle_age": vehicle_age,
        "power_kw": power,
        "fuel": pick(petrol=0.5, diesel=0.4, electric=0.1),
        "use": pick(private=0.45, commute=0.37, business=0.18),
        "parking": pick(garage=0.3, driveway=0.4, street=0.3),
        "colour": pick(grey=0.3, white=0.25, black=0.2, blue=0.15, red=0.1),
        "payment": pd.Categorical.from_codes(
            1 * (rng.random(count) > np.polyval(risk.MONTHLY_PAYERS[::-1], joined - FIRST_YEAR)),
            ["monthly", "yearly"],
        ),
        "newsletter_opens": rng.poisson(4, count),
        # Power stands in for gender, which itself carries no risk.
        "gender": np.where(rng.random(count) < 0.25 + power / 350, "M", "F"),
        "has_damage": rng.random(count) < DAMAGE_HOLDERS + 0.03 * (6 - vehicle_age),
    }
    return pd.DataFrame(policies).join(country.addresses(count, rng))


def _claims(
    policies: pd.DataFrame, frequency: np.ndarray, cover: risk.CoverRisk, rng: np.random.Generator
) -> pd.DataFrame:
    rows = policies.iloc[np.repeat(np.arange(len(policies)), rng.poisson(frequency * policies["exposure"]))]
    ordinary = rng.gamma(cover.gamma_shape, cover.ordinary_severity(rows) / cover.gamma_shape)
    large = cover.large_from * (1 + rng.pareto(cover.pareto_index, len(rows)))
    day = rng.integers(0, (rows["end_date"] - rows["start_date"]).dt.days + 1)
    claims = {
        "policy_id": rows["policy_id"].to_numpy(),
        "loss_date": rows["start_date"].to_numpy() + day.astype("timedelta64[D]"),
        "ultimate": (
            np.where(rng.random(len(rows)) < cover.large_share, large, ordinary) * risk.HISTORY.severity(rows)
        ).round(2),
    }
    return pd.DataFrame(claims)
