"""Loads each risk for large losses by its own chance of passing the threshold, and by how much.

The chance is logistic, and the excess generalised Pareto up to the risk's limit or sum insured. Both follow
the risk's size and deductible. Priors steady what a few dozen large claims cannot settle.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit

from pricing_pipeline.modelling.glm.families import BINOMIAL, GAMMA, Family, Response
from pricing_pipeline.stages.losses.extremes import limited_mean
from pricing_pipeline.study.factors import Factor

FEWEST_LARGE = 10
HALF_CREDIBLE = 100
"""With this many large claims, their own cost has as much weight as the fitted tail."""
SHAPE_PRIOR, SLOPE_SPREAD, BEND_SPREAD = (0.5, 0.4), 1.0, 0.1
BEYOND_THE_LARGEST = 10
"""With no limit, the tail ends at this many times the largest claim."""
_BOUNDS = (-15, 15)
AT_THE_CAP = 0.995
LEAST_SPAN = 10
MOST_ABOVE_A_BOUND = 0.001
LEAST_POWER, LEAST_Z = 0.1, 4.0
"""A size that does not bound the claims must raise them by at least this power, and this surely."""


@dataclass(frozen=True)
class Size:
    name: str
    bounds: bool
    """No claim exceeds it, as with a sum insured."""


def find_size(amounts: pd.Series, numbers: pd.DataFrame, factors: Mapping[str, Factor]) -> Size | None:
    """The factor that best measures how large a risk's claims can be. `numbers` has each claim's factors."""
    found = []
    for name, values in numbers.items():
        known = (values > 0) & (amounts > 0)
        if known.sum() < FEWEST_LARGE:
            continue
        low, high = values[known].quantile([0.005, 0.995])
        if high < LEAST_SPAN * low and factors[name].shape != "proportional":
            continue
        moments = np.cov(np.log(values[known]), np.log(amounts[known]))
        if not moments.diagonal().all():
            continue
        correlation = moments[0, 1] / np.sqrt(moments.diagonal().prod())
        bounds = bool((amounts[known] > values[known] * 1.001).mean() <= MOST_ABOVE_A_BOUND)
        raises = moments[0, 1] > LEAST_POWER * moments[0, 0] and correlation * known.sum() ** 0.5 > LEAST_Z
        if bounds or raises:
            # Of several bounds that say as little, the tightest is the sum insured.
            found.append((correlation * raises, -values[known].median(), name, bounds))
    return Size(*max(found)[2:]) if found else None


@dataclass(frozen=True)
class Tail:
    loads: np.ndarray
    """Each claim's expected excess, as a multiple of its attritional part."""
    shape: float
    fitted: float
    credibility: float


def fit_tail(claims: pd.DataFrame, threshold: float, learn_on: np.ndarray) -> Tail | None:
    """`claims` have a `claim_count`, their layers, their risk's `size` and `deductible`, and a net `cap`."""
    counts = claims["claim_count"].to_numpy()
    small, excess = (claims[layer].to_numpy() / counts for layer in ("attritional", "excess"))
    large = learn_on & (excess > 0)
    if large.sum() < FEWEST_LARGE:
        return None
    ceiling = claims["cap"].fillna(BEYOND_THE_LARGEST * (threshold + excess[learn_on].max())).to_numpy()
    room = np.maximum(ceiling - threshold, excess * learn_on)
    size = np.log(claims["size"].where(claims["size"] > 0))
    size = (size - size[large].mean()).fillna(0).to_numpy()
    borne = np.log1p(claims["deductible"].fillna(0).to_numpy() / small[learn_on].mean())
    terms = np.column_stack([np.ones(len(size)), size, borne, size**2])
    precision = np.array([0, *[SLOPE_SPREAD**-2] * 2, BEND_SPREAD**-2])

    able = learn_on & (room > 0)
    typical = small[learn_on].mean()
    odds = terms @ _regressed(terms[able], BINOMIAL, Response(large[able] * 1.0, counts[able]), precision)
    usual = terms @ _regressed(
        terms[learn_on], GAMMA, Response(small[learn_on] / typical, counts[learn_on]), precision
    )

    unit, censored = np.median(excess[large]), excess[large] >= AT_THE_CAP * room[large]

    def pareto(b: np.ndarray) -> float:
        shape, scale = _shape(b[2]), b[0] + b[1] * size[large]
        logs = np.log1p(shape * excess[large] / unit / np.exp(scale))
        return (
            logs.sum() / shape
            + (logs + scale) @ ~censored
            + (shape - SHAPE_PRIOR[0]) ** 2 / SHAPE_PRIOR[1] ** 2 / 2
        )

    level, slope, raw = _most_likely(pareto, np.array([0, SLOPE_SPREAD**-2, 0]))
    shape, scale = _shape(raw), unit * np.exp(level + slope * size)
    mean_excess = limited_mean(shape, scale, room.clip(min=0))
    loads = expit(odds) * mean_excess / (typical * np.exp(usual))
    fitted, credibility = (loads * small * counts) @ learn_on, large.sum() / (large.sum() + HALF_CREDIBLE)
    observed = (excess * counts) @ learn_on
    return Tail(loads * (1 + credibility * (observed / fitted - 1)), shape, fitted, credibility)


