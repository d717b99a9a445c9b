import numpy as np
import pytest

from pricing_pipeline.stages.value.life import kernel
from pricing_pipeline.stages.value.life.fund import open_fund, project_whole
from pricing_pipeline.stages.value.life.valuation import (
    central_projection,
    leak_tests,
    value_fund,
    vif_by_year,
)
from pricing_pipeline.stages.value.mortality import Mortality
from pricing_pipeline_tests.stages.value.life import reference
from pricing_pipeline_tests.stages.value.life.funds import (
    DEATH_RATES,
    NO_VOLATILITY,
    economy_of,
    model,
    savings,
    some_points,
)

EVERY_RULE = {
    "assets": {"bonds": 0.6, "equity": 0.25, "bond_gains": -0.04, "equity_gains": 0.3, "property_gains": 0.1},
    "profit_sharing": {"reserve": 0.05},
    "surrenders": {"structural": {0: 0.02, 8: 0.07}},
    "expense_per_policy": 15,
}


def test_three_years_worked_out_by_hand():
    """1,000 of reserves guaranteed 2%, 100 a year paid in, 80 of profit-sharing reserve; 10% leave a year.

    year  rate  assets     after loading  income   technical  owed     bonus  profit
    0     4%    1180       1098           47.2     5.294      44.8846  21.96  7.6094
    1     1%    1193.2026  1115.928       11.9320  5.1478     27.8982  0      -10.8184  (the guarantee bites)
    2     5%    1180.8965  1103.8019      59.0448  4.9314     54.6264  all    9.3499
    """
    settings = savings(
        years=3,
        fee=0.005,
        expenses=0.002,
        scenarios=NO_VOLATILITY,
        assets={"bonds": 0, "equity": 0, "property": 0, "bond_duration": 1},
        profit_sharing={"reserve": 0.08},
        surrenders={"structural": {0: 0.1}, "most_added": 0, "most_removed": 0},
    )
    point = some_points(1, age=40, reserve=1000.0, contributions=100.0, guaranteed_rate=0.02)
    fund = open_fund(point, Mortality.from_table(None), settings)
    economy = economy_of(settings, 1 / np.cumprod([1, 1.04, 1.01, 1.05, 1.05]))
    accounts = central_projection(fund, economy)
    assert accounts["profit"].tolist() == pytest.approx([7.6094, -10.81839, 9.349864])
    assert accounts["reserves"].tolist() == pytest.approx([1000, 1027.728, 1024.421904])
    assert accounts["profit_sharing_reserve"].tolist() == pytest.approx([80, 75.4746, 75.4746])
    found = value_fund(fund, economy)
    expected = {"pvfp": 4.121099, "tvog": 0, "fcrc": 1.216083, "crnhr": 1.871372, "vif": 1.033644}
    assert {part: found[part] for part in expected} == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("rules", [{}, EVERY_RULE])
def test_the_kernel_matches_the_plain_reference(rules):
    points = some_points(7)
    fund, economy = model(points, scenarios={"count": 100, "rate_volatility": 0.015}, **rules)
    found = project_whole(fund, economy.scenarios)[:40, [kernel.PROFIT, kernel.BEST_ESTIMATE]]
    expected = [
        reference.present_values(points, DEATH_RATES, fund.settings, *(part[s] for part in economy.scenarios))
        for s in range(40)
    ]
    assert found == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_leaks_today_or_in_any_later_year(seed):
    fund, economy = model(some_points(20, seed), seed, **EVERY_RULE)
    mean, worst = leak_tests(fund, economy).itertuples()
    assert abs(mean.leak) < 3 * mean.std_error < 0.01
    assert abs(worst.leak) < 1e-12
    years = vif_by_year(fund, economy)
    paid = years["best_estimate"] + years["pvfp"] - years["tvog"] + years["taxes"]
    assert (paid / years["market_value"]).tolist() == pytest.approx([1] * len(years), abs=0.01)


def test_assets_that_beat_the_risk_free_rate_show_as_a_leak():
    fund, economy = model(some_points(20))
    economy.scenarios.growth[:, :, 1] *= 1.02
    mean, _ = leak_tests(fund, economy).itertuples()
    assert abs(mean.leak) > mean.tolerance


def test_with_no_volatility_tvog_is_zero_and_the_value_unwinds_into_profits():
    fund, economy = model(some_points(20), scenarios=NO_VOLATILITY | {"count": 100}, **EVERY_RULE)
    years, profit = vif_by_year(fund, economy), central_projection(fund, economy)["profit"].to_numpy()
    assert (years["tvog"] / years["reserves"]).abs().max() < 1e-12
    today = years["pvfp"].to_numpy() * economy.discount[:31]
    assert today - np.r_[today[1:], 0] == pytest.approx(0.75 * profit * economy.discount[1:32])


@pytest.mark.parametrize(
    ("volatility", "values"),
    [("rate_volatility", [0, 0.004, 0.008, 0.012]), ("equity_volatility", [0, 0.1, 0.2, 0.3])],
)
def test_tvog_rises_with_volatility(volatility, values):
    tvog = [value_fund(*model(some_points(20), scenarios={volatility: v}))["tvog"] for v in values]
    assert tvog[0] > 0
    assert (np.diff(tvog) > 0).all()


def test_tvog_rises_with_the_guarantee_until_the_central_scenario_pays_it_too():
    rates = [0, 0.005, 0.01, 0.015, 0.02, 0.05]
    found = [value_fund(*model(some_points(20, guaranteed_rate=rate))) for rate in rates]
    assert (np.diff([f["tvog"] for f in found[:-1]]) > 0).all()
    assert (np.diff([f["vif"] for f in found]) < 0).all()


def test_a_risk_margin_replaces_both_costs_of_capital():
    found = value_fund(*model(some_points(5), capital={"risk_margin": 0.01}))
    assert (found["fcrc"], found["crnhr"]) == pytest.approx((0, 0.01 * found["best_estimate"]))


def test_the_standard_error_matches_the_spread_between_seeds():
    found = [value_fund(*model(some_points(5), seed, scenarios={"count": 200})) for seed in range(60)]
    assert np.std([f["vif"] for f in found]) == pytest.approx(
        np.mean([f["std_error"] for f in found]), rel=0.25
    )
