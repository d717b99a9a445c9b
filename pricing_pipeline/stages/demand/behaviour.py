"""Where a single elasticity fails: the size of the change, memory, round numbers and time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, fit_logit
from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.demand.evidence import Method
from pricing_pipeline.stages.demand.learner import shrunk
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.prices import LEAST_GROUP, LEAST_SPREAD, Prices
from pricing_pipeline.stages.demand.splits import Estimates
from pricing_pipeline.stages.demand.variation_rate import Compared

CHANGE_EDGES = (-0.1, -0.05, -0.01, 0.01, 0.05, 0.1, 0.2)
LEAST_LINKED_OUTCOMES = 30
WINDOW_SHARE = 0.1
BREAK_Z = 3
LEAST_RETENTION_BREAK = 0.01
RECENTRING_STEPS = 8


def _measured(method: Method | None, split: Split, lapsed: np.ndarray, change: np.ndarray) -> pd.DataFrame:
    blank = np.full(split.size, np.nan)
    estimates = method.by(split) if method else Estimates(blank, blank)
    retention = 1 - split.means(lapsed)
    return pd.DataFrame(
        {
            "offers": split.sums(),
            "price_change": split.means(np.expm1(change)),
            "retention": retention,
            "retention_std_error": np.sqrt(retention * (1 - retention) / split.sums().clip(min=1)),
            "elasticity": estimates.elasticity,
            "std_error": estimates.std_error,
            "evidence": np.where(np.isnan(estimates.elasticity), None, method.evidence if method else None),  # type: ignore[arg-type]
        }
    )


def plasticity(method: Method | None, prices: Prices, lapsed: np.ndarray) -> pd.DataFrame:
    """Retention and elasticity by band of price change, taken before any test."""
    edges = [f"{edge:+.0%}" for edge in CHANGE_EDGES]
    labels = [
        f"below {edges[0]}",
        *map("{} to {}".format, edges, edges[1:]),
        f"{edges[-1]} and over",
        "unknown",
    ]
    change = prices.untested_change
    # A rise of 5% is not to be split between two bands by the rounding of premiums.
    band = np.searchsorted(CHANGE_EDGES, np.expm1(change).round(3), side="right")
    split = Split("change", labels, np.where(np.isnan(change), len(labels) - 1, band))
    rows = _measured(method, split, lapsed, prices.change).assign(band=labels).iloc[:-1]
    return rows[rows["offers"] > 0]


def arms(prices: Prices, lapsed: np.ndarray) -> pd.DataFrame:
    """Each group of the comparison, with its own elasticity against the reference group."""
    if (comparison := prices.comparison) is None:
        return pd.DataFrame()
    compared, rows = Compared(comparison, prices.change, lapsed), []
    for code, label in enumerate(comparison.labels):
        if (own := comparison.group == code).any():
            pair = compared.only((own & (comparison.gap != 0)) | (comparison.gap == 0)).by(
                whole_book(len(lapsed))
            )
            gap = np.expm1(comparison.gap[own]).mean()
            rows.append(
                (label, own.sum(), gap, 1 - lapsed[own].mean(), pair.elasticity[0], pair.std_error[0])
            )
    frame = pd.DataFrame(
        rows, columns=["label", "offers", "price_gap", "retention", "elasticity", "std_error"]
    )
    return frame.assign(evidence=comparison.evidence).sort_values("price_gap", kind="stable")


def policies_left(elasticity: float, rise: float, renewals: int) -> float:
    """The relative change in the policies left, if customers react to a lasting rise at every renewal."""
    return -renewals * elasticity * rise


def memory(response: Response, prices: Prices, previous: np.ndarray) -> pd.DataFrame:
    """The reaction to last year's change beside that to this year's: zero without memory, equal with it.

    `previous` is the position of the policy's offer of the year before, or -1. The premium's level and its
    ratio to the market are left out of this fit, since last year's change is part of both.
    """
    price, known = prices.change, ~np.isnan(prices.change)
    if prices.test:
        price, known = prices.test.drawn, prices.test.group >= 0
    rows = np.flatnonzero((previous >= 0) & known[previous] & ~np.isnan(price))
    lapsed = response.variables.offers["lapsed"].to_numpy(dtype=float)[rows]
    if response.model.obstacle or min(lapsed.sum(), (1 - lapsed).sum()) < LEAST_LINKED_OUTCOMES:
        return pd.DataFrame()
    controls = [
        block.take(rows)
        for term, block in zip(response.model.terms, response.fit.design.blocks, strict=True)
        if term.number in (None, "untested_change")
    ]
    earlier = price[previous[rows]]
    design = Predictors([*controls, Predictor(values=price[rows]), Predictor(values=earlier)], len(rows))
    fit = fit_logit(shrunk(design, lapsed), lapsed, response.fit.log_odds[rows])
    if not fit.converged or not fit.std_errors[-2:].all() or earlier.std() < LEAST_SPREAD:
        return pd.DataFrame()
    scale = fit.lapse @ (1 - fit.lapse) / (1 - fit.lapse).sum()
    (now, before), covariance = fit.coefficients[-2:] * scale, fit.covariance[-2:, -2:] * scale**2
    errors = np.sqrt(np.diag(covariance))
    remembered = before > Z_95 * errors[1]
    fades = now - before > Z_95 * np.sqrt(np.trace(covariance) - 2 * covariance[0, 1])
    verdict = (
        ("partial" if fades else "cumulative") if remembered else ("this_year" if fades else "undecided")
    )
    if now < Z_95 * errors[0] or before < -Z_95 * errors[1]:
        verdict = "undecided"
    figures = {
        "elasticity": now,
        "std_error": errors[0],
        "lagged_elasticity": before,
        "lagged_std_error": errors[1],
    }
    evidence = "randomised" if prices.test else "observational"
    return pd.DataFrame([{"offers": len(rows), **figures, "verdict": verdict, "evidence": evidence}])


@dataclass(frozen=True)
class Crossing:
    """The offers just below and just above the round numbers."""

    offers_below: int
    retention_below: float
    offers_above: int
    retention_above: float
    expected_gap: float = 0
    """What the lapse model expects from the difference in price and mix alone."""

    @property
    def gap(self) -> float:
        return self.retention_below - self.retention_above - self.expected_gap

    @property
    def std_error(self) -> float:
        sides = (self.retention_below, self.offers_below), (self.retention_above, self.offers_above)
        return float(np.sqrt(sum(retention * (1 - retention) / offers for retention, offers in sides)))


def worth_of_crossing(customers_lost: float, elasticity: float) -> float:
    """The rise in price that loses the same share of customers as crossing a round number does."""
    return customers_lost / elasticity


def round_numbers(response: Response, step: float, elasticity: float | None) -> pd.DataFrame:
    offers = response.variables.offers
    offered, lapsed = offers["offered_premium"].to_numpy(), offers["lapsed"].to_numpy()
    nearest = np.round(offered / step) * step
    near = (
        (nearest > 0) & (offered >= nearest - WINDOW_SHARE * step) & (offered < nearest + WINDOW_SHARE * step)
    )
    below, above = near & (offered < nearest), near & (offered >= nearest)
    if min(below.sum(), above.sum()) < LEAST_GROUP or lapsed[below].all():
        return pd.DataFrame()
    crossing = Crossing(below.sum(), 1 - lapsed[below].mean(), above.sum(), 1 - lapsed[above].mean())
    crossing = replace(
        crossing, expected_gap=response.fit.lapse[above].mean() - response.fit.lapse[below].mean()
    )
    worth = np.nan
    if elasticity and crossing.gap > Z_95 * crossing.std_error:
        worth = worth_of_crossing(crossing.gap / crossing.retention_below, elasticity)
    return pd.DataFrame(
        [{**vars(crossing), "gap": crossing.gap, "std_error": crossing.std_error, "worth": worth}]
    )


def retention_by_period(response: Response, method: Method | None, prices: Prices) -> pd.DataFrame:
    """By year. The expected retention is the model's for the year's mix and prices, in an average year."""
    offers, fit, period = response.variables.offers, response.fit, response.model.position("period")
    lapsed, year = offers["lapsed"].to_numpy(), prices.year
    log_odds = fit.log_odds - fit.design.blocks[period].effect(fit.coefficients[fit.design.spans[period]])
    log_odds += (fit.log_odds - log_odds).mean()
    for _ in range(RECENTRING_STEPS):
        lapse = expit(log_odds)
        log_odds += (lapsed.sum() - lapse.sum()) / (lapse @ (1 - lapse))
    rows = _measured(method, year, lapsed, prices.change)
    rows = rows.assign(
        year=year.means(offers["year"].to_numpy(dtype=float)),
        expected_retention=1 - year.means(expit(log_odds)),
    )
    surprise = rows["retention"] - rows["expected_retention"]
    chance = np.sqrt(rows["expected_retention"] * (1 - rows["expected_retention"]) / rows["offers"])
    return rows.assign(
        retention_break=_breaks(surprise, chance, LEAST_RETENTION_BREAK),
        elasticity_break=_breaks(rows["elasticity"], rows["std_error"], 0),
    ).dropna(subset="year")


def _breaks(values: pd.Series, errors: pd.Series, least: float) -> list[bool]:
    """Whether each value departs from the weighted mean of those since the last break."""
    breaks, weight, total = [], 0.0, 0.0
    for value, error in zip(values, errors, strict=True):
        broken = weight > 0 and abs(value - total / weight) > max(
            least, BREAK_Z * np.sqrt(error**2 + 1 / weight)
        )
        breaks.append(bool(broken and error > 0))
        if error > 0:
            weight, total = (0.0, 0.0) if broken else (weight, total)
            weight, total = weight + error**-2, total + value * error**-2
    return breaks
