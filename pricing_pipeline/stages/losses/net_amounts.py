"""Takes each claim to what the insurer pays."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError

Basis = Literal["auto", "net", "gross"]

MATERIAL = 0.01
"""Deductibles of less than this share of the claims cannot move a price."""
NEXT_TO_NONE = 0.05
MOST_NAMED = 3


def settle_basis(claims: pd.DataFrame, basis: Basis) -> Iterator[str]:
    """Stops if the amounts could include the deductible. Only net amounts are often below it."""
    unsaid = claims[~claims["grossed_up"] & (claims["amount"] > 0)]
    borne = unsaid[unsaid["deductible"] > 0]
    if basis != "auto" or borne["deductible"].sum() <= MATERIAL * unsaid["amount"].sum():
        return
    below, just_above = ((borne["amount"] // borne["deductible"] == step).sum() for step in (0, 1))
    if below <= NEXT_TO_NONE * just_above:
        raise InputError(
            f"claim_amounts: {below:,} of {len(borne):,} claims are below their deductible, so the amounts "
            "could include it. Are they the whole loss, or what the insurer pays? Set claim_amounts: "
            "gross, or net."
        )
    yield (
        f"{below:,} claims are below their deductible, so amounts are taken as what the insurer pays. If "
        "they are whole losses, set claim_amounts: gross."
    )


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
