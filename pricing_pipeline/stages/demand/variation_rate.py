"""Elasticities from groups of offers that differ in price, with no model of lapse."""

from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.modelling.splits import Split, divide
from pricing_pipeline.stages.demand.prices import LEAST_SPREAD, Comparison
from pricing_pipeline.stages.demand.splits import Estimates, thin_levels

LEAST_CELL = 10


def variation_rate(before: float, after: float, gap: float) -> float:
    """The elasticity shown by two retentions, the second at a price that is `gap` higher."""
    return -(after - before) / before / gap


def bias(retention: float, offers: float, gap: float) -> float:
    """The size of that estimate's bias, with `offers` in each group."""
    return (1 - retention) / (offers * retention * abs(gap))


def std_error(retention: float, offers: float, gap: float) -> float:
    return float(np.sqrt(2 * (1 - retention) / (offers * retention)) / abs(gap))


@dataclass(frozen=True)
class Compared:
    """The offers of a comparison, with their outcomes."""

    comparison: Comparison
    change: np.ndarray
    lapsed: np.ndarray

    @property
    def renewed(self) -> np.ndarray:
        """The renewals at the reference price, where the elasticities are measured."""
        return ~self.lapsed & (self.comparison.group >= 0) & (self.comparison.gap == 0)

    def only(self, rows: np.ndarray) -> "Compared":
        """The other offers count as outside the comparison."""
        return replace(
            self, comparison=replace(self.comparison, group=np.where(rows, self.comparison.group, -1))
        )

    def by(self, split: Split) -> Estimates:
        """Each level's elasticity. Two groups give `variation_rate` exactly.

        Within each stratum, a line of retention on price goes through the groups, weighted by their sizes.
        Strata are pooled by renewed policies, times the spread of their prices where that differs.
        """
        comparison = self.comparison
        rows = np.flatnonzero(comparison.group >= 0)
        shape = (split.size, comparison.stratum.max() + 1, len(comparison.labels))
        cell = np.ravel_multi_index(
            (split.codes[rows], comparison.stratum[rows], comparison.group[rows]), shape
        )

        def sums(values: np.ndarray | None) -> np.ndarray:
            return np.bincount(cell, values, int(np.prod(shape))).reshape(shape)

        def over_groups(values: np.ndarray) -> np.ndarray:
            return values.sum(axis=2, keepdims=True)

        sizes = sums(None)
        kept, change = 1.0 - self.lapsed[rows], self.change[rows]
        retention, price, planned, squares, products = (
            sums(values) / sizes.clip(min=1)
            for values in (kept, change, comparison.gap[rows], change**2, change * kept)
        )
        sizes = np.where(sizes >= LEAST_CELL, sizes, 0)
        share = sizes / over_groups(sizes).clip(min=1)
        gap = np.expm1(price - over_groups(share * (price - planned)))
        # The whole book's gaps are the instrument: a small level's own would carry its noise.
        lever = share * (np.expm1(planned) - over_groups(share * np.expm1(planned)))
        spread = over_groups(lever * gap)
        lever = lever / np.where(spread > LEAST_SPREAD**2, spread, np.inf)
        level = share - lever * over_groups(share * gap)
        slope, start = over_groups(lever * retention), over_groups(level * retention)
        sound = (spread > LEAST_SPREAD**2) & (start > 0)
        start = np.where(sound, start, 1)
        elasticity = -slope / start

        # An offer's error is its outcome less the line at its own price change.
        noise = retention * (1 - retention) - 2 * slope * (products - price * retention)
        noise = (noise + slope**2 * (squares - price**2)).clip(min=0) / (sizes - 1).clip(min=1)
        variance = over_groups(((lever + elasticity * level) / start) ** 2 * noise)
        if comparison.evidence == "year_on_year":
            # Years differ for reasons other than price. Their scatter about the line shows by how much.
            misfit = over_groups(
                np.nan_to_num(divide((retention - start - slope * gap) ** 2, noise)) * (sizes > 0)
            )
            spare = over_groups(sizes > 0) - 2
            variance *= np.where(spare > 0, misfit / spare.clip(min=1), 1).clip(min=1)

        weights = np.where(sound, over_groups(sizes * retention) * spread, 0)
        weights = divide(weights, weights.sum(axis=1, keepdims=True))
        pooled = Estimates(
            (weights * elasticity).sum(axis=(1, 2)), np.sqrt((weights**2 * variance).sum(axis=(1, 2)))
        )
        return pooled.without(thin_levels(split.take(rows), self.lapsed[rows]))
