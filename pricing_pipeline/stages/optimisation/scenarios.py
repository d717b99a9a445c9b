"""What a set of prices is expected to bring, with its interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pricing_pipeline.confidence import TAIL
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, Book

DRAWS = 40_000
OPTIMISED = "optimised"
FLAT_CHANGES = (-0.05, -0.02, 0.02, 0.05)


@dataclass(frozen=True)
class Uncertainty:
    elasticity: np.ndarray
    """One row per offer. An error in the elasticities is this matrix times independent standard normals."""
    cost: np.ndarray
    """Half the width of each technical premium's interval, as a share of it."""
    seed: int = 0
    overstatements: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Draws of the optimised prices' claimed gain less their true one."""

    def through_elasticity(self, book: Book, prices: np.ndarray, worth: np.ndarray | float) -> np.ndarray:
        """How far the 95% interval of the sum of `worth` x retention reaches below it, and above it.

        The draws go through a second-order expansion, so their cost does not grow with the book. The first
        order would not do: the errors on rises and on cuts cancel in it, and their curvatures add up.
        """
        kept = book.retention(prices)
        move = np.log(prices / book.reference) / (1 - book.retention(book.reference))
        first = -worth * kept * (1 - kept) * move
        second = first * (2 * kept - 1) * move
        gradient, hessian = first @ self.elasticity, (self.elasticity.T * second) @ self.elasticity
        draws = np.random.default_rng(self.seed).standard_normal((DRAWS, len(gradient)))
        errors = draws @ gradient + ((draws @ hessian) * draws).sum(axis=1) / 2
        return np.maximum(np.quantile(errors, [TAIL, 1 - TAIL]) * [-1, 1], 0)

    def of_total(
        self,
        book: Book,
        prices: np.ndarray,
        before: np.ndarray | float,
        stake: np.ndarray | float = 0,
        least: float = 0,
    ) -> np.ndarray:
        """The same for the objective less what it is with the retentions `before`, errors in cost included.

        Nothing is known of how the errors in cost go together, so each is taken to go the worse way.
        `stake` is what `book.cost` is net of. The reach through demand is at least `least`.
        """
        costs = np.abs(book.retention(prices) - before) @ ((book.cost + stake) * self.cost)
        demand = self.through_elasticity(book, prices, book.share * prices - book.cost)
        return np.hypot(np.maximum(demand, least), costs)


def flat_scenarios(offers: Offers) -> dict[str, np.ndarray]:
    """The baseline, and a few changes to every price, each kept within its bounds."""
    book = offers.book
    flat = {f"flat {c:+.0%}": book.nearest_allowed(book.reference * (1 + c)) for c in FLAT_CHANGES}
    return {"baseline": book.reference, **flat}


def scenario_rows(
    offers: Offers, scenarios: Mapping[str, np.ndarray], uncertainty: Uncertainty, past_changes: pd.Series
) -> pd.DataFrame:
    """`past_changes` are the offered over the current premiums of past offers."""
    book, margins, rows = offers.book, offers.margins, []
    before = book.retention(book.reference)
    baseline, stake = book.totals(book.reference)[OBJECTIVE], offers.terms["at_stake"].to_numpy()
    for name, prices in scenarios.items():
        outcome = offers.outcome(prices)
        errors = uncertainty.overstatements if name == OPTIMISED else np.empty(0)
        optimism = errors.mean() if len(errors) else 0.0
        # The draws come in opposite pairs, so only half of them are free.
        spread = stdtrit(len(errors) / 2, 1 - TAIL) * errors.std() if len(errors) else 0.0
        flat = book.totals(book.reference * (1 + outcome["total_change"]))[OBJECTIVE] - baseline
        gain = outcome["objective"] - baseline - optimism
        figures = outcome | {
            "gain": gain,
            "optimism": optimism,
            "flat_gain": flat,
            "differential_gain": gain - flat,
        }
        reaches = {
            "retention": uncertainty.through_elasticity(book, prices, 1 / len(book)),
            "margin": uncertainty.of_total(margins, prices, 0),
            "gain": uncertainty.of_total(book, prices, before, stake, spread),
        }
        for figure, (below, above) in reaches.items():
            figures |= {
                f"{figure}_lower": figures[figure] - below,
                f"{figure}_upper": figures[figure] + above,
            }
        changes = prices / offers.terms["current_premium"]
        figures["outside_observed"] = _share_outside(changes, past_changes, 0)
        figures["outside_usual"] = _share_outside(changes, past_changes, TAIL)
        rows.append({"scenario": name, **figures})
    return pd.DataFrame(rows).assign(evidence=offers.terms["evidence"].mode()[0])


def _share_outside(changes: pd.Series, past: pd.Series, tail: float) -> float:
    if changes.isna().all() or past.isna().all():
        return np.nan
    return float((~changes.dropna().between(*past.quantile([tail, 1 - tail]))).mean())
