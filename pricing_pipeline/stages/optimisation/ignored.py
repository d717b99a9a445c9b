"""The size of what the offers' demand curves leave out: bends, memory and round numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from pricing_pipeline.stages.optimisation.solvers.book import DOWN, OBJECTIVE, Book
from pricing_pipeline.stages.optimisation.solvers.kernels import CENTS

Effect = tuple[str, float, str]
"""Its name, the amount of the objective at stake, and what to tell the user."""


def of_bends(book: Book, prices: np.ndarray, current: np.ndarray, bends: pd.DataFrame) -> Iterator[Effect]:
    if not bends["bent"].any():
        return
    low, high = np.log1p(bends["from_change"]).fillna(-np.inf), np.log1p(bends["to_change"]).fillna(np.inf)
    current = np.where(np.isnan(current), book.reference, current)
    start, end = np.log(book.reference / current), np.log(prices / current)
    move = sum(
        max(reaction, 0) * (end.clip(*ends) - start.clip(*ends))
        for reaction, *ends in zip(bends["reaction"], low, high, strict=True)
    )
    bent = book.terms(prices, expit(-book.log_odds - book.slope * move))[OBJECTIVE].sum()
    amount = bent - book.totals(prices)[OBJECTIVE]
    yield (
        "plasticity",
        amount,
        "Customers do not react alike to all price changes, and the offers assume that they do. With the "
        f"reactions in price_bends, the gain changes by {amount:+,.0f}. Narrow max_increase or max_decrease "
        "to the range in which the reaction is steady.",
    )


def of_memory(book: Book, prices: np.ndarray, memory: pd.DataFrame) -> Iterator[Effect]:
    for found in memory[memory["verdict"].isin(["cumulative", "partial"])].itertuples():
        remembered = found.lagged_elasticity / found.elasticity
        again = book.retention(book.reference * (prices / book.reference) ** remembered)
        amount = book.terms(prices)[OBJECTIVE] @ (again - book.retention(book.reference))
        yield (
            "price_memory",
            amount,
            f"Customers still react to a price change a year later, {remembered:.0%} as much, and the offers "
            f"allow only for this renewal. At the next, that changes what they earn by {amount:+,.0f}. "
            "Narrow max_increase, or see price_decisions with step_by_step.aim: value_lasting.",
        )


def of_round_numbers(
    book: Book, prices: np.ndarray, step: float, crossings: pd.DataFrame
) -> Iterator[Effect]:
    """What the offers just above a round number would gain just below it, where their bounds let them."""
    if book.lattice[2] == step:
        return
    for found in crossings.dropna(subset="worth").itertuples():
        below = book.next_allowed(np.floor(prices / step) * step - 1 / CENTS, DOWN)
        below = np.where(below >= book.lowest, below, prices)
        saved = np.where(below < prices, 1 / (1 - found.gap / found.retention_below), 1)
        kept = np.minimum(book.retention(below) * saved, 1)
        better = (book.terms(below, kept)[OBJECTIVE] - book.terms(prices)[OBJECTIVE]).clip(min=0)
        yield (
            "round_numbers",
            -better.sum(),
            f"Crossing a multiple of {step:g} loses customers, and the offers do not allow for it. "
            f"Just below one, {np.count_nonzero(better):,} of them would earn {better.sum():,.0f} more. "
            f"Set optimisation.rounding: {{round_number: {step:g}, round_number_margin: "
            f"{min(found.worth, 0.1):.3f}}}.",
        )
