"""Prices the book with selected relativities, off-balanced to the overall change and capped."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pricing_pipeline.stages.rate_change.balance import Caps, UnreachableError, off_balance
from pricing_pipeline.stages.rate_change.book import Book, Tables


@dataclass(frozen=True)
class Proposal:
    """The arrays have one entry per policy."""

    tables: Tables
    cover_balances: dict[str, float]
    """What each cover's base rate is multiplied by, so that its selections leave its total alone."""
    credible: dict[str, float]
    """What brings each cover's base rate and flat load to its indicated level."""
    scale: float
    """What every base rate and flat load is then multiplied by, to meet the overall change."""
    uncapped_scale: float
    """The scale that would meet it if there were no caps."""
    rated: dict[str, np.ndarray]
    """By cover, its holders' balanced amounts without the flat load."""
    amounts: np.ndarray
    """Over the policy's covers, before the scale and the loadings."""
    unbalanced: np.ndarray
    """The same, before `cover_balances` too."""
    tariff: np.ndarray
    proposed: np.ndarray


@dataclass(frozen=True)
class Decision:
    """What was agreed before any relativity is selected."""

    book: Book
    overall: float
    caps: Caps

    def propose(self, tables: Tables) -> Proposal:
        book, selected, balances = self.book, {}, {}
        for name, cover in book.covers.items():
            rated = cover.rated.copy()
            for table in cover.lookups:
                if (name, table) in tables:
                    rated *= cover.ratios(table, tables[name, table])
            selected[name] = rated
            balances[name] = float(cover.rated.sum() / rated.sum()) if len(rated) else 1.0
        balanced = {name: rated * balances[name] for name, rated in selected.items()}
        amounts = book.by_policy(balanced)
        scale = self._scale(amounts, self.caps)
        tariff = book.premiums(amounts * scale)
        proposed = tariff.copy()
        proposed[book.known] = self.caps.apply(tariff[book.known], book.current)
        uncapped = scale if self.caps == Caps() else self._uncapped_scale(amounts)
        credible = {name: cover.credible for name, cover in book.covers.items()}
        return Proposal(
            tables,
            balances,
            credible,
            scale,
            uncapped,
            balanced,
            amounts,
            book.by_policy(selected),
            tariff,
            proposed,
        )

    @cached_property
    def indicated_scale(self) -> float:
        """The scale of the tariff with no selection and no cap."""
        return self._uncapped_scale(self.book.indicated)

    @cached_property
    def at_cost(self) -> np.ndarray:
        """Each policy's premium under that tariff: its fair share of the agreed total."""
        return self.book.premiums(self.book.indicated * self.indicated_scale)

    def _uncapped_scale(self, amounts: np.ndarray) -> float:
        try:
            return self._scale(amounts, Caps())
        except UnreachableError:
            # Only the caps keep the total down to the agreed one: the minimum premiums alone exceed it.
            return 0.0

    def _scale(self, amounts: np.ndarray, caps: Caps) -> float:
        book, known = self.book, self.book.known
        rated = amounts[known] * book.loading[known]
        return off_balance(rated, book.fixed[known], book.minimum, book.current, self.overall, caps)
