"""The fire insurer's policies and claims, as they truly are."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.commercial import risk

FIRST_YEAR, LAST_YEAR = 2020, 2025
SUMS_INSURED = (30_000, 30_000_000)
DEDUCTIBLES = (500, 1000, 2500, 10_000)
LOSS_LIMIT, LIMITED_SHARE = 1_000_000, 0.3
FIRST_SPRINKLERED, MORE_SPRINKLERED = 0.2, 0.05
"""Their share in the first year, and its yearly rise."""


@dataclass(frozen=True)
class Population:
    policies: pd.DataFrame
    """One row per policy and calendar year, with its annual `premium` and `true_premium`."""
    claims: pd.DataFrame
    """One row per loss above its deductible, with the `amount` that the insurer pays."""
    truth: dict[str, Any]


def simulate(policy_years: int, rng: np.random.Generator) -> Population:
    owner, step = np.divmod(np.arange(policy_years), LAST_YEAR - FIRST_YEAR + 1)
    count, rank = owner[-1] + 1, rng.random(owner[-1] + 1)
    insured = np.exp(np.interp(rank, [0, 1], np.log(SUMS_INSURED))).round(-3)
    premises = {
        "policy_id": [f"F{number:07d}" for number in range(1, count + 1)],
        "trade": rng.choice(list(risk.TRADES), count),
        "sum_insured": insured,
        # Larger firms keep more of each loss.
        "deductible": np.take(DEDUCTIBLES, rng.binomial(len(DEDUCTIBLES) - 1, 0.1 + 0.7 * rank)),
        "loss_limit": np.where(
            (insured > LOSS_LIMIT) & (rng.random(count) < LIMITED_SHARE), LOSS_LIMIT, np.nan
        ),
    }
    policies = pd.DataFrame(premises).iloc[owner].reset_index(drop=True)
    fitted = rng.random(count)[owner] < FIRST_SPRINKLERED + MORE_SPRINKLERED * step
    january = (FIRST_YEAR + step - 1970).astype("datetime64[Y]")
    policies = policies.assign(
        sprinklers=np.where(fitted, "yes", "no"),
        start_date=january.astype("datetime64[ns]"),
        end_date=((january + 1).astype("datetime64[D]") - 1).astype("datetime64[ns]"),
    )
    policies["true_premium"] = risk.true_premium(policies)
    # Today's tariff is too steep in the sum insured, and gives nothing for a deductible.
    charged, last = policies["sum_insured"] ** 0.8 * policies["trade"].map(risk.TRADES), step == step.max()
    charged *= policies["true_premium"][last].sum() / charged[last].sum() / risk.TARGET_LOSS_RATIO
    policies["premium"] = (charged * risk.HISTORY.rates(policies)).round(2)
    return Population(policies, _claims(policies, rng), risk.describe())


def _claims(policies: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = policies.iloc[np.arange(len(policies)).repeat(rng.poisson(risk.frequency(policies)))]
    loss = risk.severity(rows) * rng.lognormal(-(risk.SPREAD**2) / 2, risk.SPREAD, len(rows))
    claims = rows[["policy_id"]].assign(
        loss_date=rows["start_date"] + pd.to_timedelta(rng.integers(0, 365, len(rows)), unit="D"),
        amount=(np.minimum(loss, risk.ceiling(rows)) - rows["deductible"]).round(2),
    )
    claims = claims[claims["amount"] > 0].sort_values(["loss_date", "policy_id"], ignore_index=True)
    return claims.assign(claim_id=[f"L{number:07d}" for number in range(1, len(claims) + 1)])
