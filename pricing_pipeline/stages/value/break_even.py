"""When a new customer has paid back."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.non_life.projection import Book, project, yearly_results

CUSTOMERS_AT_ONCE = 100_000
# Less than this is rounding, not a margin.
LEAST_MARGIN = 1e-9


def first_crossing(cumulative: np.ndarray) -> pd.DataFrame:
    """For the rows that start negative: the first year in which they are positive, or else the last year."""
    rows = np.flatnonzero(cumulative[:, 0] < -LEAST_MARGIN)
    positive = cumulative[rows] > LEAST_MARGIN
    reached = positive.any(axis=1)
    columns = {
        "years": np.where(reached, positive.argmax(axis=1), cumulative.shape[1] - 1),
        "reached": reached,
        "sign_changes": (positive[:, 1:] != positive[:, :-1]).sum(axis=1),
        "first_margin": cumulative[rows, 0],
    }
    return pd.DataFrame(columns, index=rows)


def break_even_years(
    book: Book, new_ids: np.ndarray, holdings: pd.DataFrame | None, released: pd.DataFrame | None
) -> Iterator[pd.DataFrame]:
    """On the `non_life` basis and, given savings, the `group` basis.

    `new_ids` names the book's new customers. `holdings` gives their `share` of each `model_point`, and
    `released` what a point has earned by each year.
    """
    flows, new = project(book), np.flatnonzero(book.is_new)
    for start in range(0, len(new), CUSTOMERS_AT_ONCE):
        ids = pd.Index(new_ids[start : start + CUSTOMERS_AT_ONCE])
        non_life = yearly_results(book, flows, new[start : start + CUSTOMERS_AT_ONCE]).cumsum(axis=1)
        bases = {"non_life": non_life}
        if holdings is not None and released is not None:
            held = holdings[holdings["customer_id"].isin(ids)]
            earned = released.loc[held["model_point"]].to_numpy() * held[["share"]].to_numpy()
            bases["group"] = non_life.copy()
            np.add.at(bases["group"], ids.get_indexer(held["customer_id"]), earned)
        for basis, cumulative in bases.items():
            crossings = first_crossing(cumulative)
            yield crossings.assign(customer_id=ids[crossings.index], basis=basis)


def released_by_point(weights: pd.DataFrame, curve: pd.DataFrame, years: int) -> pd.DataFrame:
    """By point and year: the present value that today's policies have released by the year's end.

    A VIF is a stock. What has been earned is today's, less what is still to come.
    """
    amounts = weights[weights["method"] == "shapley"].pivot(
        index="model_point", columns="year", values="amount"
    )
    discount = curve.set_index("year")["discount_factor"]
    to_come = (amounts * discount[amounts.columns]).reindex(columns=range(1, years + 1), fill_value=0)
    return to_come.rsub(amounts[0], axis=0).fillna(0)
