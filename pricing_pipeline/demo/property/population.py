"""The property insurer's policies and claims, as they truly are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.country import Country, simulate_country
from pricing_pipeline.demo.property import risk

FIRST_YEAR, LAST_YEAR = 2017, 2025
RETENTION = 0.9
MORE_OWNERS = 0.04
OCCUPANCY_SHARES = {"tenant": 0.6, "owner": 0.28, "landlord": 0.12}


@dataclass(frozen=True)
class Population:
    policies: pd.DataFrame
    """One row per policy and calendar year: `policy_id`, `year`, `start_date`, `end_date`, `exposure`, the
    factors, `division`, `sector`, `recent_claims`, `postcode`, `latitude`, `longitude`, and the annual
    `premium`, `true_frequency` and `true_premium`. Amounts are in the money of the last year."""
    claims: pd.DataFrame
    """One row per claim: `claim_id`, `policy_id`, `loss_date` and its true `ultimate`."""
    country: Country
    truth: dict[str, Any]


def simulate(policy_years: int, rng: np.random.Generator) -> Population:
    country = simulate_country(rng)
    activities = risk.simulate_activities(rng)
    owner, periods = _periods(policy_years, rng)
    premises = _premises(periods["year"].groupby(owner).first().to_numpy(), activities, country, rng)
    claim_free = risk.claim_free_frequency(premises, activities)[owner] * risk.HISTORY.frequency(periods)
    counts, recent = _claim_counts(owner, periods, claim_free, rng)
    # Column by column, since joining frames would hold several copies of the book.
    columns = {name: column.array.take(owner) for name, column in premises.items()}
    policies = pd.DataFrame(columns | dict(periods.items()), copy=False)
    policies["recent_claims"] = recent
    policies["true_frequency"] = claim_free * risk.history_relativity(recent)
    policies["true_premium"] = policies["true_frequency"] * risk.true_severity(premises)[owner]
    policies["premium"] = risk.current_premium(policies, risk.place_relativity(premises)[owner], rng)
    return Population(policies, _claims(policies, counts, rng), country, risk.describe(activities))


def _periods(size: int, rng: np.random.Generator) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's policy, and its dates. Policies renew each 1 January, and join and leave on any day."""
    years = LAST_YEAR - FIRST_YEAR + 1
    first = FIRST_YEAR + np.maximum(rng.integers(-years, years, size), 0)
    stay = rng.geometric(1 - RETENTION, size)
    seen = np.minimum(stay, LAST_YEAR + 1 - first)
    count = int(np.searchsorted(seen.cumsum(), size)) + 1
    owner = np.repeat(np.arange(count), seen[:count])[:size]
    tenure = np.arange(size) - (seen.cumsum() - seen)[owner]
    year = first[owner] + tenure
    january = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    days = ((year - 1969).astype("datetime64[Y]") - january).astype(int)
    start = np.where((tenure == 0) & (year > FIRST_YEAR), rng.integers(0, 330, size), 0)
    end = np.where(tenure == stay[owner] - 1, rng.integers(start + 20, days), days - 1)
    periods = {
        "year": year,
        "start_date": (january + start).astype("datetime64[ns]"),
        "end_date": (january + end).astype("datetime64[ns]"),
        "exposure": (end - start + 1) / days,
    }
    return owner, pd.DataFrame(periods)


def _premises(
    joined: np.ndarray, activities: pd.DataFrame, country: Country, rng: np.random.Generator
) -> pd.DataFrame:
    count = len(joined)
    trades = activities[["activity", "division", "sector"]].astype("category")
    trades["activity"] = trades["activity"].cat.reorder_categories(activities["activity"])
    size = rng.lognormal(0, 0.8, count)
    occupancy = rng.choice(len(OCCUPANCY_SHARES), count, p=list(OCCUPANCY_SHARES.values()))
    # More and more of the newcomers own their premises.
    occupancy = np.where(
        rng.random(count) < MORE_OWNERS * (joined - FIRST_YEAR),
        list(OCCUPANCY_SHARES).index("owner"),
        occupancy,
    )
    premises = {
        "policy_id": [f"W{number:07d}" for number in range(1, count + 1)],
        "surface": (risk.TYPICAL_SURFACE * size).clip(12, 5000).astype(int),
        "contents": _rounded(risk.TYPICAL_CONTENTS * size**0.7 * rng.lognormal(0, 0.6, count)),
        "turnover": _rounded(risk.TYPICAL_TURNOVER * size**0.8 * rng.lognormal(0, 0.7, count)),
        "occupancy": pd.Categorical.from_codes(occupancy, list(OCCUPANCY_SHARES)),
    }
    chosen = trades.iloc[rng.choice(len(activities), count, p=activities["share"])].reset_index(drop=True)
    return pd.DataFrame(premises).join([chosen, country.addresses(count, rng)])


def _rounded(amounts: np.ndarray) -> np.ndarray:
    """Up to the next thousand, as businesses declare them."""
    return 1000 * np.ceil(amounts / 1000).astype(int)


def _claim_counts(
    owner: np.ndarray, periods: pd.DataFrame, claim_free: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's claims, and those of the years before it. A year's claims raise the next years' risk."""
    counts, recent = np.zeros((2, len(owner)), dtype=int)
    past = np.zeros((risk.HISTORY_YEARS, owner[-1] + 1), dtype=int)
    expected = claim_free * periods["exposure"].to_numpy()
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        rows = np.flatnonzero(periods["year"] == year)
        recent[rows] = past.sum(axis=0)[owner[rows]]
        counts[rows] = rng.poisson(expected[rows] * risk.history_relativity(recent[rows]))
        past[year % risk.HISTORY_YEARS, owner[rows]] = counts[rows]
    return counts, recent


def _claims(policies: pd.DataFrame, counts: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    rows = policies.iloc[np.repeat(np.arange(len(policies)), counts)]
    ordinary = rng.gamma(risk.GAMMA_SHAPE, risk.ordinary_severity(rows) / risk.GAMMA_SHAPE)
    large = risk.LARGE_FROM * (1 + rng.pareto(risk.PARETO_INDEX, len(rows)))
    day = rng.integers(0, (rows["end_date"] - rows["start_date"]).dt.days + 1)
    claims = {
        "policy_id": rows["policy_id"].to_numpy(),
        "loss_date": rows["start_date"].to_numpy() + day.astype("timedelta64[D]"),
        "ultimate": np.where(rng.random(len(rows)) < risk.LARGE_SHARE, large, ordinary).round(2),
    }
    ordered = pd.DataFrame(claims).sort_values(["loss_date", "policy_id"], kind="stable", ignore_index=True)
    ordered.insert(0, "claim_id", [f"D{number:07d}" for number in range(1, len(ordered) + 1)])
    return ordered
