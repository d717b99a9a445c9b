"""The asset-liability projection, compiled.

A year runs in this order. Contributions come in, and the assets are rebalanced. The assets earn their return.
Profit is shared and interest credited. Deaths, retirements and surrenders are paid, with expenses and profit.

Sums run in a fixed order, without fast-math, so a projection gives the same bits on any thread or machine.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from pricing_pipeline.stages.value.life.scenarios import Scenarios

ASSETS = 3
BONDS = 0
SMOOTHING_YEARS = 8

# Surrenders respond to the credited rate less the market's, between these gaps.
MOST_ADDED_AT, NONE_ADDED_AT, NONE_REMOVED_AT, MOST_REMOVED_AT = -0.05, -0.01, 0.005, 0.03

# The present values that a projection returns. LUCK is what the assets earned beyond cash.
OUTCOMES = 5
PROFIT, BEST_ESTIMATE, RESERVES, CAPITAL_RETURN, LUCK = range(OUTCOMES)

FLOWS = ("contributions", "benefits", "expenses", "investment_income", "interest", "profit")


class Points(NamedTuple):
    """Model points, in rising order of guarantee."""

    guarantee: np.ndarray
    reserve: np.ndarray
    contributions: np.ndarray
    policies: np.ndarray
    staying: np.ndarray
    """By year and point: the chance of neither dying nor retiring."""
    surrender: np.ndarray
    """By year and point: the structural rate."""


class Balance(NamedTuple):
    """The whole fund's assets and profit-sharing reserve."""

    market: np.ndarray
    book: np.ndarray
    cash: float
    due: np.ndarray
    """What must have left the profit-sharing reserve by the end of each of the next eight years."""


class Rules(NamedTuple):
    shares: np.ndarray
    yields: np.ndarray
    """Booked as income, on market value. Bonds yield the long rate instead."""
    release: np.ndarray
    """The share of unrealised gains that is booked each year."""
    loading: float
    fee: float
    expenses: float
    expense_per_policy: float
    inflation: float
    financial_share: float
    technical_share: float
    most_added: float
    most_removed: float


class Trace(NamedTuple):
    """Filled for each year of a projection, if it has rows. Stocks are those at the start of the year."""

    reserve: np.ndarray
    policies: np.ndarray
    contributions: np.ndarray
    market: np.ndarray
    book: np.ndarray
    cash: np.ndarray
    due: np.ndarray
    flows: np.ndarray


def blank_trace(years: int, points: int) -> Trace:
    widths = ((points,), (points,), (points,), (ASSETS,), (ASSETS,), (), (SMOOTHING_YEARS,), (len(FLOWS),))
    return Trace(*(np.zeros((years, *width)) for width in widths))


@njit(cache=True, error_model="numpy")
def dynamic_surrender(gap: float, most_added: float, most_removed: float) -> float:
    added = min(max((gap - NONE_ADDED_AT) / (MOST_ADDED_AT - NONE_ADDED_AT), 0.0), 1.0)
    removed = min(max((gap - NONE_REMOVED_AT) / (MOST_REMOVED_AT - NONE_REMOVED_AT), 0.0), 1.0)
    return most_added * added - most_removed * removed


