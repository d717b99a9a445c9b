"""How sure the book's value is. A margin is a small difference, so a small error in cost is a large one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.intervals import total_log_variance
from pricing_pipeline.stages.value.non_life.margins import accounts
from pricing_pipeline.stages.value.non_life.projection import (
    Book,
    Flows,
    book_accounts,
    present_value_factors,
)
from pricing_pipeline.stages.value.non_life.sensitivities import POINT
from pricing_pipeline.stages.value.non_life.settings import GONE, Customers

BOOK = "all"


def cost_errors(
    customers: pd.DataFrame, covers: Mapping[str, pd.DataFrame], settings: Customers
) -> np.ndarray:
    """By product: the relative error of its level of cost, or a blank where the study assumes that level.

    `covers` has the `fitted` cost and `log_variance` of the covers of each product that the tariff costs.
    """
    errors = np.full(len(settings.products), np.nan)
    for n, (name, product) in enumerate(settings.products.items()):
        if name in covers and len(own := covers[name]):
            errors[n] = total_log_variance(own["fitted"].to_numpy(), own["log_variance"].to_numpy()) ** 0.5
        elif product.claims:
            premium, claims = customers[f"premium_{name}"], customers[f"claims_{name}"]
            if paid := claims[premium > 0].sum():
                errors[n] = np.linalg.norm((claims - premium * paid / premium.sum())[premium > 0]) / paid
    return errors


def retention_error(transitions: pd.DataFrame, shifts: pd.DataFrame) -> float:
    """In value, from the binomial error of the share who leave. A given matrix has none."""
    seen = transitions["observed"].astype(float)
    if not seen.sum():
        return 0.0
    leaving = seen[transitions["to_products"] == GONE].sum() / seen.sum()
    slope = np.ptp(shifts["value"][shifts["assumption"] == "retention"]) / (2 * POINT)
    return float(slope * np.sqrt(leaving * (1 - leaving) / seen.sum()))


def totals(book: Book, flows: Flows, errors: np.ndarray, from_retention: float) -> pd.DataFrame:
    """Each product's value and the book's, with 95% intervals. Products' costs err together as covers' do."""
    lines, factors, none = book_accounts(book, flows), present_value_factors(book.settings), np.zeros(1)
    values, cost = (
        factors @ lines.result,
        np.abs(factors @ accounts(none, lines.claims, none, book.settings).result),
    )
    whole = total_log_variance(cost, np.nan_to_num(errors) ** 2) ** 0.5 if cost.any() else 0
    table = pd.DataFrame(
        {
            "product": [*book.settings.products, BOOK],
            "value": [*values, values.sum()],
            "cost_error": [*errors, whole or np.nan],
            "std_error": [*(cost * errors), np.hypot(whole * cost.sum(), from_retention) or np.nan],
        }
    )
    reach = Z_95 * table["std_error"]
    return table.assign(lower=table["value"] - reach, upper=table["value"] + reach)
