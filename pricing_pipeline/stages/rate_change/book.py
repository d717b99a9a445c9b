"""The policies in force, placed in the indicated tariff once, so that a selection is quick to price."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.commercial import Commercial, premium_costs
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.terms import Lookup

Tables = Mapping[tuple[str, str], np.ndarray]
"""By cover and rating table, the selected relativity of every level. A table left out is as indicated."""


def indicated(lookup: Lookup) -> np.ndarray:
    return lookup.frequency * lookup.severity


@dataclass(frozen=True)
class CoverBook:
    """The policies that hold one cover."""

    holders: np.ndarray
    """Their positions among the policies."""
    charged: np.ndarray
    """What they pay for this cover, where that is known."""
    rated: np.ndarray
    """Their technical premiums, without the flat load."""
    flat_load: float
    lookups: Mapping[str, Lookup]
    credible: float = 1.0
    """What the indication's credibility multiplies the cover's cost by."""
    _ratios: dict[str, tuple[bytes, np.ndarray]] = field(default_factory=dict)

    def ratios(self, table: str, selected: np.ndarray) -> np.ndarray:
        """Each holder's selected over indicated relativity. It is kept, as an edit changes one table."""
        kept = self._ratios.get(table)
        if kept is None or kept[0] != selected.tobytes():
            lookup = self.lookups[table]
            kept = self._ratios[table] = selected.tobytes(), lookup.rows_of(selected / indicated(lookup))
        return kept[1]


@dataclass(frozen=True)
class Book:
    """Premiums are annual, and include tax only if those in the user's files do."""

    policies: pd.DataFrame
    """With `current_premium`, `source` and the rated columns. Those whose premium is known come first."""
    covers: Mapping[str, CoverBook]
    terms: Commercial

    @classmethod
    def of(
        cls,
        policies: pd.DataFrame,
        held: Mapping[str, pd.Series],
        tariff: Tariff,
        credible: Mapping[str, float],
    ) -> "Book":
        """`held` gives each cover's own premium, by the position of each policy that holds it."""
        covers = {}
        for name, cover in tariff.covers.items():
            holders = held[name].index.to_numpy()
            rated = cover.model_copy(update={"flat_load": 0.0}).rate(policies[cover.columns].iloc[holders])
            premiums = rated.prices["technical_premium"].to_numpy()
            lookups = {lookup.name: lookup for lookup in rated.lookups}
            covers[name] = CoverBook(
                holders, held[name].to_numpy(), premiums, cover.flat_load, lookups, credible.get(name, 1.0)
            )
        return cls(policies, covers, tariff.commercial or Commercial())

    def __len__(self) -> int:
        return len(self.policies)

    @cached_property
    def current(self) -> np.ndarray:
        """Of the first policies only: those whose premium is known."""
        return self.policies["current_premium"].dropna().to_numpy(dtype=float)

    @property
    def known(self) -> slice:
        return slice(len(self.current))

    @cached_property
    def technical(self) -> np.ndarray:
        total = np.zeros(len(self))
        for cover in self.covers.values():
            total[cover.holders] += cover.rated + cover.flat_load
        return total

    @cached_property
    def indicated(self) -> np.ndarray:
        return self.by_policy({name: cover.rated for name, cover in self.covers.items()})

    def by_policy(self, rated: Mapping[str, np.ndarray]) -> np.ndarray:
        """Adds up each policy's covers, with their flat loads and at their indicated levels."""
        total = np.zeros(len(self))
        for name, cover in self.covers.items():
            holders = slice(None) if len(cover.holders) == len(self) else cover.holders
            total[holders] += (rated[name] + cover.flat_load) * cover.credible
        return total

    @cached_property
    def net_share(self) -> np.ndarray:
        """What tax, commission and variable expenses leave of a premium."""
        left = (1 - premium_costs(self.terms, self.policies["source"])) / self.terms.tax_in_premiums
        return np.broadcast_to(left, len(self))

    @cached_property
    def loading(self) -> np.ndarray:
        """A premium is the rated amount times this, plus `fixed`, and at least `minimum`."""
        return (1 + self.terms.safety_loading) / self.net_share

    @cached_property
    def fixed(self) -> np.ndarray:
        return self.terms.fixed_expense / self.net_share

    @property
    def minimum(self) -> float:
        return self.terms.minimum_premium * self.terms.tax_in_premiums

    def premiums(self, amounts: np.ndarray) -> np.ndarray:
        return np.maximum(amounts * self.loading + self.fixed, self.minimum)