@njit(cache=True, nogil=True, error_model="numpy")
def project(
    members: np.ndarray,
    scenario_of: np.ndarray,
    points: Points,
    balance: Balance,
    rules: Rules,
    scenarios: Scenarios,
    trace: Trace,
    outcomes: np.ndarray,
) -> None:
    """Fills a row of `outcomes` for each row of `members`: a fund of those points, in that row's scenario.

    It is one function because handing arrays to helpers costs more than a year of a small fund does.
    """
    size, years = len(points.reserve), scenarios.growth.shape[1]
    whole_reserve = 0.0
    for i in range(size):
        whole_reserve += points.reserve[i]
    # By member, and by group of members with the same guarantee.
    chosen, ends = np.empty(size, np.uintp), np.empty(size, np.uintp)
    reserve, paying, policies = np.empty(size), np.empty(size), np.empty(size)
    floors, bases = np.empty(size), np.empty(size)
    market, book, due = np.empty(ASSETS), np.empty(ASSETS), np.empty(years + SMOOTHING_YEARS)
    invested = 1 - rules.loading

    for row in range(len(members)):
        s = scenario_of[row]
        count = groups = 0
        reserves = contributions = in_force = 0.0
        for i in range(size):
            if members[row, i]:
                if count == 0 or points.guarantee[i] != floors[groups - 1]:
                    floors[groups], bases[groups] = points.guarantee[i], 0.0
                    groups += 1
                chosen[count], reserve[count] = i, points.reserve[i]
                paying[count], policies[count] = points.contributions[i], points.policies[i]
                bases[groups - 1] += reserve[count] + invested * paying[count]
                reserves += reserve[count]
                contributions += paying[count]
                in_force += policies[count]
                count += 1
                ends[groups - 1] = count
        share = reserves / whole_reserve if whole_reserve > 0 else 0.0
        cash = share * balance.cash
        for a in range(ASSETS):
            market[a], book[a] = share * balance.market[a], share * balance.book[a]
        for t in range(SMOOTHING_YEARS):
            due[t] = share * balance.due[t]
        released = profits = best_estimate = reserve_years = capital_return = luck = 0.0
        expense_per_policy = rules.expense_per_policy

        for t in range(years):
            if len(trace.cash):
                for m in range(count):
                    trace.reserve[t, m], trace.policies[t, m] = reserve[m], policies[m]
                    trace.contributions[t, m] = paying[m]
                for a in range(ASSETS):
                    trace.market[t, a], trace.book[t, a] = market[a], book[a]
                for ahead in range(SMOOTHING_YEARS):
                    trace.due[t, ahead] = max(due[t + ahead] - released, 0.0)
                trace.cash[t] = cash
            opening, closing = scenarios.deflator[s, t], scenarios.deflator[s, t + 1]
            cash_growth, long_rate, last = opening / closing, scenarios.long_rate[s, t], t == years - 1

            # Assets. A sale realises its share of the gains, and the horizon all that is left.
            cash += contributions
            worth = max(cash + market[0] + market[1] + market[2], 0.0)
            income = 0.0
            for a in range(ASSETS):
                target = rules.shares[a] * worth
                bought = target - market[a]
                cost = book[a] * target / market[a] if bought < 0 else book[a] + bought
                earned = (long_rate if a == BONDS else rules.yields[a]) * target
                earned += rules.release[a] * (target - cost)
                market[a] = target * scenarios.growth[s, t, a]
                booked = market[a] if last else cost + earned
                income += booked - book[a] - bought
                book[a] = booked
                cash -= bought
                luck += closing * (market[a] - target * cash_growth)
            income += cash * (cash_growth - 1)
            cash *= cash_growth

            # Profit sharing. The guarantee comes out of this year's share, and then out of the insurer's.
            base = guaranteed = wanted = 0.0
            for g in range(groups):
                base += bases[g]
                guaranteed += bases[g] * (floors[g] + rules.fee)
                wanted += bases[g] * max(long_rate - floors[g], 0.0)
            expenses = rules.expenses * base + expense_per_policy * in_force
            technical = rules.loading * contributions + rules.fee * base - expenses
            shared = rules.financial_share * max(income, 0.0) + rules.technical_share * max(technical, 0.0)
            owed = max(shared, guaranteed)
            profit = income + technical - owed
            due[t + SMOOTHING_YEARS] = due[t + SMOOTHING_YEARS - 1] + owed - guaranteed
            available = due[t + SMOOTHING_YEARS] - released
            bonus = available if last or base <= 0 else min(max(wanted, due[t] - released), available)
            released += bonus

            # The bonus lifts the lowest guarantees first, to one common rate.
            lifted = at_floor = common_rate = 0.0
            for g in range(groups):
                lifted += bases[g]
                at_floor += bases[g] * floors[g]
                if lifted > 0:
                    common_rate = (bonus + at_floor) / lifted
                    if g + 1 < groups and common_rate <= floors[g + 1]:
                        break

            # Exits. Whatever does not stay in the reserves is paid, which at the horizon is everything.
            paid_in, interest = contributions, guaranteed + bonus - rules.fee * base
            reserves = contributions = in_force = 0.0
            first = np.uintp(0)
            for g in range(0 if last else groups):
                rate = max(floors[g], common_rate)
                extra = dynamic_surrender(rate - long_rate, rules.most_added, rules.most_removed)
                group_reserve = group_paying = 0.0
                for k in range(first, ends[g]):
                    point = chosen[k]
                    surrender = min(max(points.surrender[t, point] + extra, 0.0), 1.0)
                    stay = points.staying[t, point] * (1 - surrender)
                    kept = (reserve[k] + invested * paying[k]) * (1 + rate) * stay
                    still_paying, left = paying[k] * stay, policies[k] * stay
                    reserve[k], paying[k], policies[k] = kept, still_paying, left
                    group_reserve += kept
                    group_paying += still_paying
                    in_force += left
                bases[g] = group_reserve + invested * group_paying
                reserves += group_reserve
                contributions += group_paying
                first = ends[g]
            benefits = base + interest - reserves
            cash -= benefits + expenses + profit
            expense_per_policy *= 1 + rules.inflation

            profits += closing * profit
            best_estimate += closing * (benefits + expenses) - opening * paid_in
            reserve_years += closing * base
            capital_return += (opening - closing) * base
            if len(trace.cash):
                for n, flow in enumerate((paid_in, benefits, expenses, income, interest, profit)):
                    trace.flows[t, n] = flow

        outcomes[row, PROFIT], outcomes[row, BEST_ESTIMATE], outcomes[row, LUCK] = (
            profits,
            best_estimate,
            luck,
        )
        outcomes[row, RESERVES], outcomes[row, CAPITAL_RETURN] = reserve_years, capital_return
