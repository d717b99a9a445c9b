"""Funds and economies for the tests of the life half."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life.fund import open_fund
from pricing_pipeline.stages.value.life.scenarios import Economy, generate
from pricing_pipeline.stages.value.life.settings import Savings
from pricing_pipeline.stages.value.mortality import Mortality

NO_VOLATILITY = {"rate_volatility": 0, "equity_volatility": 0, "property_volatility": 0}
DEATH_RATES = np.minimum(3e-5 * 1.1 ** np.add.outer(np.arange(131), np.arange(100)), 1)
MORTALITY = Mortality([], DEATH_RATES[None])


def savings(**changes):
    files = {"source": "s.csv", "columns": {"age": "age", "reserve": "reserve"}, "curve": {"source": "c.csv"}}
    return Savings.model_validate(files | changes)


def some_points(count, seed=0, **columns):
    rng = np.random.default_rng(seed)
    reserve = rng.lognormal(13, 0.8, count)
    drawn = {
        "model_point": [f"p{n:03d}" for n in range(count)],
        "sex": None,
        "age": rng.integers(25, 66, count),
        "tenure": rng.integers(0, 20, count),
        "guaranteed_rate": rng.choice([0, 0.01, 0.025, 0.04], count),
        "policies": np.ceil(reserve / rng.uniform(5e3, 3e4, count)),
        "reserve": reserve,
        "contributions": reserve * rng.uniform(0, 0.08, count),
    }
    return pd.DataFrame(drawn | columns)


def economy_of(settings, discount=None, seed=0):
    duration = settings.assets.bond_duration
    if discount is None:
        year = np.arange(settings.years + duration + 1)
        discount = (1.035 - 0.01 * np.exp(-year / 6)) ** -year
    scenarios = generate(discount, settings.years, duration, settings.scenarios, seed)
    return Economy(scenarios, discount, duration, antithetic=True)


def model(points, seed=0, **changes):
    settings = savings(**changes)
    return open_fund(points, MORTALITY, settings), economy_of(settings, seed=seed)
