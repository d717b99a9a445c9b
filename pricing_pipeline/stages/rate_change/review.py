"""All that a selection is judged against. The run and the review page both start from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.stages.rate_change.book import Book, indicated
from pricing_pipeline.stages.rate_change.current import Current
from pricing_pipeline.stages.rate_change.dislocation import by_level
from pricing_pipeline.stages.rate_change.proposal import Decision, Proposal
from pricing_pipeline.stages.rate_change.selections import Selection, base_label, selected_tables

KEY = ["cover", "factor", "level"]


@dataclass(frozen=True)
class Review:
    technical: Tariff
    offered: Tariff
    """The same prices, with a level for everything that can be selected."""
    unsplit: Tariff
    """As `offered`, before any selection took a value out of its group."""
    selections: Sequence[Selection]
    decision: Decision
    current: Mapping[str, Current]
    estimated: bool
    """Whether `current` was read from the premiums, for want of the tariff itself."""
    intervals: pd.DataFrame
    indicated_change: float | None
    at_todays_rates: float
    """What the policies would pay if all had renewed at today's rates."""

    @property
    def book(self) -> Book:
        return self.decision.book

    def propose(self, selections: Sequence[Selection]) -> Proposal:
        return self.decision.propose(selected_tables(self.book, selections))

    def base(self, cover: str, table: str) -> str:
        return base_label(self.unsplit.covers[cover], table)

    def relativities(self, proposal: Proposal) -> pd.DataFrame:
        """The table `selected_relativities`, under the proposal that `selections` give."""
        tables = []
        for name, cover in self.book.covers.items():
            fitted = {term.name for term in self.technical.covers[name].terms}
            added = {term.name for term in self.offered.covers[name].terms} - fitted
            for table, lookup in cover.lookups.items():
                columns = {
                    "level": lookup.labels,
                    "fitted_level": self._fitted_labels(name, table) or lookup.labels,
                    "current": self.current[name].levels[table],
                    "indicated": indicated(lookup),
                    "selected": proposal.tables.get((name, table), indicated(lookup)),
                    **by_level(self.decision, proposal, name, table),
                }
                tables.append(
                    pd.DataFrame(columns).assign(cover=name, factor=table, fitted=table not in added)
                )
        if not tables:
            return pd.DataFrame(columns=[*KEY, "policies", "against_cost", "is_selected"])
        said = pd.DataFrame(
            [(*each.key, each.reason or None, each.author or None, True) for each in self.selections],
            columns=[*KEY, "reason", "author", "is_selected"],
        )
        levels = (
            pd.concat(tables)
            .merge(self.intervals.rename(columns={"level": "fitted_level"}), how="left")
            .merge(said, how="left", on=KEY)
        )
        return levels.assign(is_selected=levels["is_selected"].notna()).drop(columns="fitted_level")

    def _fitted_labels(self, cover: str, table: str) -> list[str] | None:
        """The group that each level was in before the selections, if they split any."""
        pairs = zip(self.unsplit.covers[cover].terms, self.offered.covers[cover].terms, strict=True)
        for before, after in pairs:
            if before.name == table and before.shape != after.shape:
                (old,), (new,) = before.levels, after.levels
                assert isinstance(old, Groups)
                assert isinstance(new, Groups)
                codes = old.codes(pd.Series([group[0] for group in new.groups]))
                return [*np.take(old.labels, codes), *old.labels[len(old.groups) :]]
        return None
