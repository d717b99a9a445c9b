"""Risk-neutral scenarios in yearly steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life.settings import Savings, ScenarioSettings

INDICES = ("bond_index", "equity_index", "property_index")


class Scenarios(NamedTuple):
    deflator: np.ndarray
    """By scenario and date, from 1 today to the horizon. Cash grows as its inverse."""
    long_rate: np.ndarray
    """By scenario and date: the zero-coupon rate at the bonds' duration."""
    growth: np.ndarray
    """By scenario, year and asset (bonds, equity, property): one plus the total return."""


@dataclass(frozen=True)
class Economy:
    scenarios: Scenarios
    discount: np.ndarray
    """Today's curve, to the horizon plus the bonds' duration."""
    duration: int
    antithetic: bool

    @classmethod
    def from_tables(cls, scenarios: pd.DataFrame, curve: pd.DataFrame, settings: Savings) -> "Economy":
        discount = curve.sort_values("year")["discount_factor"].to_numpy()
        generated = settings.scenarios.file is None
        return cls(scenarios_from(scenarios), discount, settings.assets.bond_duration, generated)

    @property
    def count(self) -> int:
        return len(self.scenarios.deflator)

    @property
    def horizon(self) -> int:
        return self.scenarios.growth.shape[1]

    def central(self, year: int = 0) -> Scenarios:
        """The one scenario, from `year` on, in which every asset earns the forward rate."""
        dates = np.arange(year, self.horizon + 1)
        deflator = self.discount[dates] / self.discount[year]
        long_rate = (self.discount[dates] / self.discount[dates + self.duration]) ** (1 / self.duration) - 1
        growth = np.repeat((deflator[:-1] / deflator[1:])[:, None], len(INDICES), axis=1)
        return Scenarios(deflator[None], long_rate[None], growth[None])

    def seen_from(self, year: int) -> Scenarios:
        """The scenarios of a later valuation: the same departures from the curve, around its forward rates.

        For Hull-White this is what the generator would draw on the forward curve. Any martingale stays one.
        """
        left = self.horizon - year
        today, then = self.central(), self.central(year)
        deflator, long_rate, growth = self.scenarios
        dates = slice(left + 1)
        return Scenarios(
            deflator[:, dates] * (then.deflator / today.deflator[:, dates]),
            (1 + long_rate[:, dates]) * ((1 + then.long_rate) / (1 + today.long_rate[:, dates])) - 1,
            growth[:, :left] * (then.growth / today.growth[:, :left]),
        )


def generate(
    discount: np.ndarray, years: int, duration: int, model: ScenarioSettings, seed: int
) -> Scenarios:
    """Hull-White rates with lognormal equity and property. Scenarios 2k and 2k + 1 mirror each other.

    Cash is the one-year bond, rolled over. Under that numeraire the yearly steps are exact: the one-year rate
    is a drift plus a Gaussian AR(1), and the drift returns today's curve with no discretisation error.
    """
    shocks = _shocks(model, years, seed)
    speed = model.mean_reversion
    memory = np.exp(-speed)
    step = model.rate_volatility * np.sqrt((1 - memory**2) / (2 * speed)) * (1 - memory) / speed
    # A shock moves the sum of the next n one-year rates by reach[n]; that sum has variance[n].
    reach = (1 - memory ** np.arange(years + duration + 1)) / (1 - memory)
    variance = np.r_[0, np.cumsum((step * reach[:-1]) ** 2)]
    summed_drift = -np.log(discount[: years + duration + 1]) + variance / 2
    state = np.zeros((model.count, years + 1))
    for year in range(years):
        state[:, year + 1] = memory * state[:, year] + step * shocks[:, year, 0]

    def log_price(term: int) -> np.ndarray:
        dates = np.arange(years + 1)
        return summed_drift[dates] - summed_drift[dates + term] - reach[term] * state + variance[term] / 2

    short_rate = -log_price(1)[:, :-1]
    volatility = np.array([model.equity_volatility, model.property_volatility])
    log_growth = np.dstack(
        [
            log_price(duration - 1)[:, 1:] - log_price(duration)[:, :-1],
            short_rate[:, :, None] + volatility * shocks[:, :, 1:] - volatility**2 / 2,
        ]
    )
    deflator = np.exp(-np.cumsum(np.pad(short_rate, ((0, 0), (1, 0))), axis=1))
    return Scenarios(deflator, np.expm1(-log_price(duration) / duration), np.exp(log_growth))


def _shocks(model: ScenarioSettings, years: int, seed: int) -> np.ndarray:
    a, b, c = (
        model.rate_equity_correlation,
        model.rate_property_correlation,
        model.equity_property_correlation,
    )
    mixing = np.linalg.cholesky([[1, a, b], [a, 1, c], [b, c, 1]])
    drawn = np.random.default_rng(seed).standard_normal((model.count // 2, years, 3)) @ mixing.T
    return np.stack([drawn, -drawn], axis=1).reshape(model.count, years, 3)


def indices_of(scenarios: Scenarios) -> np.ndarray:
    """Total return indices by scenario, date and asset, from 1 today."""
    return np.cumprod(np.pad(scenarios.growth, ((0, 0), (1, 0), (0, 0)), constant_values=1), axis=1)


def scenario_table(scenarios: Scenarios) -> pd.DataFrame:
    scenario, year = np.indices(scenarios.deflator.shape).reshape(2, -1)
    return pd.DataFrame(indices_of(scenarios).reshape(-1, len(INDICES)), columns=INDICES).assign(
        scenario=scenario + 1,
        year=year,
        deflator=scenarios.deflator.ravel(),
        long_rate=scenarios.long_rate.ravel(),
    )


def scenarios_from(table: pd.DataFrame) -> Scenarios:
    """From one row per scenario and year. Deflators and indices may start from any base."""
    rows = table.sort_values(["scenario", "year"])
    shape = (rows["scenario"].nunique(), -1)
    deflator, long_rate = (np.array(rows[name]).reshape(shape) for name in ("deflator", "long_rate"))
    indices = np.dstack([rows[name].to_numpy().reshape(shape) for name in INDICES])
    return Scenarios(deflator / deflator[:, :1], long_rate, indices[:, 1:] / indices[:, :-1])
