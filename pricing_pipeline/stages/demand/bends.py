"""Whether customers react alike to cuts, small rises and large ones.

Each band of `plasticity` has a level of its own, and so learns only from the narrow spread of prices inside
it. A broken line through all the bands finds a bend with far fewer offers.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, fit_logit, wald
from pricing_pipeline.stages.demand.learner import shrunk
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.prices import Prices

KNOTS = (0.0, 0.05, 0.1, 0.2)
LEAST_PIECE_SHARE = 0.1
SIGNIFICANCE = 0.01


def price_bends(response: Response, prices: Prices) -> pd.DataFrame:
    """For each range of price change, the reaction to price as a multiple of the lapse model's."""
    known = ~np.isnan(prices.change)
    if response.model.obstacle or not known.any():
        return pd.DataFrame()
    edges = np.array([-np.inf, *_knots(prices.change[known]), np.inf])
    # With a test, only the stretch that the test added speaks of price.
    start = prices.untested_change if prices.test else np.full(len(known), prices.change[known].mean())
    pieces = [
        Predictor(values=np.nan_to_num(response.slope * (prices.change.clip(*ends) - start.clip(*ends))))
        for ends in pairwise(edges)
    ]
    controls = [
        block
        for term, block in zip(response.model.terms, response.fit.design.blocks, strict=True)
        if term.number != "price"
    ]
    lapsed = response.variables.offers["lapsed"].to_numpy(dtype=float)
    fit = fit_logit(
        shrunk(Predictors([*controls, *pieces], len(known)), lapsed), lapsed, response.fit.log_odds
    )
    last = slice(-len(pieces), None)
    if len(pieces) < 2 or not fit.converged or not fit.std_errors[last].all():
        return pd.DataFrame()
    steps = np.diff(np.eye(len(pieces)), axis=0)
    test = wald(
        steps @ fit.coefficients[last], steps @ fit.covariance[last, last] @ steps.T, np.arange(len(steps))
    )
    changes = np.expm1(edges[1:-1])
    return pd.DataFrame(
        {
            "from_change": [np.nan, *changes],
            "to_change": [*changes, np.nan],
            "reaction": fit.coefficients[last],
            "std_error": fit.std_errors[last],
            "bent": test.p_value < SIGNIFICANCE,
        }
    )


def _knots(change: np.ndarray) -> list[float]:
    """The usual ones that leave enough offers on each side, or else the median."""
    knots: list[float] = []
    for knot in np.log1p(KNOTS):
        since = (change < knot) & (change >= (knots[-1] if knots else -np.inf))
        if min(since.mean(), (change > knot).mean()) >= LEAST_PIECE_SHARE:
            knots.append(knot)
    return knots or [float(np.median(change))]
