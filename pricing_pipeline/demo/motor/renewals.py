"""The motor insurer's renewal offers: five past years with a random price test, and the year to come.

Every policy in force on 31 December gets an offer. Its outcome is drawn from the true demand curve, apart
from the policy's later contracts, so the two files need not agree on who left.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.motor import demand_curve, risk
from pricing_pipeline.demo.motor.population import FIRST_YEAR, LAST_YEAR, Population, bonus_after

GENERAL_RISES = (0.02, 0.01, 0.03, 0.05, 0.04, 0.03)
"""By year of offer, from the second year of the book."""
BONUS, MALUS = 0.97, 1.25
RERATING_NOISE = 0.02
MARKET_NOISE = 0.15
TEST_ARMS = {"lower": (0.3, 0.94), "control": (0.4, 1.0), "higher": (0.3, 1.06)}
"""Each arm's share of the offers, and what it multiplies their premiums by."""
UNDERWRITING_CANCELLATIONS = 0.004
NON_PAYMENT = 0.1
OFFER_COLUMNS = ["policy_id", "renewal_date", "current_premium", "offered_premium", "market_premium"]


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    offers, claimed = _offers(population, rng)
    past = (offers["year"] < LAST_YEAR).to_numpy()
    shares, factors = np.array(list(TEST_ARMS.values())).T
    arm = rng.choice(len(TEST_ARMS), len(offers), p=shares)
    offers["test_group"] = np.array(list(TEST_ARMS))[arm]
    offers["offered_premium"] = (offers["offered_premium"] * np.where(past, factors[arm], 1)).round(2)
    truth = demand_curve.true_demand(offers, claimed)
    cancelled = rng.random(len(offers)) < UNDERWRITING_CANCELLATIONS
    left = rng.random(len(offers)) > truth["retention"]
    unpaid = left & (rng.random(len(offers)) < NON_PAYMENT)
    offers["lapsed"] = (left | cancelled).astype(int)
    offers["reason"] = np.select([cancelled, unpaid, left], ["underwriting", "non-payment", "customer"], "")
    write_csv(offers.loc[past, [*OFFER_COLUMNS, "test_group", "lapsed", "reason"]], folder / "renewals.csv")
    upcoming = offers.loc[~past, OFFER_COLUMNS].assign(
        bonus_malus=bonus_after(offers["bonus_malus"][~past], 1)
    )
    write_csv(upcoming, folder / "upcoming_renewals.csv")
    write_csv(truth[~past], folder / demand_curve.TRUE_DEMAND_FILE)
    return {"demand": demand_curve.describe() | _elasticities(offers[past], truth[past])}


def _offers(population: Population, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The offers before any test, and whether each follows a claim."""
    policies, claims = population.policies, population.claims
    offers = policies[policies["end_date"].dt.is_year_end].reset_index(drop=True)
    claim_years = pd.MultiIndex.from_arrays([claims["policy_id"], claims["loss_date"].dt.year])
    claimed = pd.MultiIndex.from_frame(offers[["policy_id", "year"]]).isin(claim_years)
    general = 1 + np.array(GENERAL_RISES)[offers["year"] - FIRST_YEAR]
    change = general * np.where(claimed, MALUS, BONUS) * rng.lognormal(0, RERATING_NOISE, len(offers))
    market = offers["true_premium"] / risk.TARGET_LOSS_RATIO * rng.lognormal(0, MARKET_NOISE, len(offers))
    return offers.assign(
        renewal_date=offers["end_date"] + pd.Timedelta(days=1),
        current_premium=offers["premium"],
        offered_premium=offers["premium"] * change,
        market_premium=market.round(2),
    ), claimed


def _elasticities(offers: pd.DataFrame, truth: pd.DataFrame) -> dict[str, Any]:
    """Of the past offers, weighted by renewed policies."""
    sums = pd.DataFrame({"lost": truth["elasticity"] * truth["retention"], "renewed": truth["retention"]})
    by_level = {
        factor: sums.groupby(offers[factor], observed=True).sum().eval("lost / renewed").to_dict()
        for factor in ("payment", "use")
    }
    return {"elasticity": sums["lost"].sum() / sums["renewed"].sum(), "elasticity_by_level": by_level}
