"""The demo's customers, followed into the future by the rules that made their past."""

import numpy as np
import pandas as pd

from pricing_pipeline.demo.motor import customers as rules
from pricing_pipeline.demo.motor import population, risk

YEARS, PATHS = 31, 20
LOSS_RATIOS = {"home": rules.HOME_LOSS_RATIO, "accident": 0.45, "driver_injury": 0.4}


def true_cars(customers, truth):
    """The last contract of each customer who has a car, as it truly is."""
    policies = population.simulate(truth["policy_years"], np.random.default_rng(truth["seed"])).policies
    cars = policies[policies["year"] == population.LAST_YEAR].set_index("policy_id")
    return cars.loc[customers["customer_id"][customers["premium_motor"] > 0]]


def true_values(customers, cars, settings):
    """Each customer's mean discounted result over `PATHS` futures: at the `true` expected claims, and with
    those `levelled` to the totals in `customers`, which takes out the luck of the past claims."""
    has_car = (customers["premium_motor"] > 0).to_numpy()
    levels = {
        "motor": customers["claims_motor"].sum() / cars["true_premium"].sum(),
        "home": customers["claims_home"].sum() / customers["premium_home"].sum() / LOSS_RATIOS["home"],
    }

    def result(name, premium, claims, new):
        own, claims = settings.products[name], np.outer([1, levels.get(name, 1)], claims)
        costs = (own.commission + own.expenses) * premium + own.acquisition_cost * new
        profit = premium - claims - costs + settings.investment_return * own.reserves * claims
        return profit * (1 - settings.tax_rate) - settings.cost_of_capital * own.capital * premium

    def cost(rows):
        return sum(
            cover.true_frequency(rows) * cover.true_severity(rows) * (rows[f"true_premium_{name}"] > 0)
            for name, cover in risk.COVERS.items()
        )

    rng, shape, rates = np.random.default_rng(0), (PATHS, len(customers)), rules.PRODUCTS
    motor, new = np.broadcast_to(has_car, shape), (customers["tenure"] <= 1).to_numpy()
    premiums = {name: np.broadcast_to(customers[f"premium_{name}"], shape) for name in rates.index}
    taken, values = dict.fromkeys(premiums, new), np.zeros((2, len(customers)))
    for year in range(YEARS):
        aged = cars.assign(
            driver_age=cars["driver_age"] + year,
            vehicle_age=cars["vehicle_age"] + year,
            bonus_malus=(cars["bonus_malus"] * 0.95**year).clip(lower=0.5),
        )
        claims, car = cost(aged), np.zeros_like(values)
        # Each renewal is priced afresh, so the noise in today's premium does not last.
        renewal = claims / risk.TARGET_LOSS_RATIO * risk.mispricing(aged) * np.exp(risk.PREMIUM_NOISE**2 / 2)
        premium = renewal if year else cars["premium"]
        car[:, has_car] = result("motor", premium.to_numpy(), claims, new[has_car] & (year == 0))
        results = population.RETENTION**year * car
        for name, own in premiums.items():
            mean = own.mean(axis=0)
            results += result(name, mean, LOSS_RATIOS[name] * mean, ((own > 0) & taken[name]).mean(axis=0))
        values += results * ((1 + settings.inflation) / (1 + settings.discount_rate)) ** year
        lapsed = motor & (rng.random(shape) > population.RETENTION)
        motor, gone = motor & ~lapsed, lapsed & (rng.random(shape) > rules.STAY_WITHOUT_MOTOR)
        for name, own in premiums.items():
            taken[name] = motor & (own == 0) & (rng.random(shape) < rates["take_up"][name])
            kept = ~gone & (rng.random(shape) > rates["drop"][name])
            premiums[name] = np.where(taken[name], rates["premium"][name], own * kept)
    return pd.DataFrame(values.T, customers.index, ["true", "levelled"])
