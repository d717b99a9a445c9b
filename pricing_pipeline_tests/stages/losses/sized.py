"""Simulated books with deductibles, limits and risks of every size, whose true net costs are known."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pricing_pipeline_tests.support import write_study

SIGMA = 1.3


def lognormal_limited(mean, limit, sigma=SIGMA):
    limit = np.clip(np.asarray(limit, dtype=float), 1e-9, 1e18)
    z = (np.log(limit / mean) + sigma**2 / 2) / sigma
    return mean * ndtr(z - sigma) + limit * ndtr(-z)


def net_cost(risks):
    mean = np.where(risks["kind"] == "shop", 1500, 3000)
    frequency = np.where(risks["careful"] == "yes", 0.2, 0.35)
    return frequency * (lognormal_limited(mean, risks["lim"]) - lognormal_limited(mean, risks["ded"]))


def with_deductibles(size=40_000, seed=0):
    """Careful customers claim less, and choose higher deductibles. The claims are whole losses."""
    rng = np.random.default_rng(seed)
    risks = pd.DataFrame({"id": range(size), "kind": rng.choice(["shop", "plant"], size)})
    risks["careful"] = rng.choice(["yes", "no"], size)
    risks["ded"] = np.take([150, 500, 1500], rng.binomial(2, np.where(risks["careful"] == "yes", 0.75, 0.25)))
    risks["lim"] = rng.choice([10_000, 50_000, 1_000_000], size)
    owner = risks.loc[risks.index.repeat(rng.poisson(np.where(risks["careful"] == "yes", 0.2, 0.35)))]
    loss = np.where(owner["kind"] == "shop", 1500, 3000) * rng.lognormal(-(SIGMA**2) / 2, SIGMA, len(owner))
    claims = owner[["id", "ded"]].assign(
        gross=loss.round(2), net=(np.minimum(loss, owner["lim"]) - owner["ded"]).round(2)
    )
    return risks, claims[claims["net"] > 0]


def deductible_study(folder, tables, amount="net", **changes):
    study = {
        "contracts": {
            "source": "contracts.csv",
            "columns": {"policy_id": "id", "deductible": "ded", "limit": "lim"},
        },
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": amount}},
        "factors": {"kind": "categorical", "careful": "categorical"},
        "tariff": {"challengers": False},
    }
    return write_study(folder, study | changes, contracts=tables[0], claims=tables[1])


def _pareto_limited(start, index, limit):
    return np.where(limit > start, start * (index - (start / limit) ** (index - 1)) / (index - 1), limit)


def heavy(kind, size=60_000, seed=0):
    """Sums insured from 30,000 to 30 million, with each risk's `true` cost. No claim exceeds its sum."""
    rng = np.random.default_rng(seed)
    insured = np.exp(rng.uniform(np.log(3e4), np.log(3e7), size)).round(-3)
    scale, frequency = insured / 1e6, 0.06 * (insured / 1e6) ** 0.15
    owner = np.arange(size).repeat(rng.poisson(frequency))
    draw = rng.random(len(owner))
    if kind == "lognormal":
        mean = 8000 * scale**0.4
        cost = lognormal_limited(mean, insured, 1.7)
        loss = mean[owner] * rng.lognormal(-(1.7**2) / 2, 1.7, len(owner))
    elif kind == "pareto":
        start = 2000 * scale**0.35
        cost, loss = _pareto_limited(start, 1.4, insured), start[owner] * draw ** (-1 / 1.4)
    else:
        # Ordinary claims hardly grow. A few more, the larger the risk, are large fires.
        chance, ordinary, start = 0.02 * scale**0.2, 3000 * scale**0.1, 25_000 * scale**0.4
        cost = (1 - chance) * ordinary + chance * _pareto_limited(start, 1.5, insured)
        fire = start[owner] * draw ** (-1 / 1.5)
        loss = np.where(
            rng.random(len(owner)) < chance[owner], fire, ordinary[owner] * rng.gamma(2, 0.5, len(owner))
        )
    risks = pd.DataFrame({"id": range(size), "sum_insured": insured, "true": frequency * cost})
    return risks, pd.DataFrame({"id": owner, "net": np.minimum(loss, insured[owner]).round(2)})
