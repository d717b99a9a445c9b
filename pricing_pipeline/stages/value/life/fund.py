"""A fund, ready to be projected: today, or aged along the central scenario."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life import kernel
from pricing_pipeline.stages.value.life.scenarios import Economy, Scenarios
from pricing_pipeline.stages.value.life.settings import Savings
from pricing_pipeline.stages.value.mortality import Mortality

FEWEST_ROWS_A_THREAD = 200


@dataclass(frozen=True)
class Fund:
    names: np.ndarray
    ages: np.ndarray
    points: kernel.Points
    balance: kernel.Balance
    rules: kernel.Rules
    settings: Savings

    @property
    def market_value(self) -> float:
        return float(self.balance.market.sum() + self.balance.cash)

    @property
    def in_force(self) -> np.ndarray:
        """Whether each point holds anything."""
        return (self.points.policies > 0) | (self.points.reserve > 0) | (self.points.contributions > 0)


def open_fund(model_points: pd.DataFrame, mortality: Mortality, settings: Savings) -> Fund:
    rows = model_points.sort_values(["guaranteed_rate", "model_point"])
    ages, ahead = rows["age"].to_numpy(dtype=int), np.arange(settings.years)[:, None]
    deaths = mortality.rates[mortality.table_of(rows["sex"]), ages, : settings.years].T
    staying = (1 - deaths) * (1 - _retirement_rates(ages + ahead + 1, settings.retirement_ages))
    tenures, rates = np.array(sorted(settings.surrenders.structural.items())).T
    surrender = rates[np.searchsorted(tenures, rows["tenure"].to_numpy() + ahead, side="right") - 1]
    amounts = (rows[name] for name in ("guaranteed_rate", "reserve", "contributions", "policies"))
    points = kernel.Points(*(np.array(a, dtype=float, order="C") for a in (*amounts, staying, surrender)))
    rules = _rules(settings)
    balance = _opening_balance(points.reserve.sum(), rules.shares, settings)
    return Fund(rows["model_point"].to_numpy(), ages, points, balance, rules, settings)


def _retirement_rates(age_reached: np.ndarray, ages: tuple[int, int] | None) -> np.ndarray:
    if ages is None:
        return np.zeros(age_reached.shape)
    first, last = ages
    return np.where(age_reached >= first, 1 / np.maximum(last - age_reached + 1, 1), 0)


def _rules(settings: Savings) -> kernel.Rules:
    assets = settings.assets
    scalars = (
        settings.loading,
        settings.fee,
        settings.expenses,
        settings.expense_per_policy,
        settings.inflation,
        settings.profit_sharing.financial,
        settings.profit_sharing.technical,
        settings.surrenders.most_added,
        settings.surrenders.most_removed,
    )
    return kernel.Rules(
        np.array([assets.bonds, assets.equity, assets.property], dtype=float),
        np.array([0, assets.dividend_yield, assets.rental_yield], dtype=float),
        np.array([1 / assets.bond_duration, assets.turnover, assets.turnover]),
        *map(float, scalars),
    )


def _opening_balance(reserves: float, shares: np.ndarray, settings: Savings) -> kernel.Balance:
    """At book value, the assets equal the policies' reserves and the profit-sharing reserve."""
    assets = settings.assets
    smoothing = reserves * settings.profit_sharing.reserve
    book_shares = shares / (1 + np.array([assets.bond_gains, assets.equity_gains, assets.property_gains]))
    cash_share = 1 - shares.sum()
    worth = (reserves + smoothing) / (book_shares.sum() + cash_share)
    due = smoothing * np.arange(1, kernel.SMOOTHING_YEARS + 1) / kernel.SMOOTHING_YEARS
    return kernel.Balance(worth * shares, worth * book_shares, float(worth * cash_share), due)


def project(fund: Fund, scenarios: Scenarios, members: np.ndarray, scenario_of: np.ndarray) -> np.ndarray:
    """The kernel's outcomes for each row of `members`, in its scenario, on all the cores."""
    outcomes = np.empty((len(members), kernel.OUTCOMES))
    members, scenario_of = np.ascontiguousarray(members), np.ascontiguousarray(scenario_of)
    untraced = kernel.blank_trace(0, 0)

    def run(rows: slice) -> None:
        model = (fund.points, fund.balance, fund.rules, scenarios)
        kernel.project(members[rows], scenario_of[rows], *model, untraced, outcomes[rows])

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = max(min(cores, len(members) // FEWEST_ROWS_A_THREAD), 1)
    with ThreadPoolExecutor(threads) as pool:
        list(
            pool.map(
                run, (slice(*ends) for ends in pairwise(np.linspace(0, len(members), threads + 1, dtype=int)))
            )
        )
    return outcomes


def project_whole(fund: Fund, scenarios: Scenarios) -> np.ndarray:
    """The whole fund's outcomes in each scenario."""
    count = len(scenarios.deflator)
    return project(fund, scenarios, np.ones((count, len(fund.names)), bool), np.arange(count))


def central_trace(fund: Fund, economy: Economy) -> kernel.Trace:
    size = len(fund.names)
    trace = kernel.blank_trace(economy.horizon, size)
    model = (fund.points, fund.balance, fund.rules, economy.central())
    kernel.project(np.ones((1, size), bool), np.arange(1), *model, trace, np.empty((1, kernel.OUTCOMES)))
    return trace


def aged_funds(fund: Fund, economy: Economy) -> list[Fund]:
    """The fund at the start of each year in which it still holds policies, from today."""
    trace = central_trace(fund, economy)
    funds = [fund]
    for year in range(1, economy.horizon):
        points = fund.points._replace(
            reserve=trace.reserve[year],
            contributions=trace.contributions[year],
            policies=trace.policies[year],
            staying=fund.points.staying[year:],
            surrender=fund.points.surrender[year:],
        )
        if not points.reserve.any():
            break
        balance = kernel.Balance(
            trace.market[year], trace.book[year], float(trace.cash[year]), trace.due[year]
        )
        dearer = fund.rules.expense_per_policy * (1 + fund.rules.inflation) ** year
        rules = fund.rules._replace(expense_per_policy=dearer)
        funds.append(replace(fund, ages=fund.ages + year, points=points, balance=balance, rules=rules))
    return funds