def _shape(raw: float) -> float:
    """Clear of 0, by which the likelihood divides."""
    return float(np.exp(raw)) / 2 + 1e-3 / np.pi


def _regressed(terms: np.ndarray, family: Family, response: Response, precision: np.ndarray) -> np.ndarray:
    def cost(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        working = family.working(response, terms @ coefficients)
        return (
            working.loss + precision @ np.square(coefficients) / 2,
            precision * coefficients - working.score @ terms,
        )

    return optimize.minimize(cost, np.zeros(len(precision)), jac=True, bounds=[_BOUNDS] * len(precision)).x


def _most_likely(cost: Callable[[np.ndarray], float], precision: np.ndarray) -> np.ndarray:
    def penalised(coefficients: np.ndarray) -> float:
        return cost(coefficients) + precision @ coefficients**2 / 2

    return optimize.minimize(
        penalised, np.zeros(len(precision)), method="L-BFGS-B", bounds=[_BOUNDS] * len(precision)
    ).x


def load_cover(
    claims: pd.DataFrame,
    numbers: pd.DataFrame,
    threshold: float,
    factors: Mapping[str, Factor],
    *,
    asked: bool,
) -> tuple[pd.Series, dict[str, object]]:
    """Each claim's `risk_load`, and the cover's row of `large_loss_loads`, which is empty if it has none.

    Unless it is `asked` for, there is a load only where sizes, limits or deductibles are known.
    """
    claims = claims[(claims["claim_count"] > 0) & (claims["attritional"] > 0)]
    train = (claims["sample"] == "train").to_numpy()
    size = find_size(claims["amount"][train], numbers.loc[claims.index[train]], factors)
    measure = numbers.loc[claims.index, size.name] if size else pd.Series(np.nan, claims.index)
    bound = measure.where((measure > 0) & bool(size and size.bounds))
    deductible = claims["deductible"] * claims["index_factor"]
    cap = np.fmin(claims["limit"], bound) * claims["index_factor"] - deductible.fillna(0)
    risks = claims.assign(size=measure, deductible=deductible, cap=cap)
    known = asked or size or claims[["limit", "deductible"]].gt(0).any(axis=None)
    judged = fit_tail(risks, threshold, train) if known else None
    whole = fit_tail(risks, threshold, np.ones_like(train)) if judged else None
    if not (judged and whole):
        return pd.Series(dtype=float), {}
    return claims["attritional"] * judged.loads, {
        "size_factor": size.name if size else None,
        "is_sum_insured": bool(size and size.bounds),
        "shape": whole.shape,
        "observed": claims["excess"].sum(),
        "fitted": whole.fitted,
        "credibility": whole.credibility,
        "selected": claims["attritional"] @ whole.loads,
    }
