"""What else is lost when a policy lapses."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.non_life.projection import Book, contract_values, project
from pricing_pipeline.stages.value.non_life.states import band_of


def leaving_together(pairs: np.ndarray) -> float:
    """The share of other contracts that go because a policy does, beyond those that would go anyway.

    `pairs` counts pairs of contracts by whether the policy is kept, and by whether the other contract is.
    """
    after_lapse, after_renewal = ratio(pairs[:, 1], pairs.sum(axis=1))
    return float(np.clip(1 - after_lapse / after_renewal, 0, 1)) if after_renewal and pairs[0].any() else 0.0


def pairs_in_chain(book: Book) -> np.ndarray:
    """Those that the chain expects next year, of a product with policy numbers and any other."""
    settings, chain, pairs = book.settings, book.chain, np.zeros((2, 2))
    customers = np.zeros(chain.moves.shape[:2])
    np.add.at(customers, (band_of(book.age, settings), book.holding), np.bincount(book.point))
    moves, holds = np.einsum("bs,bst->st", customers, chain.moves), chain.holds(len(settings.products)).T
    for own, name in enumerate(settings.products):
        for other in range(len(holds)) if name in settings.linked else ():
            if other != own:
                reached = moves[holds[own] & holds[other]].sum(axis=0)
                np.add.at(pairs, (holds[own].astype(int), holds[other].astype(int)), reached)
    return pairs


def policy_stakes(
    book: Book, customer_ids: pd.Series, policies: pd.DataFrame, together: float
) -> pd.DataFrame:
    """Policies that provide the same product share its value by premium."""
    today, later = contract_values(book, project(book))
    row = pd.Index(customer_ids).get_indexer(policies["customer_id"])
    product = pd.Index(list(book.settings.products)).get_indexer(policies["product"])
    own = today[row, product] * policies["premium"] / book.premium[row, product]
    held = policies.assign(row=row, own=own).groupby(["policy_id", "row"])[["own", "premium"]].sum()
    row, before_tax = (
        held.index.get_level_values("row"),
        1 / max(1 - book.settings.tax_rate, np.finfo(float).eps),
    )
    alone = np.isclose(held["premium"], book.premium.sum(axis=1)[row])
    other = np.where(alone, 0, today.sum(axis=1)[row] - held["own"])
    stakes = pd.DataFrame(
        {
            "other_value": other,
            "later_value": later[row],
            "at_stake": np.where(alone, 1, together) * (other + later[row]),
        },
        held.index,
    )
    return (before_tax * stakes).groupby("policy_id").sum().reset_index().assign(leave_together=together)
