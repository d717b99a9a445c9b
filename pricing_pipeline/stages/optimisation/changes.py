"""Who pays more and who pays less, now and over the next renewals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE
from pricing_pipeline.stages.optimisation.solvers.kernels import CENTS


def price_changes(offers: Offers, prices: np.ndarray, splits: Sequence[Split]) -> pd.DataFrame:
    book = offers.margins
    averaged = {
        "mean_change": prices / book.reference - 1,
        "share_raised": prices > book.reference,
        "share_cut": prices < book.reference,
        "baseline_retention": book.retention(book.reference),
        "retention": book.retention(prices),
    }
    summed = {
        "offered_premium": book.reference,
        "optimised_premium": prices,
        "baseline_margin": book.terms(book.reference)[OBJECTIVE],
        "margin": book.terms(prices)[OBJECTIVE],
    }
    return pd.concat(
        pd.DataFrame(
            {"factor": split.name, "level": split.labels, "policies": split.sums(book.count).astype(int)}
            | {name: split.means(values, book.count) for name, values in averaged.items()}
            | {name: split.sums(values) for name, values in summed.items()}
        )
        for split in splits
    )


def correction_plan(offers: Offers, prices: np.ndarray, years: int) -> pd.DataFrame:
    """Brings the offers that are still below cost up to it, by equal rises at the later renewals.

    Each rise keeps to the policy's caps and ceiling. Costs stay level, and customers react to each year's
    rise as they do to a change in this year's offer.
    """
    below = np.flatnonzero(offers.margins.share * prices < offers.margins.cost)
    book, terms, price = offers.margins.take(below), offers.terms.iloc[below], prices[below]
    break_even, first = book.cost / book.share, price
    in_force = untouched = book.retention(price)
    rows = []
    for renewal in range(1, years + 1):
        if renewal > 1:
            wanted = price * (break_even / price) ** (1 / (years - renewal + 1))
            cap = np.fmin(price * (1 + terms["max_increase"]), price + terms["max_increase_amount"])
            cap = np.fmin(cap, terms["ceiling_premium"]).to_numpy()
            raised = np.minimum(np.ceil(wanted * CENTS), np.floor(cap * CENTS)) / CENTS
            raised = np.maximum(raised, price)
            in_force = in_force * book.retention(book.reference * raised / price)
            untouched = untouched * book.retention(book.reference)
            price = raised
        rows.append(
            terms[["offer_id", "policy_id"]].assign(
                renewal=renewal,
                premium=price,
                break_even_premium=break_even,
                in_force=in_force,
                margin=in_force * (book.share * price - book.cost),
                uncorrected_margin=untouched * (book.share * first - book.cost),
            )
        )
    return pd.concat(rows).sort_values(["offer_id", "renewal"])
