from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from pricing_pipeline.stages.value.life.curve import discount_factors
from pricing_pipeline.stages.value.life.martingales import failing, martingale_tests
from pricing_pipeline_tests.stages.value.life.funds import economy_of, savings


def test_the_curve_returns_its_rates_and_carries_the_last_forward_on():
    discount = discount_factors(pd.DataFrame({"maturity": [3, 1], "rate": [0.03, 0.01]}), 5)
    forward = (1.03**3 / 1.01) ** 0.5
    assert discount == pytest.approx([1, *(1 / 1.01 / forward ** np.arange(5))])


@pytest.mark.parametrize("count", [100, 1000])
def test_deflated_prices_are_martingales_within_monte_carlo_error(count):
    settings = savings(scenarios={"count": count})
    tests = pd.concat(martingale_tests(economy_of(settings, seed=seed)) for seed in range(40))
    assert len(tests) == 40 * 4 * 31
    assert failing(tests).empty
    z = tests.query("year > 1").eval("(ratio - 1) / std_error")
    assert abs(z.mean()) < 0.3
    assert 0.8 < z.std() < 1.25


def test_the_martingales_tighten_with_more_scenarios():
    tests = martingale_tests(economy_of(savings(scenarios={"count": 20_000})))
    assert (tests["ratio"] - 1).abs().groupby(tests["asset"]).max().to_dict() == pytest.approx(
        dict.fromkeys(tests["asset"], 0), abs=0.02
    )
    assert (tests["ratio"] - 1)[tests["asset"] == "deflator"].abs().max() < 0.004


@pytest.mark.parametrize(("asset", "premium"), [(0, 0.002), (1, 0.01), (2, 0.005)])
def test_a_planted_risk_premium_fails_the_martingale_test(asset, premium):
    economy = economy_of(savings())
    growth = economy.scenarios.growth * (1 + premium * np.eye(3)[asset])
    tests = martingale_tests(replace(economy, scenarios=economy.scenarios._replace(growth=growth)))
    assert set(failing(tests)["asset"]) == {["bond_index", "equity_index", "property_index"][asset]}


def test_a_bond_option_has_its_hull_white_price():
    a, sigma, expiry, term = 0.05, 0.01, 10, 8
    economy = economy_of(savings(scenarios={"count": 20_000, "rate_volatility": sigma}))
    near, far = economy.discount[[expiry, expiry + term]]
    spread = sigma * np.sqrt((1 - np.exp(-2 * a * expiry)) / (2 * a)) * (1 - np.exp(-a * term)) / a
    bond = (1 + economy.scenarios.long_rate[:, expiry]) ** -term
    simulated = (economy.scenarios.deflator[:, expiry] * np.maximum(bond - far / near, 0)).mean()
    assert simulated == pytest.approx(far * (2 * ndtr(spread / 2) - 1), rel=0.02)


def test_equity_and_property_have_the_volatility_and_correlation_asked():
    scenarios = economy_of(savings(scenarios={"equity_property_correlation": 0.7})).scenarios
    cash = scenarios.deflator[:, :-1] / scenarios.deflator[:, 1:]
    excess = np.log(scenarios.growth[:, :, 1:] / cash[:, :, None]).reshape(-1, 2)
    assert excess.std(axis=0) == pytest.approx([0.18, 0.1], rel=0.02)
    assert np.corrcoef(excess.T)[0, 1] == pytest.approx(0.7, abs=0.02)


def test_a_later_valuation_keeps_the_martingales_around_the_forward_curve():
    economy = economy_of(savings())
    later = replace(
        economy, scenarios=economy.seen_from(7), discount=economy.discount[7:] / economy.discount[7]
    )
    assert failing(martingale_tests(later)).empty
