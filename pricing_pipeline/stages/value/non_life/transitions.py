"""Yearly moves between sets of products: estimated from a panel, or checked as given."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.stages.value.non_life.settings import GONE, JOINER, Customers
from pricing_pipeline.stages.value.non_life.states import Chain, band_of, band_starts, holding_labels

# A state's own moves count for half once it has this many customer-years.
PRIOR_CUSTOMERS = 30
ROUNDING_ALLOWED = 0.001


def estimate_transitions(
    moves: pd.DataFrame,
    held_today: np.ndarray,
    death_rates: np.ndarray,
    settings: Customers,
    tenure_odds: np.ndarray | float = 1.0,
) -> pd.DataFrame:
    """From the count of `customers` by `age`, `holding` and `next_holding`.

    A thin state is shrunk towards the same products at all ages, and those towards keeping the products at
    the book's retention. The panel's leavers include its dead, whom the projection removes by the life table:
    so the deaths expected at `death_rates`, by age, are taken out of the leavers first. The rest are
    divided by their `tenure_odds`, which leaves the moves of a long-standing customer.
    """
    holdings = np.unique(np.r_[0, held_today, moves["holding"], moves["next_holding"]])
    age, customers = moves["age"].to_numpy(), moves["customers"].to_numpy(dtype=float)
    start, end = np.searchsorted(holdings, [moves["holding"], moves["next_holding"]])
    observed = np.zeros((len(band_starts(settings)), len(holdings), len(holdings)))
    np.add.at(observed, (band_of(age, settings), start, end), customers)
    counts = observed.copy()
    counts[:, :, 0] = 0
    leavers = customers * ((end == 0) - death_rates[age]) / tenure_odds
    np.add.at(counts[:, :, 0], (band_of(age, settings), start), leavers)
    counts = counts.clip(min=0)

    leaving = counts[:, :, 0].sum() / max(counts.sum(), 1e-12)
    book = (1 - leaving) * np.eye(len(holdings))
    book[:, 0] += leaving
    return Chain(holdings, _shrunk(counts, _shrunk(counts.sum(axis=0), book))).table(settings, observed)


def _shrunk(counts: np.ndarray, prior: np.ndarray) -> np.ndarray:
    return (counts + PRIOR_CUSTOMERS * prior) / (counts.sum(axis=-1, keepdims=True) + PRIOR_CUSTOMERS)


def given_transitions(rows: pd.DataFrame, held_today: np.ndarray, settings: Customers) -> pd.DataFrame:
    """A matrix as the user wrote it, for every age band. Rows that are off by rounding are rescaled."""
    starts, labels = band_starts(settings), holding_labels(list(settings.products))
    rows = rows.assign(
        where=rows["_file"] + rows["_line"].map(", line {:,}".format), from_age=rows["from_age"].fillna(0)
    )
    for name in ("from_products", "to_products"):
        rows[name] = [
            _code(text, where, settings) for text, where in zip(rows[name], rows["where"], strict=True)
        ]
    for fault, problem in (
        (rows.duplicated(["from_age", "from_products", "to_products"]), "this move is given twice. Keep one"),
        (~rows["probability"].between(0, 1), "a probability lies between 0 and 1"),
        (
            (rows["from_products"] == 0) & (rows["to_products"] > 0) & (rows["probability"] > 0),
            "nobody comes back: a customer who returns is a new one. Remove the row",
        ),
        (
            ~rows["from_age"].isin(starts),
            f"no age band starts at this age. Use one of {starts}, or set customers.age_bands",
        ),
    ):
        if fault.any():
            raise InputError(f"{rows['where'][fault].iloc[0]}: {problem}.")

    rows = rows[rows["from_products"] > 0]
    holdings = np.unique(np.r_[0, held_today, rows["from_products"], rows["to_products"]]).astype(int)
    moves = np.zeros((len(starts), len(holdings), len(holdings)))
    for (age, start), row in rows.groupby(["from_age", "from_products"]):
        total = row["probability"].sum()
        if abs(total - 1) > ROUNDING_ALLOWED + 1e-12:
            raise InputError(
                f'{row["where"].iloc[0]}: the moves from "{labels[start]}" add up to {total:.6g}, not 1. '
                f'List every move, with those who stay as they are and those who are "{GONE}".'
            )
        later = moves[band_of(age, settings) :, np.searchsorted(holdings, start)]
        later[:] = 0
        later[:, np.searchsorted(holdings, row["to_products"])] = row["probability"] / total
    if (lacking := holdings[1:][moves[0, 1:].sum(axis=1) == 0]).size:
        raise InputError(
            f'customers.transitions: customers hold or reach "{labels[lacking[0]]}", but no move starts from '
            "it in the first age band. Add its rows."
        )
    return Chain(holdings, moves).table(settings)


def _code(text: str, where: str, settings: Customers) -> int:
    bits = {GONE: 0} | {name.casefold(): 2**bit for bit, name in enumerate(settings.products)}
    code = 0
    for name in map(str.strip, text.split(JOINER)):
        if name.casefold() not in bits:
            raise InputError(
                f'{where}: "{name}" is no product.{did_you_mean(name, [*settings.products, GONE])}'
            )
        code |= bits[name.casefold()]
    return code
