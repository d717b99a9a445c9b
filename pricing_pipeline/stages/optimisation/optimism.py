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


def overstatements(offers: Offers, prices: np.ndarray, draws: pd.DataFrame) -> np.ndarray:
    """Draws of the gain that the fitted curves claim for these prices, less their true gain.

    The chosen model errs twice: it drops small effects that are real, and prices lean on its noise. So the
    prices are valued under the model with every term, which errs only in the second way. A bootstrap measures
    by how much, with the fitted curves for the truth: each draw's best prices are valued under its own full
    model, and under that truth. The draws hold a sample of the offers, weighted up to the book's premium.
    """
    draws = draws.assign(row=pd.Index(offers.terms["offer_id"]).get_indexer(draws["offer_id"]))
    programme, found, omitted = Programme.of(offers.book, offers.limits), [], 0.0
    for number, curves in draws[draws["row"] >= 0].groupby("draw"):
        rows = curves["row"].to_numpy()
        fitted = offers.book.take(rows)
        fitted = replace(fitted, count=fitted.count * offers.book.reference.sum() / fitted.reference.sum())
        full = _with_curves(fitted, curves["full_retention"], curves["full_elasticity"])
        if number == 0:
            omitted = _gain(fitted, prices[rows]) - _gain(full, prices[rows])
            continue
        chosen = _with_curves(fitted, curves["retention"], curves["elasticity"])
        lists, shares = Relaxation(programme.standing_in(chosen), TOLERANCE).blended()
        found.append(shares @ [_gain(full, own) - _gain(fitted, own) for own in lists])
    return omitted + np.array(found)


def _with_curves(book: Book, retention: pd.Series, elasticity: pd.Series) -> Book:
    log_odds, slope = logistic_curve(retention.to_numpy(), elasticity.to_numpy())
    return replace(book, log_odds=log_odds, slope=slope)


def _gain(book: Book, prices: np.ndarray) -> float:
    return float(book.totals(prices)[OBJECTIVE] - book.totals(book.reference)[OBJECTIVE])
