import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.stats.contingency import association

from pricing_pipeline.modelling.splits import split_column
from pricing_pipeline.stages.intake.exploration.pooling import GAMMA, POISSON, source_test
from pricing_pipeline.stages.intake.exploration.summaries import cramers_v, lookalikes


def levels(values):
    return split_column("x", pd.Series(values), 12, None, 24)


def simulated(rng, effect, size=4000):
    """Source b has more young drivers, who claim twice as often."""
    rows = pd.DataFrame({"source": rng.choice(list("abc"), size, p=[0.5, 0.3, 0.2])})
    rows["age"] = np.where(rng.random(size) < np.where(rows["source"] == "b", 0.7, 0.2), "young", "old")
    rows["weight"] = rng.uniform(0.2, 1, size)
    rows["risk"] = np.where(rows["age"] == "young", 0.4, 0.2) * np.where(rows["source"] == "c", effect, 1)
    return rows.assign(y=rng.poisson(rows["risk"] * rows["weight"]) / rows["weight"])


def pooled(rows, power=POISSON, factors=("age",)):
    own = [levels(rows[name]) for name in factors]
    return source_test(rows["y"].to_numpy(), rows["weight"].to_numpy(), levels(rows["source"]), own, power)


@pytest.mark.parametrize("power", [POISSON, GAMMA])
def test_the_pooling_test_matches_statsmodels(power):
    rng = np.random.default_rng(0)
    rows, family = simulated(rng, 2), sm.families.Poisson()
    if power == GAMMA:
        rows["y"], family = rng.gamma(2, 1000 * rows["risk"]), sm.families.Gamma(sm.families.links.Log())
    null, full = (
        smf.glm(formula, rows, family=family, var_weights=rows["weight"]).fit()
        for formula in ("y ~ age", "y ~ age + source")
    )
    found = pooled(rows, power)
    assert found.degrees_of_freedom == 2 and found.p_value < 0.01
    assert found.statistic == pytest.approx((null.deviance - full.deviance) / full.scale, rel=1e-4)
    expected = np.exp([full.params["source[T.c]"], *full.conf_int().loc["source[T.c]"]])
    assert found.relativities.loc[2, ["adjusted", "lower", "upper"]].tolist() == pytest.approx(
        expected, rel=1e-3
    )


def test_a_different_mix_alone_is_called_a_source_effect_about_one_time_in_twenty():
    rng = np.random.default_rng(1)
    tests = [pooled(simulated(rng, 1, 1500)) for _ in range(100)]
    assert 1 <= sum(test.p_value < 0.05 for test in tests) <= 11
    assert np.mean([test.relativities["observed"][1] for test in tests]) > 1.3


def test_a_source_that_a_factor_gives_away_is_left_out_of_the_test():
    rows = simulated(np.random.default_rng(2), 1)
    rows["extra"] = np.where(rows["source"] == "c", None, "known")
    found = pooled(rows, factors=["age", "extra"])
    assert found.degrees_of_freedom == 1
    assert found.relativities["adjusted"].isna().tolist() == [False, False, True]
    assert pooled(rows, factors=["source"]) is None


def test_cramers_v_matches_scipy_on_large_counts_and_has_no_bias_on_small():
    counts = np.array([[50, 20, 5], [10, 40, 30]]) * 10_000
    assert cramers_v(counts) == pytest.approx(association(counts), rel=1e-5)
    assert cramers_v(np.diag([5, 9, 7])) == pytest.approx(1)
    noise = np.random.default_rng(0).poisson(2, (12, 12))
    assert cramers_v(noise) < 0.1 < association(noise)


def test_levels_are_few_and_every_row_has_one():
    numbers = levels([*np.linspace(1000.001, 1000.1, 120), None])
    # A quantile's own value opens its band.
    assert len(set(numbers.labels)) == 13 and numbers.sums().tolist() == [9, *[10] * 10, 11, 1]
    texts = levels([str(n) for n in range(100)] + ["7"] * 5)
    assert texts.labels[-1] == "(76 others)" and "7" in texts.labels
    assert levels([None, None]).labels == levels([np.nan]).without_empty_levels().labels == ["missing"]
    assert lookalikes(["Diesel", "petrol", "diesel"]) == ["Diesel", "diesel"]


def test_levels_that_hold_numbers_read_in_their_order():
    assert levels(["B10", "B2", "A3", "B1"]).labels == ["A3", "B1", "B2", "B10"]


def test_the_demo_recovers_the_simulated_book_from_five_brokers(demo):
    truth = demo.truth
    found = demo.query(
        "SELECT count(*) n, sum(exposure) AS years, count(DISTINCT source) sources FROM contracts"
    )
    assert found.iloc[0].tolist() == [truth["policy_years"], pytest.approx(truth["contracts"]["exposure"]), 5]
    assert len(demo.query("FROM rejected_rows WHERE input = 'contracts'")) == truth["contracts"]["dirty_rows"]
    assert demo.query("SELECT min(p_value) p FROM pooling_tests")["p"][0] > 0.01
    by_factor = demo.query("SELECT sum(amount) amount FROM one_ways GROUP BY factor")["amount"]
    assert by_factor.to_numpy() == pytest.approx(demo.query("SELECT sum(amount) a FROM claims")["a"][0])
