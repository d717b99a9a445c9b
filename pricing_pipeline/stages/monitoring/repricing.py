"""One book priced with two tariffs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.splits import split_column
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.terms import Lookup
from pricing_pipeline.stages.monitoring.settings import Monitoring
from pricing_pipeline.stages.monitoring.signals import Signal

BANDS = 6
NOTICED_MOVE = 0.05
NOT_RATED = "(not rated)"


@dataclass(frozen=True)
class Repriced:
    policies: pd.DataFrame
    """The book's rows that hold a compared cover."""
    old: np.ndarray
    new: np.ndarray
    relativities: pd.DataFrame


def reprice(book: pd.DataFrame, holders: Mapping[str, np.ndarray], old: Tariff, new: Tariff) -> Repriced:
    """`holders` gives, for each cover to compare, the positions in `book` of those who hold it."""
    premiums, tables = np.zeros((2, len(book))), []
    for cover, held in holders.items():
        before, after = (tariff.covers[cover].rate(book.iloc[held]) for tariff in (old, new))
        premiums[:, held] += [before.prices["technical_premium"], after.prices["technical_premium"]]
        lookups = [{lookup.name: lookup for lookup in rated.lookups} for rated in (before, after)]
        for name in lookups[1] | lookups[0]:
            table = _moves(lookups[0].get(name), lookups[1].get(name), len(held))
            tables.append(table.assign(cover=cover, factor=name))
    priced = premiums[0] > 0
    relativities = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["change"])
    return Repriced(book[priced], premiums[0, priced], premiums[1, priced], relativities)


def _moves(old: Lookup | None, new: Lookup | None, rows: int) -> pd.DataFrame:
    """Each pair of an old and a new level that some policy has.

    Bands and base levels differ between releases, so `change` compares relativities over their own means.
    """
    unrated = Lookup("", [NOT_RATED], np.ones(1), np.ones(1), np.zeros(rows, dtype=int))
    old, new = old or unrated, new or unrated
    both = old.cells.astype(int) * len(new.labels) + new.cells
    pairs, pair, policies = np.unique(both, return_inverse=True, return_counts=True)
    table = pd.DataFrame({"policies": policies})
    rebased = []
    for side, lookup, cells in zip(
        ("old", "new"), (old, new), np.divmod(pairs, len(new.labels)), strict=True
    ):
        table[f"{side}_level"] = np.array(lookup.labels)[cells]
        relativity = (lookup.frequency * lookup.severity)[cells]
        if lookup.segments:
            relativity = np.bincount(pair, lookup.row_relativity) / policies
        table[f"{side}_relativity"] = relativity
        rebased.append(relativity / np.average(relativity, weights=policies))
    return table.assign(change=rebased[1] / rebased[0] - 1)


def who_pays(
    old: np.ndarray, new: np.ndarray, policies: pd.DataFrame, factors: Mapping[str, list[str] | None]
) -> pd.DataFrame:
    """The premiums by level, after a first row for the whole book. `factors` gives any order of levels."""
    move = new / old - 1
    figures = pd.DataFrame({"old": old, "new": new, "up": move > NOTICED_MOVE, "down": move < -NOTICED_MOVE})
    groups = [("portfolio", pd.Categorical(["all"] * len(figures)))]
    for name, order in factors.items():
        coded = split_column(name, policies[name], BANDS, order)
        groups.append((name, pd.Categorical.from_codes(coded.codes, coded.labels)))
    tables = []
    for name, levels in groups:
        grouped = figures.groupby(levels, observed=True)
        table = grouped.mean().assign(policies=grouped.size(), factor=name)
        tables.append(table.assign(level=table.index.astype(str), change=table["new"] / table["old"] - 1))
    return pd.concat(tables, ignore_index=True)


def premium_change(repriced: Repriced, settings: Monitoring) -> Signal:
    """Customers feel a move whatever its cause, so chance is no excuse here."""
    move, tolerance = (
        float(np.abs(repriced.new - repriced.old).sum() / repriced.old.sum()),
        settings.premium_change,
    )
    return Signal("premium_change", "technical premiums", 0.0, move, None, tolerance, move > tolerance)
