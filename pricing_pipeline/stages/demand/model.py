"""The lapse model: its terms, and how they read an offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, Regression
from pricing_pipeline.modelling.splits import Split, split_by
from pricing_pipeline.quoting.levels import Levels
from pricing_pipeline.stages.demand.prices import Prices, log_change
from pricing_pipeline.stages.demand.settings import PriceTerm

Role = Literal["intercept", "period", "factor", "control", "price", "interaction"]
Status = Literal["kept", "significant", "drives_price", "not_significant", "aliased"]
Number = Literal["price", "market_ratio", "premium", "untested_change"]

LEAST_PERIOD_SHARE = 0.1
"""Upcoming offers take the level of the last year with at least this share of the largest's offers."""


@dataclass(frozen=True)
class Variables:
    """What the terms read, for some offers."""

    offers: pd.DataFrame
    period: Split
    numbers: Mapping[Number, np.ndarray]
    per_log_price: np.ndarray
    """How far the number `price` moves when the log of the offered premium moves by one."""


class Term(BaseModel, frozen=True):
    name: str
    role: Role
    levels: Levels | None = None
    number: Number | None = None
    span: tuple[float, float] | None = None
    """The number is held within this range."""
    centre: float = 0
    """Subtracted from the number, and stands in for a blank."""

    def split(self, variables: Variables) -> Split | None:
        if self.levels:
            return split_by(self.levels, variables.offers[self.levels.factor])
        return variables.period if self.role == "period" else None

    def block(self, variables: Variables) -> Predictor:
        values = None
        if self.number:
            values = variables.numbers[self.number]
            values = np.nan_to_num((values.clip(*self.span) if self.span else values) - self.centre)
        if (split := self.split(variables)) is None:
            return Predictor(values=values)
        return Predictor(split.codes, split.size, values, self.levels.base if self.levels else 0)


class Verdict(BaseModel, frozen=True):
    """What the selection made of a candidate term."""

    term: str
    status: Status
    chi_square: float
    degrees: int
    p_value: float


class Extremes(BaseModel, frozen=True):
    """The levels of a factor in which all or none lapsed."""

    levels: Levels
    codes: list[int]


class Selection(BaseModel, frozen=True):
    """What the terms were chosen from."""

    terms: list[Term] = []
    optional: list[int] = []
    """The positions of the factors and controls that a test could drop."""
    slopes: list[int] = []
    """Those of the interactions that a test could drop."""


