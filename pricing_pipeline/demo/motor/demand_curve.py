"""How the motor insurer's customers truly react to price.

The log-odds of lapse are linear in the log of the premium. Customers who have just claimed get a large
rise, yet leave less, since others would charge them more too. No extract shows that claim, so only the
price test reveals the true slope.
"""

from typing import Any

import numpy as np
import pandas as pd

TRUE_DEMAND_FILE = "true_demand.csv"

BASE_LOG_ODDS = -2.0
LOG_ODDS = (
    ("driver_age < 30", 0.45),
    ("driver_age >= 55", -0.35),
    ("payment == 'yearly'", 0.3),
    ("vehicle_age >= 8", 0.2),
)
CLAIM_LOG_ODDS = -2.3
MARKET_SLOPE = 1.0
"""On the log of the current premium over the market's."""
BASE_SLOPE = 5.0
"""On the log of the offered premium over the current one."""
SLOPES = (("payment == 'yearly'", 4.0), ("use == 'business'", -3.0))


def _added(effects: tuple[tuple[str, float], ...], offers: pd.DataFrame) -> np.ndarray:
    return np.sum([np.where(offers.eval(rule), effect, 0) for rule, effect in effects], axis=0)


def true_demand(offers: pd.DataFrame, claimed: np.ndarray) -> pd.DataFrame:
    """Each offer's `retention` and `elasticity` at its offered premium, and the `slope` of its log-odds."""
    slope = BASE_SLOPE + _added(SLOPES, offers)
    log_odds = (
        BASE_LOG_ODDS
        + _added(LOG_ODDS, offers)
        + CLAIM_LOG_ODDS * claimed
        + MARKET_SLOPE * np.log(offers["current_premium"] / offers["market_premium"])
        + slope * np.log(offers["offered_premium"] / offers["current_premium"])
    )
    retention = 1 / (1 + np.exp(log_odds))
    return offers[["policy_id", "offered_premium"]].assign(
        retention=retention, elasticity=slope * (1 - retention), slope=slope
    )


def describe() -> dict[str, Any]:
    return {
        "base_log_odds": BASE_LOG_ODDS,
        "log_odds": dict(LOG_ODDS),
        "claim_log_odds": CLAIM_LOG_ODDS,
        "market_slope": MARKET_SLOPE,
        "base_slope": BASE_SLOPE,
        "slopes": dict(SLOPES),
    }
