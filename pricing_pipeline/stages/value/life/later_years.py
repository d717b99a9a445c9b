"""Predicts the Shapley amounts of years in which they were not computed."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit
from statsmodels.othermod.betareg import BetaModel

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.attributes import independent_columns
from pricing_pipeline.stages.value.life.fund import Fund

FEWEST_ROWS_A_COEFFICIENT = 4
BETA_REGRESSION, CARRIED_FORWARD = "beta_regression", "carried_forward"


@dataclass(frozen=True)
class Prediction:
    amounts: np.ndarray
    """By later year and point. Each year's add up to its VIF."""
    source: str
    outside: int
    """The points that the regression could not take."""


def predict_amounts(funds: Sequence[Fund], known: np.ndarray, vif: np.ndarray) -> Prediction:
    """`known` holds the first years' amounts, by year and point; `funds` and `vif` cover all the years.

    A Beta regression needs shares inside (0, 1). So a point whose last amount has the other sign than the
    fund's keeps its amount per unit of reserves still to run, and the rest share what is left. Each starts
    from its last known share, and moves as the regression says a point of its age and size does. Where the
    regression cannot be fitted, shares move with the reserves still to run.
    """
    seen = len(known)
    sign = 1 if vif[seen - 1] >= 0 else -1
    reserves = np.array([fund.points.reserve + fund.points.contributions for fund in funds])
    to_run = np.cumsum(reserves[::-1], axis=0)[::-1]
    run_off = ratio(to_run[seen:], to_run[seen - 1])
    inside = sign * known[-1] > 0
    carried = np.where(inside, 0, known[-1]) * run_off

    positive = np.maximum(sign * known, 0)
    fitted = _beta_fit(funds, reserves, ratio(positive, positive.sum(axis=1, keepdims=True)))
    moves = run_off if fitted is None else ratio(fitted[seen:], fitted[seen - 1])
    sizes = positive[-1] * moves
    # Once only points of the other sign remain, they share the whole VIF.
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, reserves[seen:])
    left = vif[seen:] - carried.sum(axis=1)
    amounts = carried + left[:, None] * ratio(sizes, sizes.sum(axis=1, keepdims=True))
    source = CARRIED_FORWARD if fitted is None else BETA_REGRESSION
    return Prediction(amounts, source, int((sign * known[-1] < 0).sum()))


def _beta_fit(funds: Sequence[Fund], reserves: np.ndarray, shares: np.ndarray) -> np.ndarray | None:
    """The expected share of each point in every year, from its age, reserve and policies."""
    policies = np.array([fund.points.policies for fund in funds])
    live = (reserves > 0) & (policies > 0)
    usable = live[: len(shares)] & (shares > 0) & (shares < 1)
    if not usable.any():
        return None
    ages = np.array([fund.ages for fund in funds])
    # Past the ages seen, a parabola would run away.
    ages = ages.clip(max=ages[: len(shares)][usable].max()) / 10
    sizes = [np.log(np.where(live, ratio(x, x.sum(axis=1, keepdims=True)), 1)) for x in (reserves, policies)]
    features = np.dstack([ages, ages**2, *sizes])
    rows = features[: len(shares)][usable]
    kept = independent_columns(rows)
    if len(rows) < FEWEST_ROWS_A_COEFFICIENT * (len(kept) + 2):
        return None
    scaled = (features[:, :, kept] - rows[:, kept].mean(axis=0)) / rows[:, kept].std(axis=0)
    scaled = np.dstack([np.ones(live.shape), scaled])
    x, y = scaled[: len(shares)][usable], shares[usable]
    start = np.linalg.lstsq(x, logit(y))[0]
    precision = (y * (1 - y)).mean() / max(np.mean((y - expit(x @ start)) ** 2), 1e-12)
    with warnings.catch_warnings():
        # The search passes through values that overflow; whether it converged is read below.
        warnings.simplefilter("ignore")
        fit = BetaModel(y, x).fit(np.r_[start, np.log(precision)], maxiter=500, disp=False, skip_hessian=True)
    if not fit.mle_retvals["converged"]:
        return None
    return np.where(live, expit(scaled @ fit.params[:-1]), 0)
