"""The fund's projection, written plainly: one scenario, with a record per point and per vintage."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq


@dataclass
class Holding:
    share: float
    market: float
    book: float


def present_values(points, death_rates, settings, deflator, long_rate, growth):
    """Of the profits before tax, and of the best estimate."""
    people = points.to_dict("records")
    reserves = sum(p["reserve"] for p in people)
    holdings, cash = _opening_assets(reserves * (1 + settings.profit_sharing.reserve), settings.assets)
    # The profit-sharing reserve, as [the last year in which it may be credited, the amount].
    vintages = [[year, reserves * settings.profit_sharing.reserve / 8] for year in range(8)]
    profits = best_estimate = 0
    for year in range(settings.years):
        last, market_rate = year == settings.years - 1, long_rate[year]
        paid_in = sum(p["contributions"] for p in people)
        cash, income = _invest(holdings, cash + paid_in, settings.assets, market_rate, growth[year], last)
        on_cash = cash * (deflator[year] / deflator[year + 1] - 1)
        cash, income = cash + on_cash, income + on_cash

        for p in people:
            p["reserve"] += p["contributions"] * (1 - settings.loading)
        base = sum(p["reserve"] for p in people)
        per_policy = settings.expense_per_policy * (1 + settings.inflation) ** year
        expenses = settings.expenses * base + per_policy * sum(p["policies"] for p in people)
        technical = settings.loading * paid_in + settings.fee * base - expenses
        sharing = settings.profit_sharing
        guaranteed = sum(p["reserve"] * (p["guaranteed_rate"] + settings.fee) for p in people)
        owed = max(guaranteed, sharing.financial * max(income, 0) + sharing.technical * max(technical, 0))
        profit = income + technical - owed
        vintages.append([year + 8, owed - guaranteed])
        common_rate = _credit(people, vintages, year, market_rate, last)

        benefits = 0
        for p in people:
            rate = max(p["guaranteed_rate"], common_rate)
            p["reserve"] *= 1 + rate
            stay = 0 if last else _staying(p, year, rate - market_rate, death_rates, settings)
            benefits += p["reserve"] * (1 - stay)
            for amount in ("reserve", "contributions", "policies"):
                p[amount] *= stay
        cash -= benefits + expenses + profit
        profits += deflator[year + 1] * profit
        best_estimate += deflator[year + 1] * (benefits + expenses) - deflator[year] * paid_in
    return profits, best_estimate


def _opening_assets(book_value, assets):
    shares = [assets.bonds, assets.equity, assets.property]
    gains = [assets.bond_gains, assets.equity_gains, assets.property_gains]
    in_cash = 1 - sum(shares)
    worth = book_value / (in_cash + sum(s / (1 + g) for s, g in zip(shares, gains, strict=True)))
    return [
        Holding(s, s * worth, s * worth / (1 + g)) for s, g in zip(shares, gains, strict=True)
    ], in_cash * worth


def _invest(holdings, cash, assets, market_rate, growth, last):
    worth, income = max(cash + sum(h.market for h in holdings), 0), 0
    yields = [market_rate, assets.dividend_yield, assets.rental_yield]
    turnovers = [1 / assets.bond_duration, assets.turnover, assets.turnover]
    for h, running_yield, turnover, grown in zip(holdings, yields, turnovers, growth, strict=True):
        trade = h.share * worth - h.market
        if trade < 0:
            sold = -trade / h.market
            income += sold * (h.market - h.book)
            h.book *= 1 - sold
        else:
            h.book += trade
        h.market, cash = h.market + trade, cash - trade
        booked = (
            h.market * grown - h.book if last else running_yield * h.market + turnover * (h.market - h.book)
        )
        h.market, h.book, income = h.market * grown, h.book + booked, income + booked
    return cash, income


def _credit(people, vintages, year, market_rate, last):
    """Draws the bonus from the oldest vintages, and returns the rate that it lifts the policies to."""

    def cost(rate):
        return sum(p["reserve"] * max(rate - p["guaranteed_rate"], 0) for p in people)

    available = sum(amount for _, amount in vintages)
    expiring = sum(amount for due, amount in vintages if due <= year)
    left = bonus = available if last else min(available, max(cost(market_rate), expiring))
    for vintage in vintages:
        taken = min(vintage[1], left)
        vintage[1], left = vintage[1] - taken, left - taken
    return brentq(lambda rate: cost(rate) - bonus, -1, 1e3, xtol=1e-15) if bonus > 0 else -1


def _staying(point, year, gap, death_rates, settings):
    age, surrenders = point["age"] + year + 1, settings.surrenders
    first, last = settings.retirement_ages
    retiring = 0 if age < first else 1 if age >= last else 1 / (last - age + 1)
    structural = surrenders.structural[max(t for t in surrenders.structural if t <= point["tenure"] + year)]
    dynamic = np.interp(
        gap, [-0.05, -0.01, 0.005, 0.03], [surrenders.most_added, 0, 0, -surrenders.most_removed]
    )
    return (1 - death_rates[point["age"], year]) * (1 - retiring) * (1 - np.clip(structural + dynamic, 0, 1))
