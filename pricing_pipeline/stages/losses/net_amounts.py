"""Takes each claim to what the insurer pays."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use.

from pricing_pipeline.errors import InputError

Basis = Literal["auto", "net", "gross"]

MATERIAL = 0.01
"""Deductibles of less than this share of the claims cannot move a price."""
NEXT_TO_NONE = 0.05
MOST_NAMED = 3
CLEARLY = 5
"""A log-likelihood ratio that chance seldom gives."""
MOST_FITTED = 20_000


def settle_basis(claims: pd.DataFrame, basis: Basis) -> Iterator[tuple[str, float]]:
    """Stops if the amounts look as if they include the deductible.

    Otherwise it warns that they are taken as net, with the share of their cost that rests on that.
    """
    unsaid = claims[~claims["grossed_up"] & (claims["amount"] > 0)]
    borne = unsaid[unsaid["deductible"] > 0]
    if basis != "auto" or borne["deductible"].sum() <= MATERIAL * unsaid["amount"].sum():
        return
    amount, deductible = (borne[name].to_numpy(dtype=float) for name in ("amount", "deductible"))
    below, just_above = ((amount // deductible == step).sum() for step in (0, 1))
    question = "Are they the whole loss, or what the insurer pays? Set claim_amounts: gross, or net."
    if below <= NEXT_TO_NONE * just_above:
        raise InputError(
            f"claim_amounts: {below:,} of {len(borne):,} claims are below their deductible, so the amounts "
            f"could include it. {question}"
        )
    if _thin_out_near_zero(amount, deductible) or _likelier_whole(amount, deductible):
        raise InputError(
            "claim_amounts: the small claims are spread like whole losses, not like what is left of them "
            f"above a deductible. {question}"
        )
    text = (
        "Claim amounts are taken as what the insurer pays, net of the deductible. If they are whole losses, "
        "premiums are too high. Set claim_amounts: net, or gross."
    )
    yield text, np.minimum(amount, deductible).sum() / claims["amount"].clip(lower=0).sum()


def _thin_out_near_zero(amount: np.ndarray, deductible: np.ndarray) -> bool:
    """Losses run smoothly past a deductible, so net amounts are as common near zero as a little above."""
    expected = (amount < deductible).sum() / 20  # Half of an even spread, in the lowest tenth.
    found = (amount < deductible / 10).sum()
    return bool(
        found < expected and scipy.special.xlogy(found, found / expected) + expected - found > CLEARLY
    )


def _likelier_whole(amount: np.ndarray, deductible: np.ndarray) -> bool:
    """One lognormal law for the amounts, against one for losses that are seen only above the deductible."""
    from scipy.optimize import minimize

    every = 1 + len(amount) // MOST_FITTED
    whole, floors, losses = (np.log(each[::every]) for each in (amount, deductible, amount + deductible))
    if not whole.std():
        return False

    def misfit(law: np.ndarray, logs: np.ndarray, above: np.ndarray | float) -> float:
        middle, spread = law[0], np.exp(law[1])
        density = -(((logs - middle) / spread) ** 2) / 2 - law[1] - logs
        return float(-(density - scipy.special.log_ndtr((middle - above) / spread)).sum())

    start = np.array([whole.mean(), np.log(whole.std())])
    as_net = minimize(misfit, start, (losses, floors), method="Nelder-Mead").fun
    return bool(as_net - misfit(start, whole, -np.inf) > CLEARLY)


def net_amounts(claims: pd.DataFrame, basis: Basis) -> pd.Series:
    amount, deductible = claims["amount"], claims["deductible"].fillna(0)
    gross = (amount > 0) & (claims["grossed_up"] | (basis == "gross"))
    whole = amount.where(claims["grossed_up"], np.fmin(amount, claims["limit"]))
    return amount.mask(gross, (whole - deductible).clip(lower=0))


def above_limits(claims: pd.DataFrame) -> Iterator[str]:
    """`claims` are net."""
    over = claims[claims["amount"] > claims["limit"] * (1 + 1e-9)]
    if len(over):
        named = ", ".join(
            f"{row.claim_id} ({row.amount:,.0f} against {row.limit:,.0f})"
            for row in over.head(MOST_NAMED).itertuples()
        )
        yield (
            f"{len(over):,} claims cost more than their limit, by "
            f"{(over['amount'] - over['limit']).sum():,.0f} in "
            f"all, such as {named}. Premiums pay for them whole. Check the limits, or set claim_amounts: "
            "gross."
        )