class LapseModel(BaseModel, frozen=True):
    format_version: Literal[1] = 1
    price_term: PriceTerm
    terms: list[Term]
    sizes: list[int]
    """The number of coefficients of each term."""
    coefficients: list[float]
    """Fitted on all the offers."""
    covariance: list[list[float]]
    judged: list[float]
    """The coefficients fitted without the hold-out."""
    verdicts: list[Verdict]
    drivers: list[str]
    """The factors that explain the price change, the strongest first."""
    obstacle: str | None
    """Why the model shows no effect of price."""
    extremes: list[Extremes] = []
    selection: Selection = Selection()

    def in_extreme_level(self, offers: pd.DataFrame) -> np.ndarray:
        inside = np.zeros(len(offers), dtype=bool)
        for own in self.extremes:
            inside |= np.isin(own.levels.codes(offers[own.levels.factor]), own.codes)
        return inside

    def factor_effects(self, policies: pd.DataFrame) -> np.ndarray:
        """The part of the log-odds that comes from the factors."""
        effects, start = np.zeros(len(policies)), 0
        for term, size in zip(self.terms, self.sizes, strict=True):
            if term.role == "factor" and term.levels:
                effects += np.take(
                    self.coefficients, start + split_by(term.levels, policies[term.name]).codes
                )
            start += size
        return effects

    def on(self, variables: Variables) -> Regression:
        return Regression(
            design(self.terms, variables), np.array(self.coefficients), np.array(self.covariance)
        )

    def slopes(self, fit: Regression, variables: Variables) -> Predictors:
        """The design of each offer's slope: the derivative of its log-odds in its log price."""
        flat = np.zeros(fit.design.rows)
        blocks = [
            replace(block, values=variables.per_log_price if term.number == "price" else flat)
            for term, block in zip(self.terms, fit.design.blocks, strict=True)
        ]
        return Predictors(blocks, fit.design.rows)

    def position(self, role: Role) -> int:
        return [term.role for term in self.terms].index(role)

    def for_upcoming(
        self, offers: pd.DataFrame, prices: Prices, past: Variables, listed: pd.Series
    ) -> Variables:
        """Offers still to be made, in the conditions of the latest year. With no offer, nothing changes.

        `listed` are the premiums in their file, where a rate change may have replaced those.
        """
        offers = offers.assign(offered_premium=offers["offered_premium"].fillna(offers["current_premium"]))
        change = log_change(offers)
        tested = None
        if prices.test:
            # Only the test's slope can speak for a change beyond those that the past shows.
            spans = [term.span for term in self.terms if term.number == "untested_change" and term.span]
            usual = np.nanmean(prices.untested_change[past.period.codes == latest_period(prices, past)])
            low, high = (np.min(spans), np.max(spans)) if spans else (usual, usual)
            # Nor does a rate change come for the hidden reasons that past changes did.
            own = offers.assign(offered_premium=listed.fillna(offers["current_premium"]))
            tested = np.nan_to_num(change - log_change(own).clip(low, high))
        period = replace(past.period, codes=np.full(len(offers), latest_period(prices, past)))
        return _variables(offers, period, change, tested, self.price_term)


def design(terms: Sequence[Term], variables: Variables) -> Predictors:
    return Predictors([term.block(variables) for term in terms], len(variables.offers))


def past_variables(offers: pd.DataFrame, prices: Prices, price_term: PriceTerm) -> Variables:
    """Offers that say nothing of price get periods of their own, so that they cannot tilt the slope."""
    if prices.test:
        outside, words = prices.test.group < 0, "outside the test"
    else:
        price = prices.change if price_term == "log_change" else offers["offered_premium"].to_numpy()
        outside, words = np.isnan(price) & (prices.obstacle is None), "no price"
    held, codes = np.unique(prices.year.codes * 2 + (outside & ~outside.all()), return_inverse=True)
    labels = [prices.year.labels[code // 2] + (f", {words}" if code % 2 else "") for code in held]
    tested = prices.test.drawn if prices.test else None
    return _variables(offers, Split("year", labels, codes), prices.change, tested, price_term)


def latest_period(prices: Prices, past: Variables) -> int:
    sizes = prices.year.sums()
    year = np.flatnonzero(sizes >= LEAST_PERIOD_SHARE * sizes.max())[-1]
    return int(past.period.sums(prices.year.codes == year).argmax())


def _variables(
    offers: pd.DataFrame, period: Split, change: np.ndarray, tested: np.ndarray | None, price_term: PriceTerm
) -> Variables:
    """With a test, `price` is only the part of the price that the test set."""
    current, offered = offers["current_premium"].to_numpy(), offers["offered_premium"].to_numpy()
    # The offer's log ratio to the market is this plus the log change, so `price` has the total slope.
    numbers: dict[Number, np.ndarray] = {
        "market_ratio": np.log(current / offers["market_premium"].to_numpy())
    }
    if tested is not None:
        numbers["untested_change"] = change - tested
    if price_term == "log_change":
        numbers |= {"premium": np.log(current), "price": change if tested is None else tested}
        return Variables(offers, period, numbers, np.ones(len(offers)))
    numbers |= {"premium": current, "price": offered if tested is None else -offered * np.expm1(-tested)}
    level = offers["offered_premium"].fillna(offers["current_premium"])
    return Variables(offers, period, numbers, level.fillna(level.mean()).to_numpy())
