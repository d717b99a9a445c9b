import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from pricing_pipeline.modelling.intervals import premium_intervals
from pricing_pipeline.stages.tariff import inference
from pricing_pipeline.stages.tariff.settings import Intervals
from pricing_pipeline_tests.modelling.books import book, bounds, factors, fitted

ROWS = book(4000).assign(sample="train")
AGE, REGION = "I(age >= 30)", "C(region, Treatment('south'))"
TEXTBOOK = {"smoothing": 0, "selection": "none", "max_interactions": 0, "pure_premium": "frequency_severity"}


@pytest.fixture(scope="module")
def plain():
    given = factors(age={"bands": [30], "base": "20"}, region={"groups": [], "base": "south"}, noise=None)
    return fitted(ROWS, given, frequency="poisson", severity="gamma", **TEXTBOOK)


def poisson(terms):
    return smf.glm(
        f"claim_count ~ {terms}", ROWS, family=sm.families.Poisson(), exposure=ROWS["exposure"]
    ).fit()


def test_an_unpenalised_tariff_matches_statsmodels(plain):
    claimed = ROWS[ROWS["claim_count"] > 0]
    gamma = smf.glm(
        f"I(modelled_amount / claim_count) ~ {AGE} + {REGION}",
        claimed,
        family=sm.families.Gamma(sm.families.links.Log()),
        var_weights=claimed["claim_count"],
    ).fit(tol=1e-12)
    names = {"(intercept)": "Intercept", ">= 30": f"{AGE}[T.True]"}
    names |= {region: f"{REGION}[T.{region}]" for region in ("east", "north", "west")}
    table = inference.coefficients(plain).set_index(["model", "level"])
    for model, peer in (("frequency", poisson(f"{AGE} + {REGION}")), ("severity", gamma)):
        ours, theirs = table.loc[model].loc[list(names)], list(names.values())
        np.testing.assert_allclose(ours["estimate"], peer.params[theirs], atol=1e-5)
        np.testing.assert_allclose(ours["std_error"], peer.bse[theirs], rtol=1e-5)
        np.testing.assert_allclose(ours["p_value"], peer.pvalues[theirs], atol=1e-4)


def test_type_three_tests_and_criteria_match_statsmodels(plain):
    full, without = poisson(f"{AGE} + {REGION}"), poisson(AGE)
    tested = full.params.index.str.contains("region")
    ours = inference.factor_tests(plain).set_index(["model", "factor"]).loc["frequency", "region"]
    assert ours["degrees_of_freedom"] == pytest.approx(3)
    assert ours["likelihood_ratio"] == pytest.approx(without.deviance - full.deviance, rel=1e-3)
    assert ours["wald"] == pytest.approx(full.wald_test(np.eye(5)[tested], scalar=True).statistic, rel=1e-4)
    score = without.score_test(exog_extra=full.model.exog[:, tested])
    assert ours["score"] == pytest.approx(np.ravel(score[0])[0], rel=5e-3)
    assert (plain.contenders[0].aic, plain.contenders[0].bic) == pytest.approx((full.aic, full.bic_llf))


def test_the_interval_is_z_lognormal_deviations_and_widens_below_an_extreme_premium():
    premium, variance, exposure = (
        np.array([100.0, 1000, 100]),
        np.array([0.01, 0.01, 4]),
        np.array([99, 1, 1]),
    )
    lower, upper = premium_intervals(premium, variance, exposure, **dict(Intervals(data_quality=2)))
    reach = 1.959964 * 2 * 0.100753
    np.testing.assert_allclose(upper[:2], premium[:2] * (1 + reach), rtol=1e-5)
    np.testing.assert_allclose(lower, [100 * (1 - reach), 1000 * (1 - 1.5 * reach), 0], rtol=1e-4)


def test_intervals_hold_the_true_premium_about_as_often_as_they_should():
    held, widths = [], []
    for seed in range(20):
        rows = book(4000, seed)
        lower, upper = bounds(fitted(rows))
        held.append(rows["true_premium"].between(lower, upper).mean())
        widths.append(((upper - lower) / rows["true_premium"]).mean())
    assert 0.9 < np.mean(held) < 0.995
    assert np.mean(widths) < 0.6
