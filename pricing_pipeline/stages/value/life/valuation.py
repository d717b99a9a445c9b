"""The value of in-force business: VIF = PVFP - TVOG - FCRC - CRNHR."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life import kernel, martingales
from pricing_pipeline.stages.value.life.fund import Fund, aged_funds, central_trace, project_whole
from pricing_pipeline.stages.value.life.scenarios import Economy
from pricing_pipeline.stages.value.life.settings import Savings

ROUNDING_TOLERANCE = 1e-9


def capital_costs(outcomes: np.ndarray, settings: Savings) -> tuple[np.ndarray, np.ndarray]:
    """FCRC and CRNHR of each projection. Capital follows the reserves, and earns the return on cash."""
    capital, tax = settings.capital, settings.tax_rate
    if capital.risk_margin is not None:
        return np.zeros(len(outcomes)), capital.risk_margin * outcomes[:, kernel.BEST_ESTIMATE]
    reserves = outcomes[:, kernel.RESERVES]
    friction = tax * outcomes[:, kernel.CAPITAL_RETURN] + (1 - tax) * capital.management_rate * reserves
    return capital.required * friction, capital.cost * capital.non_hedgeable * reserves


def net_values(outcomes: np.ndarray, settings: Savings) -> np.ndarray:
    """Profits after tax and the cost of capital. Their mean over the scenarios is the VIF."""
    return (1 - settings.tax_rate) * outcomes[:, kernel.PROFIT] - sum(capital_costs(outcomes, settings))


def value_fund(fund: Fund, economy: Economy, year: int = 0) -> dict[str, float]:
    """The VIF and its parts, for the fund as it stands at the start of `year`."""
    tax = fund.settings.tax_rate
    outcomes = project_whole(fund, economy.seen_from(year))
    pvfp = (1 - tax) * project_whole(fund, economy.central(year))[0, kernel.PROFIT]
    tvog = pvfp - (1 - tax) * outcomes[:, kernel.PROFIT].mean()
    fcrc, crnhr = (cost.mean() for cost in capital_costs(outcomes, fund.settings))
    return {
        "year": year,
        "pvfp": pvfp,
        "tvog": tvog,
        "fcrc": fcrc,
        "crnhr": crnhr,
        "vif": pvfp - tvog - fcrc - crnhr,
        "std_error": float(martingales.std_error(net_values(outcomes, fund.settings), economy.antithetic)),
        "reserves": fund.points.reserve.sum(),
        "market_value": fund.market_value,
        "best_estimate": outcomes[:, kernel.BEST_ESTIMATE].mean(),
        "taxes": tax * outcomes[:, kernel.PROFIT].mean(),
    }


def vif_by_year(fund: Fund, economy: Economy) -> pd.DataFrame:
    return pd.DataFrame(
        value_fund(aged, economy, year) for year, aged in enumerate(aged_funds(fund, economy))
    )


def leak_tests(fund: Fund, economy: Economy) -> pd.DataFrame:
    """Today's assets against all that is ever paid out of them, as a share of the fund's size.

    On average the two agree within Monte Carlo error. In each scenario they differ by exactly what the assets
    earned beyond cash, which tests the accounts with no such error.
    """
    outcomes = project_whole(fund, economy.scenarios)
    size = max(fund.market_value, 0) + fund.points.contributions.sum()
    leaks = (fund.market_value - outcomes[:, kernel.BEST_ESTIMATE] - outcomes[:, kernel.PROFIT]) / size
    unexplained = leaks + outcomes[:, kernel.LUCK] / size
    error = martingales.std_error(leaks, economy.antithetic)
    tests = [
        ("mean", leaks.mean(), float(error), float(martingales.tolerance(error, economy.count))),
        ("worst_scenario", unexplained[np.abs(unexplained).argmax()], 0.0, ROUNDING_TOLERANCE),
    ]
    return pd.DataFrame(tests, columns=["test", "leak", "std_error", "tolerance"])


def central_projection(fund: Fund, economy: Economy) -> pd.DataFrame:
    """The fund's accounts, year by year, in the central scenario."""
    trace = central_trace(fund, economy)
    return pd.DataFrame(trace.flows, columns=kernel.FLOWS).assign(
        year=np.arange(economy.horizon),
        policies=trace.policies.sum(axis=1),
        reserves=trace.reserve.sum(axis=1),
        profit_sharing_reserve=trace.due[:, -1],
        book_value=trace.book.sum(axis=1) + trace.cash,
        market_value=trace.market.sum(axis=1) + trace.cash,
    )
