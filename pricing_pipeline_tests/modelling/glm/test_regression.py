import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.metrics import roc_auc_score

from pricing_pipeline.modelling import scores
from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, fit_line, fit_logit
from pricing_pipeline.stages.demand import stepwise, validation
from pricing_pipeline_tests.stages.demand.books import simulate


@pytest.fixture(scope="module")
def offers():
    rows = simulate()
    return rows.assign(y=rows["lapsed"] * 1.0, x=np.log(rows["offered_premium"] / rows["current_premium"]))


def levels(values, times=None):
    codes, labels = pd.factorize(values, sort=True)
    return Predictor(codes, len(labels), times, base=0)


def design_of(offers):
    x = offers["x"].to_numpy()
    blocks = [
        Predictor(),
        *(levels(offers[name]) for name in ("channel", "record", "colour")),
        Predictor(values=x),
    ]
    return Predictors([*blocks, levels(offers["channel"], x)], len(offers))


def test_coefficients_errors_and_type_iii_tests_match_statsmodels(offers):
    peer = smf.logit("y ~ channel + record + colour + x + x:channel", offers).fit(disp=0)
    fit = fit_logit(design_of(offers), offers["y"].to_numpy())
    free = fit.std_errors > 0
    assert fit.coefficients[free] == pytest.approx(peer.params.to_numpy(), abs=1e-6)
    assert fit.std_errors[free] == pytest.approx(peer.bse.to_numpy(), rel=1e-4)
    tests = peer.wald_test_terms(scalar=True).table
    assert [fit.test(block).chi_square for block in range(6)] == pytest.approx(
        list(tests["statistic"]), rel=1e-3
    )
    assert fit.test(3).p_value == pytest.approx(float(tests["pvalue"]["colour"]), rel=1e-3)
    dense = peer.model.exog
    assert fit.design.variances(fit.covariance) == pytest.approx(
        ((dense @ peer.cov_params().to_numpy()) * dense).sum(1), rel=1e-3
    )


def test_least_squares_match_statsmodels(offers):
    peer = smf.ols("x ~ record", offers).fit()
    line, spread = fit_line(
        Predictors([Predictor(), levels(offers["record"])], len(offers)), offers["x"].to_numpy()
    )
    assert (line.coefficients[2], line.std_errors[2]) == pytest.approx(
        (peer.params.iloc[1], peer.bse.iloc[1])
    )
    assert spread**2 == pytest.approx(peer.scale)


def test_a_nested_factor_is_aliased_and_not_singular(offers):
    design = Predictors(
        [Predictor(), levels(offers["channel"]), levels(offers["channel"] == "web")], len(offers)
    )
    fit = fit_logit(design, offers["y"].to_numpy())
    assert fit.test(2).degrees == 0
    assert fit.lapse == pytest.approx(offers.groupby("channel")["y"].transform("mean").to_numpy())


def test_separated_outcomes_do_not_converge():
    x = np.linspace(-1, 1, 200)
    assert not fit_logit(Predictors([Predictor(), Predictor(values=x)], 200), (x > 0) * 1.0).converged


def test_selection_gives_the_tests_of_a_refit(offers):
    staying, tests = stepwise.select(fit_logit(design_of(offers), offers["y"].to_numpy()), [2, 3], 0.05)
    refit = smf.logit("y ~ channel + record + x + x:channel", offers).fit(disp=0)
    assert staying == {2}
    assert tests[2].chi_square == pytest.approx(refit.tvalues["record[T.clean]"] ** 2, rel=0.01)


@pytest.mark.parametrize(("ranked", "expected"), [(0, [0, 0, 1, 0, 1]), (5, [0, 0, 1, 2, 3])])
def test_levels_with_one_rate_are_grouped_and_ranked_ones_only_with_neighbours(ranked, expected):
    lapsed = np.concatenate([np.arange(1000) < lapses for lapses in (100, 105, 300, 98, 310)]) * 1.0
    fit = fit_logit(Predictors([Predictor(), Predictor(np.arange(5).repeat(1000), 5, base=0)], 5000), lapsed)
    assert stepwise.group_levels(fit, 1, ranked, 0.05).tolist() == expected


def test_the_auc_matches_scikit_learn_with_ties_and_its_error_a_bootstrap(offers):
    lapsed, predicted = offers["lapsed"].to_numpy(), 1 - offers["true_retention"].round(2).to_numpy()
    area, error = scores.auc(lapsed, predicted)
    assert area == pytest.approx(roc_auc_score(lapsed, predicted))
    draws = np.random.default_rng(0).integers(0, len(lapsed), (300, len(lapsed)))
    assert error == pytest.approx(np.std([scores.auc(lapsed[d], predicted[d])[0] for d in draws]), rel=0.12)
    curve = validation.roc("test", lapsed, predicted)
    assert np.trapezoid(curve["true_positive_rate"], curve["false_positive_rate"]) == pytest.approx(
        area, abs=0.002
    )
