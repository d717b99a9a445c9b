"""Random offers, and the problem written out again in plain NumPy to judge the solvers by."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.book import ANY_PRICE
from pricing_pipeline.stages.optimisation.terms import offer_terms


def random_offers(policies, seed=0, **columns):
    rng = np.random.default_rng(seed)
    premium = rng.lognormal(6, 0.4, policies).round(2)
    frame = pd.DataFrame(
        {
            "offer_id": np.arange(1, policies + 1),
            "policy_id": [f"P{number}" for number in range(policies)],
            "current_premium": (premium / rng.uniform(0.98, 1.06, policies)).round(2),
            "offered_premium": premium,
            "technical_premium": premium * rng.lognormal(-0.35, 0.3, policies),
            "retention": rng.uniform(0.6, 0.95, policies),
            "elasticity": rng.lognormal(0.2, 0.7, policies),
            "floor_premium": np.nan,
            "ceiling_premium": np.nan,
            "cost_error": np.nan,
            "source": None,
            "evidence": "assumed",
            "all_or_none_lapsed": False,
            "at_stake": 0.0,
        }
    )
    return frame.assign(**columns)


def offers_of(frame, commercial=None, **settings):
    """Cuts below cost are allowed unless the test says otherwise, so that the caps are the only bounds."""
    chosen = Optimisation(**{"cuts_below_cost": True} | settings)
    return Offers.of(offer_terms(frame, frame, chosen, commercial).frame, chosen)


@dataclass
class Plain:
    """`prices` may hold one price list per row."""

    frame: pd.DataFrame

    def __post_init__(self):
        columns = ["offered_premium", "technical_premium", "retention", "elasticity"]
        self.offered, self.cost, self.kept, self.elasticity = (
            self.frame[columns].to_numpy(dtype=float).T.copy()
        )

    def retention(self, prices):
        power = self.elasticity / (1 - self.kept)
        return self.kept / (self.kept + (1 - self.kept) * (prices / self.offered) ** power)

    def margin(self, prices):
        return ((prices - self.cost) * self.retention(prices)).sum(axis=-1)

    def figures(self, prices):
        kept = self.retention(prices)
        return {
            "min_retention": kept.mean(axis=-1),
            "min_volume": (kept * prices).sum(axis=-1),
            "max_loss_ratio": (kept * self.cost).sum(axis=-1) / (kept * prices).sum(axis=-1),
            "max_mean_increase": (prices / self.offered).mean(axis=-1) - 1,
            "max_total_increase": prices.sum(axis=-1) / self.offered.sum() - 1,
            "min_premium_retention": kept @ self.offered / self.offered.sum(),
        }

    def slacks(self, prices, limits):
        """One row per constraint, negative where it is broken."""
        figures = self.figures(prices)
        scales = {"min_retention": 1, "min_premium_retention": 1, "min_volume": 1 / self.offered.sum()}
        return np.array([(figures[name] - limit) * scales.get(name, -1) for name, limit in limits.items()])

    def unrounded_book(self, cap, dead_band=0):
        book = offers_of(self.frame, dead_band=dead_band).book
        return replace(
            book, lattice=ANY_PRICE, lowest=self.offered * (1 - cap), highest=self.offered * (1 + cap)
        )
