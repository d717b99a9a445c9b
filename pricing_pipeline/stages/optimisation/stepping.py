"""The step-by-step strategy: raise, hold or cut each segment by one step, measure again, and repeat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.optimisation.levels import split_values
from pricing_pipeline.stages.optimisation.offers import annuity
from pricing_pipeline.stages.optimisation.scenarios import Uncertainty
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.book import Book
from pricing_pipeline.stages.optimisation.thresholds import ProjectedYears, decide, threshold_elasticity

COST_RATIO = "cost over premium"
SIMULATIONS = 400
DECISIONS = {1: "raise", 0: "hold", -1: "cut"}


@dataclass(frozen=True)
class Reading:
    """Where each segment stands at some prices."""

    retention: np.ndarray
    cost_ratio: np.ndarray
    elasticity: np.ndarray
    std_error: np.ndarray
    thresholds: np.ndarray
    """Three rows: at the lowest cost, at the expected cost, and at the highest."""

    def moves(self, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """Each segment's decision, if its elasticity is measured `noise` standard errors off."""
        measured = self.elasticity + noise * self.std_error
        return decide(measured, Z_95 * self.std_error, self.thresholds[0], self.thresholds[2])


@dataclass(frozen=True)
class Strategy:
    decisions: pd.DataFrame
    first_prices: np.ndarray
    """After the first step, within each offer's bounds."""
    simulation: pd.DataFrame


def step_by_step(
    margins: Book, splits: Sequence[Split], uncertainty: Uncertainty, settings: Optimisation, seed: int
) -> Strategy:
    """Decides for every level of `splits`. One split takes the steps."""
    stepped = _stepping_split(margins, splits, settings)
    others = [split for split in (whole_book(len(margins)), *splits) if split is not stepped]
    readings = [
        read_segments(margins, margins.reference, s, uncertainty, settings) for s in (stepped, *others)
    ]
    decisions = [
        _decision_rows(split, reading).assign(stepped=split is stepped)
        for split, reading in zip((stepped, *others), readings, strict=True)
    ]
    factors = (1 + settings.step_by_step.step) ** readings[0].moves()
    return Strategy(
        pd.concat(decisions),
        margins.nearest_allowed(margins.reference * factors[stepped.codes]),
        simulate_steps(margins, stepped, uncertainty, settings, np.random.default_rng(seed)),
    )


def _stepping_split(margins: Book, splits: Sequence[Split], settings: Optimisation) -> Split:
    """The segments that take the steps."""
    chosen = [split for split in splits if split.name == settings.step_by_step.factor]
    ratios = pd.Series(margins.cost / (margins.share * margins.reference)).round(2)
    return chosen[0] if chosen else split_values(COST_RATIO, ratios)


def read_segments(
    margins: Book, prices: np.ndarray, split: Split, uncertainty: Uncertainty, settings: Optimisation
) -> Reading:
    """Means are weighted by expected premium. Retention and the cost ratio stay level over the horizon."""
    kept, net = margins.retention(prices), margins.share * prices
    income = kept * net
    retention, cost_ratio = split.means(kept, net), split.means(margins.cost / net, income)
    cost_error = split.means(margins.cost * uncertainty.cost / net, income)
    # An error in the slope is a larger one in the elasticity at a price that more customers refuse.
    stretch = (1 - kept) / (1 - margins.retention(margins.reference))
    shape = (settings.horizon.years, 3, split.size)
    years = ProjectedYears(
        np.broadcast_to(retention, shape), cost_ratio + np.outer([-1, 0, 1], cost_error) + np.zeros(shape)
    )
    return Reading(
        retention,
        cost_ratio,
        split.means(margins.slope * (1 - kept), income),
        np.linalg.norm(
            [split.means(errors * stretch, income) for errors in uncertainty.elasticity.T], axis=0
        ),
        threshold_elasticity(years, settings.horizon.discount_rate, settings.aim),
    )


def _decision_rows(split: Split, reading: Reading) -> pd.DataFrame:
    lower, threshold, upper = np.where(np.isfinite(reading.thresholds), reading.thresholds, np.nan)
    return pd.DataFrame(
        {
            "factor": split.name,
            "level": split.labels,
            "policies": split.sums(np.ones(len(split.codes))).astype(int),
            "retention": reading.retention,
            "cost_ratio": reading.cost_ratio,
            "elasticity": reading.elasticity,
            "elasticity_lower": reading.elasticity - Z_95 * reading.std_error,
            "elasticity_upper": reading.elasticity + Z_95 * reading.std_error,
            "threshold": threshold,
            "threshold_lower": lower,
            "threshold_upper": upper,
            "decision": [DECISIONS[move] for move in reading.moves()],
        }
    )


def simulate_steps(
    world: Book, split: Split, uncertainty: Uncertainty, settings: Optimisation, rng: np.random.Generator
) -> pd.DataFrame:
    """Runs the loop many times on a book whose customers follow the curves of `world`.

    The strategy never sees those curves. At each renewal it gets only a fresh, noisy measure of each
    segment's elasticity at the prices then in force. The book is taken to be refilled with like customers.
    """
    renewals, segments = settings.step_by_step.renewals, np.arange(split.size)
    multipliers = (1 + settings.step_by_step.step) ** np.arange(-renewals, renewals + 1)
    readings, values, renewed = [], [], []
    for multiplier in multipliers:
        prices = world.reference * multiplier
        readings.append(read_segments(world, prices, split, uncertainty, settings))
        values.append(split.sums(_aim(world, prices, settings)))
        renewed.append(split.sums(world.retention(prices)))
    value, retention = np.array(values), np.array(renewed) / len(world)
    shares = split.sums(world.count) / len(world)

    rungs, rows = np.full((SIMULATIONS, len(segments)), renewals), []
    for renewal in range(renewals + 1):
        reached = value[rungs, segments].sum(axis=1)
        rows.append(
            {
                "renewal": renewal,
                "mean_change": (multipliers[rungs] @ shares).mean() - 1,
                "retention": retention[rungs, segments].sum(axis=1).mean(),
                "value": reached.mean(),
                "value_lower": np.quantile(reached, 0.025),
                "value_upper": np.quantile(reached, 0.975),
                "best_value": value.max(axis=0).sum(),
            }
        )
        noise = rng.standard_normal(rungs.shape)
        moves = np.array([reading.moves(noise) for reading in readings])
        rungs = rungs + np.take_along_axis(moves, rungs[None], axis=0)[0]
    return pd.DataFrame(rows)


def _aim(margins: Book, prices: np.ndarray, settings: Optimisation) -> np.ndarray:
    kept = margins.retention(prices)
    if settings.aim == "revenue":
        return kept * prices
    margin = kept * (margins.share * prices - margins.cost)
    if settings.aim == "margin":
        return margin
    later = kept if settings.aim == "value_lasting" else margins.retention(margins.reference)
    return margin * annuity(later, settings.horizon)
