"""How far the gain leans high, because the prices were chosen on the same estimates that value them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.demand_curve import logistic_curve
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, Book
from pricing_pipeline.stages.optimisation.solvers.dual import Relaxation
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

TOLERANCE = 1e-5


def overstatements(offers: Offers, draws: pd.DataFrame) -> np.ndarray:
    """For each draw of `demand_draws`: the gain that its best prices claim, less what they would earn.

    The fitted curves stand for the truth, as in Efron's (1983) bootstrap estimate of optimism. The draws hold
    a sample of the offers, which is weighted up to the book's premium.
    """
    draws = draws.assign(row=pd.Index(offers.terms["offer_id"]).get_indexer(draws["offer_id"]))
    programme, found = Programme.of(offers.book, offers.limits), []
    for _, curves in draws[draws["row"] >= 0].groupby("draw"):
        fitted = offers.book.take(curves["row"].to_numpy())
        fitted = replace(fitted, count=fitted.count * offers.book.reference.sum() / fitted.reference.sum())
        log_odds, slope = logistic_curve(curves["retention"].to_numpy(), curves["elasticity"].to_numpy())
        drawn = replace(fitted, log_odds=log_odds, slope=slope)
        lists, shares = Relaxation(programme.standing_in(drawn), TOLERANCE).blended()
        found.append(shares @ [_gain(drawn, prices) - _gain(fitted, prices) for prices in lists])
    return np.array(found)


def _gain(book: Book, prices: np.ndarray) -> float:
    return float(book.totals(prices)[OBJECTIVE] - book.totals(book.reference)[OBJECTIVE])
