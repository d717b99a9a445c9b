"""The indicated change, by the loss ratio and pure premium methods."""

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.intervals import total_log_variance
from pricing_pipeline.stages.indication.schemas import BOOK


def indicated_premium(cost: float, fixed: float, variable: float) -> float:
    """`variable` is the share of the premium that goes on expenses, commission and profit."""
    return (cost + fixed) / (1 - variable)


def indicated_change(loss_ratio: float, fixed_ratio: float, variable: float) -> float:
    return indicated_premium(loss_ratio, fixed_ratio, variable) - 1


def credibility(claims: float, standard: float) -> float:
    """The square-root rule of limited fluctuation."""
    return min((claims / standard) ** 0.5, 1.0)


def weighted(own: float, complement: float, weight: float) -> float:
    return weight * own + (1 - weight) * complement


def exhibit(years: pd.DataFrame, books: pd.DataFrame) -> pd.DataFrame:
    """From each year's premium and losses to its loss ratio in the rating period.

    `years` has the rows of `year_levels`, with their premiums and claims. `books` has each cover's
    policies in force.
    """
    in_force = years["cover"].map(books["untrended_losses"] / books["current_premium"])
    # Rows whose premium is unknown are taken to be priced as the others are.
    earned = (years["earned_premium"] / years["priced_share"]).fillna(years["expected_losses"] / in_force)
    on_level = (years["on_level_premium"] / years["priced_share"]).fillna(earned)
    smoothed = years["frequency"] * years["severity"] * years["expected_losses"]
    trend = years["frequency_trend"] * years["severity_trend"] * years["index_ahead"]
    mix = in_force * on_level / years["expected_losses"]

    def ratio(above: pd.Series, below: pd.Series) -> pd.Series:
        return (above / below.where(below != 0)).fillna(1)

    return years[["cover", "year", "reported_losses", "trend_years", "weight"]].assign(
        earned_premium=earned,
        on_level_factor=on_level / earned,
        on_level_premium=on_level,
        development_factor=ratio(years["developed"], years["reported_losses"]),
        index_factor=ratio(years["indexed"], years["developed"]),
        ultimate_losses=years["indexed"],
        large_loss_factor=ratio(smoothed, years["indexed"]),
        trend_factor=trend,
        mix_factor=mix,
        projected_losses=smoothed * trend * mix,
        loss_ratio=smoothed * trend * mix / on_level,
    )


def indications(
    steps: pd.DataFrame, books: pd.DataFrame, safety_loading: float, standard: float
) -> pd.DataFrame:
    """A row for each cover that has a premium of its own, and one for the book.

    `books` has each cover's `policies`, `current_premium`, `fixed_expenses`, `variable_expense_ratio`,
    `claims`, `complement` and `log_variance`, and whether its premium is `its_own`.
    """
    ratios = (steps["loss_ratio"] * steps["weight"]).groupby(steps["cover"]).sum()
    covers = books.assign(expected_losses=ratios * books["current_premium"])
    rows = {name: _indication(cover, safety_loading, standard) for name, cover in covers.iterrows()}
    by_cover, premium = pd.DataFrame(rows.values(), covers.index), covers["current_premium"]
    book = covers[["current_premium", "expected_losses", "fixed_expenses", "claims"]].sum()
    book["log_variance"] = total_log_variance(covers["expected_losses"], covers["log_variance"])
    book["variable_expense_ratio"] = np.average(
        covers["variable_expense_ratio"], weights=premium * (1 + by_cover["experience_change"])
    )
    book["complement"], book["policies"] = (
        np.average(covers["complement"], weights=premium),
        covers["all_policies"].max(),
    )
    whole = _indication(book, safety_loading, standard)
    if covers["its_own"].all():
        # The covers' changes must add up to the book's, so each keeps its own credibility.
        for name in ("credibility", "indicated_change"):
            whole[name] = np.average(by_cover[name], weights=premium)
    rows = {name: row for name, row in rows.items() if covers["its_own"].all()} | {BOOK: whole}
    table = pd.DataFrame(rows.values()).assign(cover=list(rows))
    change = table["indicated_change"]
    return table.assign(
        lower=np.minimum(table["lower"], change),
        upper=np.maximum(table["upper"], change),
        indicated_premium=(1 + change) * table["current_premium"] / table["policies"],
    )


def _indication(book: pd.Series, safety_loading: float, standard: float) -> dict[str, float]:
    premium, variable = book["current_premium"], book["variable_expense_ratio"]
    loss_ratio, fixed = book["expected_losses"] / premium, book["fixed_expenses"] / premium
    reach = np.exp(Z_95 * book["log_variance"] ** 0.5)
    lower, own, upper = (
        indicated_change(loss_ratio * (1 + safety_loading) * times, fixed, variable)
        for times in (1 / reach, 1, reach)
    )
    weight = credibility(book["claims"], standard)
    return {
        **book[["policies", "current_premium", "claims", "complement", "variable_expense_ratio"]],
        "pure_premium": book["expected_losses"] / book["policies"],
        "loss_ratio": loss_ratio,
        "safety_loading": safety_loading,
        "fixed_expense_ratio": fixed,
        "experience_change": own,
        "credibility": weight,
        "indicated_change": weighted(own, book["complement"], weight),
        "lower": lower,
        "upper": upper,
    }
