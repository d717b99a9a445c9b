"""The motor insurer's customers: their other products, and the savings that some of them hold.

A customer comes in with a motor policy, and is seen each 31 December. Other products are taken up and dropped
at known rates. When the motor policy ends most customers go, and the rest keep what else they hold.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.files import write_csv
from pricing_pipeline.demo.motor.population import FIRST_YEAR, LAST_YEAR, VALUATION_DATE, Population

PRODUCTS = pd.DataFrame(
    {
        "on_joining": [0.25, 0.1, 0.3],
        "take_up": [0.07, 0.03, 0.04],
        "drop": [0.06, 0.1, 0.08],
        "premium": [260, 110, 45],
    },
    index=["home", "accident", "driver_injury"],
)
STAY_WITHOUT_MOTOR = 0.4
HOME_FREQUENCY, HOME_LOSS_RATIO = 0.08, 0.6
SAVERS, SAVERS_ALONE = 0.2, 0.05
GUARANTEES = {0: 0.0, 10: 0.01, 20: 0.025}
"""By years since the policy was sold."""
MAKEHAM = {"F": (3e-4, 1.0e-5, 1.108), "M": (5e-4, 2.2e-5, 1.104)}
"""The force of mortality is a + b c^age for those born in 1950, and falls by 1% a generation."""


def write(folder: Path, population: Population, rng: np.random.Generator) -> dict[str, Any]:
    policies = population.policies
    people = policies.drop_duplicates("policy_id").set_index("policy_id")
    motor = policies[policies["end_date"].dt.is_year_end]
    history = _history(people, motor, rng)
    today = history[history["year"] == LAST_YEAR].drop(columns="year")
    customers = _customers(today, people, motor[motor["year"] == LAST_YEAR].set_index("policy_id"), rng)
    write_csv(history, folder / "customer_history.csv")
    write_csv(customers, folder / "customers.csv")
    write_csv(_savings(customers, rng), folder / "savings.csv")
    maturity = np.arange(1, 51)
    rate = (0.032 - 0.011 * np.exp(-maturity / 8)).round(5)
    write_csv(pd.DataFrame({"maturity": maturity, "rate": rate}), folder / "zero_curve.csv")
    for sex, law in MAKEHAM.items():
        write_csv(life_table(*law), folder / f"life_table_{sex}.csv")
    return {"customers": {"products": PRODUCTS.to_dict("index"), "stay_without_motor": STAY_WITHOUT_MOTOR}}


def life_table(a: float, b: float, c: float) -> pd.DataFrame:
    born, age = np.meshgrid(np.arange(1920, LAST_YEAR - 15), np.arange(121), indexing="ij")
    hazard = (a * age + b * (c**age - 1) / np.log(c)) * 0.99 ** (born - 1950)
    survivors = (100_000 * np.exp(-hazard)).round(2)
    return pd.DataFrame({"birth_year": born.ravel(), "age": age.ravel(), "survivors": survivors.ravel()})


def _history(people: pd.DataFrame, motor: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    shape = (len(people), len(PRODUCTS))
    premiums = (PRODUCTS["premium"].to_numpy() * rng.lognormal(-0.045, 0.3, shape)).round(2)
    held, had_motor, years = np.zeros(shape, bool), np.zeros(len(people), bool), []
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        motor_premium = motor[motor["year"] == year].set_index("policy_id")["premium"].reindex(people.index)
        has_motor = motor_premium.notna().to_numpy()
        chance = np.where(held, 1 - PRODUCTS["drop"], np.outer(has_motor, PRODUCTS["take_up"]))
        chance[has_motor & ~had_motor] = PRODUCTS["on_joining"]
        chance[had_motor & ~has_motor & (rng.random(len(people)) > STAY_WITHOUT_MOTOR)] = 0
        held, had_motor = rng.random(shape) < chance, has_motor
        rows = {
            "customer_id": people.index,
            "year": year,
            "age": (people["driver_age"] + year - people["year"]).to_numpy(),
            "motor_premium": motor_premium.to_numpy(),
            **{
                f"{name}_premium": np.where(held, premiums, np.nan)[:, n]
                for n, name in enumerate(PRODUCTS.index)
            },
        }
        years.append(pd.DataFrame(rows)[has_motor | held.any(axis=1)])
    return pd.concat(years, ignore_index=True)


def _customers(
    today: pd.DataFrame, people: pd.DataFrame, motor: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    size, person, car = len(today), people.loc[today["customer_id"]], motor.reindex(today["customer_id"])
    home = today["home_premium"].to_numpy()
    claims = rng.gamma(rng.poisson(HOME_FREQUENCY, size)) * home * HOME_LOSS_RATIO / HOME_FREQUENCY
    dwelling = rng.choice(np.array(["flat", "house", None]), size, p=[0.5, 0.42, 0.08])
    return today.assign(
        sex=person["gender"].to_numpy(),
        tenure=(((VALUATION_DATE - person["start_date"]).dt.days + 1) / 365).round(2).to_numpy(),
        payment=person["payment"].to_numpy(),
        use=car["use"].to_numpy(),
        home_claims=claims.round(2),
        dwelling=pd.Series(dwelling, today.index).where(~np.isnan(home)),
    )


def _savings(customers: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One row per policy. A few savers hold nothing else."""
    count = 1 + int(SAVERS_ALONE * len(customers))
    alone = {
        "customer_id": [f"S{number:07d}" for number in range(1, count + 1)],
        "sex": rng.choice(list(MAKEHAM), count),
        "age": rng.integers(20, 70, count),
    }
    savers = customers.loc[(customers["age"] < 70) & (rng.random(len(customers)) < SAVERS), list(alone)]
    savers = pd.concat([savers[savers["age"] >= 20], pd.DataFrame(alone)], ignore_index=True)
    tenure = rng.integers(0, np.minimum(savers["age"] - 19, 30))
    yearly = rng.lognormal(np.log(900), 0.6, len(savers))
    return savers.assign(
        tenure=tenure,
        reserve=(yearly * (tenure + 1) * 1.012**tenure).round(2),
        contributions=(yearly * (rng.random(len(savers)) < 0.7)).round(2),
        guaranteed_rate=np.array(list(GUARANTEES.values()))[np.digitize(tenure, list(GUARANTEES)) - 1],
    )
