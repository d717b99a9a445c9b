import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.base import clone

from pricing_pipeline.modelling import scores as measures
from pricing_pipeline.stages.tariff.validation import by_level, judging, proxies, pruning, residuals
from pricing_pipeline.stages.tariff.validation.importance import thinned
from pricing_pipeline_tests.modelling.books import book, factors, fitted

ROWS = book()
ROWS["sex"] = np.where(np.random.default_rng(1).random(len(ROWS)) < 0.3 + 0.4 * (ROWS["age"] < 30), "M", "F")
FACTORS = factors(sex={"kind": "categorical", "protected": True})


@pytest.fixture(scope="module")
def fit():
    return fitted(ROWS, FACTORS)


@pytest.fixture(scope="module")
def judgement(fit):
    return judging.judge(fit, ROWS, 0)


@given(st.integers(0, 1000))
def test_the_gini_with_ties_is_the_mean_sign_over_all_pairs(seed):
    rng = np.random.default_rng(seed)
    losses, rate, exposure = rng.gamma(1, 1, 40), rng.integers(1, 5, 40), rng.uniform(0.1, 1, 40)
    expected = losses @ np.sign(rate[:, None] - rate) @ exposure / losses.sum() / exposure.sum()
    assert measures.gini(losses, rate, exposure) == pytest.approx(expected)
    assert measures.gini_with_interval(losses, rate, exposure, np.arange(40), 0)[0] == pytest.approx(expected)


def test_the_gini_interval_is_as_wide_as_the_spread_between_books():
    def gini(rows):
        columns = (
            rows[name].to_numpy() for name in ("claim_count", "true_premium", "exposure", "contract_id")
        )
        return measures.gini_with_interval(*columns, 0)

    point, lower, upper = np.array([gini(book(2000, seed)) for seed in range(60)]).T
    assert np.mean(upper - lower) == pytest.approx(2 * 1.96 * point.std(), rel=0.25)


def test_a_tariff_that_boosting_outdoes_gets_a_warning(judgement):
    rows = book(extra=lambda rows, rng: np.where((rows["age"] >= 40) == (rows["noise"] == "a"), 3, 1))
    (warning,) = judging.judge(fitted(rows, max_interactions=0), rows, 0).warnings
    assert "of boosting's gain" in warning
    assert not judgement.warnings


def test_hold_out_deviances_match_scikit_learn(fit, judgement):
    held = ROWS[ROWS["sample"] == "test"]
    prices = fit.judged.tariff.price(held).set_index(held.index)
    scores = judgement.fits.query("sample == 'test' and selected").set_index("model")["deviance"]
    expected = metrics.mean_poisson_deviance(held["claim_count"], prices["frequency"] * held["exposure"])
    assert scores["frequency"] == pytest.approx(expected)
    claimed = held[held["claim_count"] > 0]
    costs, counts = claimed["ultimate"] / claimed["claim_count"], claimed["claim_count"]
    expected = metrics.mean_gamma_deviance(costs, prices["severity"][claimed.index], sample_weight=counts)
    assert scores["severity"] == pytest.approx(expected, rel=1e-3)
    power = next(contender.family.parameter for contender in fit.contenders if contender.name == "tweedie")
    expected = metrics.mean_tweedie_deviance(
        held["ultimate"] / held["exposure"],
        prices["technical_premium"],
        sample_weight=held["exposure"],
        power=power,
    )
    assert scores["technical_premium"] == pytest.approx(expected * held["exposure"].mean())


def test_every_challenger_learns_the_signal_and_ranks_the_noise_last(judgement):
    scores = judgement.fits.query("sample == 'test' and model == 'frequency'").set_index("family")["deviance"]
    gains = scores["constant"] - scores
    assert (gains[["tree", "forest", "boosting"]] > 0.7 * gains["poisson"]).all()
    ranks = judgement.importance.pivot(index="factor", columns="model", values="rank")
    assert ranks.loc["noise"].to_dict() == dict.fromkeys(["boosting", "forest", "tariff", "tree"], 3)


def test_lift_bands_account_for_the_whole_hold_out(judgement):
    held = ROWS[ROWS["sample"] == "test"]
    totals = (judgement.lift["observed"] * judgement.lift["exposure"]).groupby(judgement.lift["curve"]).sum()
    claims, losses = held["claim_count"].sum(), held["ultimate"].sum()
    assert totals.to_dict() == pytest.approx(
        {"frequency": claims, "double_lift": claims, "technical_premium": losses}
    )


@pytest.mark.parametrize("cost", [3.0, 8.0, 100.0])
def test_pruning_keeps_the_leaves_that_scikit_learn_keeps(cost):
    features = np.column_stack([ROWS["age"], pd.factorize(ROWS["region"])[0]]).astype(np.float32)
    rate, weight = (ROWS["claim_count"] / ROWS["exposure"]).to_numpy(), ROWS["exposure"].to_numpy()
    grown = pruning.grow(features, rate, weight, 0.01, 0)
    peer = clone(grown.tree).set_params(ccp_alpha=cost / 2 / weight.sum()).fit(features, rate, weight)
    ours = grown.rates(cost)[grown.tree.apply(features)]
    np.testing.assert_array_equal(pd.factorize(ours)[0], pd.factorize(peer.apply(features))[0])


def test_a_thinned_sample_stands_for_the_whole():
    claimed = ROWS["claim_count"].to_numpy() > 0
    chosen, times = thinned(claimed, np.ones(len(ROWS), dtype=bool), 1000, 0)
    assert (len(chosen), times.sum(), times @ claimed[chosen]) == pytest.approx(
        (1000, len(ROWS), claimed.sum())
    )


def test_quantile_residuals_of_the_true_families_are_normal(fit):
    table = residuals.residual_quantiles(fit.judged_models, 0).query(
        "kind == 'quantile' and abs(normal) <= 2"
    )
    np.testing.assert_allclose(table["residual"], table["normal"], atol=0.12)


def test_the_proxy_of_a_protected_factor_is_named_and_explains_its_gap(fit):
    table = proxies.proxies(fit, ROWS, by_level.shown_factors(fit, ROWS, FACTORS)).set_index("factor")
    assert (table["premium_gap"].idxmax(), table["dearest_level"].iloc[0]) == ("age", "M")
    logs = (np.log(fit.released.premium) * ROWS["exposure"]).groupby(ROWS["sex"]).sum()
    means = logs / ROWS.groupby("sex")["exposure"].sum()
    assert np.log1p(table["premium_gap"]).sum() == pytest.approx(means["M"] - means["F"])


def test_level_fits_match_a_plain_group_by(fit):
    table = by_level.level_fits(fit, by_level.shown_factors(fit, ROWS, FACTORS))
    ours = table[table["factor"] == "sex"].set_index("level")
    sums = ROWS.assign(premium=fit.released.premium * ROWS["exposure"]).groupby("sex").sum(numeric_only=True)
    np.testing.assert_allclose(ours["observed_frequency"], sums["claim_count"] / sums["exposure"])
    np.testing.assert_allclose(ours["premium_over_losses"], sums["premium"] / sums["ultimate"])


def test_stability_shows_the_year_in_which_a_level_moved():
    year = 2020 + np.arange(len(ROWS)) % 3
    rows = book(extra=lambda rows, rng: np.where((year == 2022) & (rows["region"] == "west"), 2, 1))
    table = by_level.stability(fitted(rows, factors(region={"groups": []})), year)
    west = table[table["level"] == "west"].set_index("year")
    assert west.loc[2022, "lower"] > west.loc[[2020, 2021], "upper"].max()
