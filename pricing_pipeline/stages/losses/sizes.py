"""What each contract's deductible and limit leave of its claims, from the law of a claim's size.

Customers choose their deductible, so its effect in a GLM would mix the cover with who buys it. The cover's
part enters the GLM as an offset instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.options import Factor
from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects
from pricing_pipeline.quoting.claim_sizes import ClaimSizes
from pricing_pipeline.stages.losses.size_laws import Claims, SizeLaw, best_law, fit_law

FEWEST_CLAIMS, MOST_CLAIMS = 100, 10_000
AT_THE_LIMIT = 0.995
BEYOND_THE_LARGEST = 30
"""No claim is taken to exceed the largest seen, over its risk's scale, by more than this many times."""
DEDUCTIBLES_SHOWN = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2)
LIMITS_SHOWN = (2, 5, 10, 20, 50, 100, 500)
"""Roughly, as multiples of the mean claim."""


@dataclass(frozen=True)
class SizeFit:
    law: SizeLaw
    sizes: ClaimSizes
    severity: np.ndarray
    """Each row's mean claim from the ground up."""
    seen: np.ndarray
    """The share of its claims that pass the deductible."""
    paid: np.ndarray
    """The insurer's mean cost of one that does, over `severity`."""


def training_claims(claims: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """From `ultimate_losses`, for `fit_sizes`. The limits of `rows` are not yet indexed."""
    row = rows["contract_id"].searchsorted(claims["contract_id"]).clip(max=len(rows) - 1)
    own = rows.iloc[row].set_axis(claims.index)
    found = pd.DataFrame(
        {
            "row": row,
            "size": claims["ultimate"] / claims["claim_count"],
            "censored": claims["amount"] >= AT_THE_LIMIT * (own["_limit"] - own["_deductible"]),
        }
    )
    return found[
        (own["sample"] == "train") & (own["contract_id"] == claims["contract_id"]) & (found["size"] > 0)
    ]


def fit_sizes(rows: pd.DataFrame, claims: pd.DataFrame, factors: Mapping[str, Factor], seed: int) -> SizeFit:
    """`rows` are a cover's loss experience with `_deductible` and `_limit`. `claims` are the training claims.

    Each claim has its `row`, its net `size`, and whether it is `censored`. A first fit of the scale gives a
    law, whose offsets give a better scale.
    """
    if len(claims) > MOST_CLAIMS:
        claims = claims.sample(MOST_CLAIMS, random_state=seed)
    deductible, limit = (rows[name].to_numpy() for name in ("_deductible", "_limit"))
    row = claims["row"].to_numpy()
    gross = np.minimum(claims["size"].to_numpy() + deductible[row], limit[row])
    observed = Claims(gross, deductible[row], claims["censored"].to_numpy(), np.zeros(len(row)))
    claimed = ((rows["sample"] == "train") & (rows["claim_count"] > 0)).to_numpy()

    def fitted(law: SizeLaw, guide: np.ndarray) -> SizeFit:
        scale = np.exp(law.level + law.stretch * guide)
        sizes, mean = law.curves(BEYOND_THE_LARGEST * (gross / scale[row]).max())
        kept, seen = sizes.shares(scale * mean, deductible, limit)
        return SizeFit(law, sizes, scale * mean, seen, kept / seen)

    fit = fitted(fit_law("lognormal", observed), np.zeros(len(rows)))
    for last in (False, False, True):
        guide = np.log(
            fit_main_effects(rows, factors, learn_on=claimed, severity_offset=fit.paid, seed=seed).severity
        )
        guide -= guide[row].mean()
        guided = replace(observed, guide=guide[row])
        fit = fitted(best_law(guided) if last else fit_law("burr", guided), guide)
    return fit


def size_factors(fit: SizeFit, weights: np.ndarray) -> pd.DataFrame:
    """The cost of some round deductibles and limits, as a share of that with neither."""
    some = slice(None, None, len(weights) // MOST_CLAIMS + 1)
    severity, weights = fit.severity[some], weights[some]
    mean = np.average(severity, weights=weights)
    rows = []
    for kind, multiples in (("deductible", DEDUCTIBLES_SHOWN), ("limit", LIMITS_SHOWN)):
        for amount in sorted({float(f"{mean * multiple:.1g}") for multiple in multiples}):
            low, high = (amount, np.inf) if kind == "deductible" else (0, amount)
            kept = fit.sizes.shares(severity, np.array(low), np.array(high))[0]
            rows.append((kind, amount, np.average(kept, weights=weights * severity)))
    return pd.DataFrame(rows, columns=["kind", "amount", "factor"]).assign(law=fit.law.name)
