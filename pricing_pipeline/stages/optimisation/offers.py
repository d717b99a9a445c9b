"""The offers that can be optimised, and what any prices for them are expected to bring."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.demand_curve import logistic_curve
from pricing_pipeline.stages.optimisation.settings import CONSTRAINTS, Horizon, Optimisation
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, PREMIUM, Book
from pricing_pipeline.stages.optimisation.solvers.programme import Limits, measure
from pricing_pipeline.stages.optimisation.terms import lattice_of


def annuity(retention: np.ndarray, horizon: Horizon) -> np.ndarray:
    """The discounted years that a policy stays, once it has renewed now."""
    years = np.zeros(len(retention))
    for _ in range(horizon.years):
        years = 1 + years * retention / (1 + horizon.discount_rate)
    return years


def book_of(terms: pd.DataFrame, settings: Optimisation) -> Book:
    """The solvers' view of some rows of `offer_terms`, with this year's margin as the objective."""

    def column(name: str) -> np.ndarray:
        return terms[name].to_numpy(dtype=float, copy=True)

    log_odds, slope = logistic_curve(column("retention"), column("elasticity"))
    return Book(
        reference=column("offered_premium"),
        log_odds=log_odds,
        slope=slope,
        share=column("net_share"),
        cost=column("technical_premium"),
        claims=column("technical_premium") * column("tax_divisor"),
        count=np.ones(len(terms)),
        base=column("base_premium"),
        band=column("base_premium") * settings.dead_band,
        hold=column("hold"),
        lowest=column("lowest"),
        highest=column("highest"),
        lattice=lattice_of(settings.rounding),
    )


@dataclass(frozen=True)
class Offers:
    terms: pd.DataFrame
    """The rows of `offer_terms` that are not left out."""
    book: Book
    """With the study's objective."""
    margins: Book
    """With this year's margin as the objective."""
    limits: Limits

    @classmethod
    def of(cls, offer_terms: pd.DataFrame, settings: Optimisation) -> Self:
        terms = offer_terms[offer_terms["left_out"].isna()]
        book = margins = book_of(terms, settings)
        if settings.objective == "revenue":
            book = replace(book, share=np.ones(len(book)), cost=np.zeros(len(book)))
        elif settings.objective == "value":
            years = annuity(terms["retention"].to_numpy(), settings.horizon)
            book = replace(
                book, share=book.share * years, cost=book.cost * years - terms["at_stake"].to_numpy()
            )
        baseline = book.totals(book.reference)
        limits = {
            name: measure(name, book, baseline) if limit == "baseline" else limit
            for name in CONSTRAINTS
            if (limit := getattr(settings, name)) is not None
        }
        return cls(terms, book, margins, limits)

    def outcome(self, prices: np.ndarray) -> dict[str, float]:
        """The columns of `schemas.Outcome`."""
        totals = self.book.totals(prices)
        return {
            "mean_change": float(np.mean(prices / self.book.reference) - 1),
            "total_change": measure("max_total_increase", self.book, totals),
            "premium_retention": measure("min_premium_retention", self.book, totals),
            "retention": measure("min_retention", self.book, totals),
            "premium": totals[PREMIUM],
            "loss_ratio": measure("max_loss_ratio", self.book, totals),
            "margin": self.margins.totals(prices)[OBJECTIVE],
            "objective": totals[OBJECTIVE],
        }
