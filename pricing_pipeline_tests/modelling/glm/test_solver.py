from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from glum import GeneralizedLinearRegressor
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import minimize

from pricing_pipeline.modelling.glm.constraints import constrain
from pricing_pipeline.modelling.glm.design import FOLDS, OUTSIDE, Design
from pricing_pipeline.modelling.glm.families import (
    GAMMA,
    LOGNORMAL,
    POISSON,
    NegativeBinomial,
    Response,
    Tweedie,
    gamma_shape,
)
from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, Folds, Problem, solve

ROWS, SIZES = 3000, (6, 3, 1)
LOG = sm.families.links.Log()
rng = np.random.default_rng(0)
CODES = [rng.integers(0, 6, ROWS), rng.integers(0, 3, ROWS), rng.choice([0, OUTSIDE], ROWS)]
DESIGN = Design.of(CODES, SIZES, rng.integers(0, FOLDS, ROWS))
DENSE = np.column_stack(
    [np.ones(ROWS), *(c[:, None] == np.arange(n) for c, n in zip(CODES, SIZES, strict=True))]
)
FREE = [0, 2, 3, 4, 5, 6, 8, 9, 10]
UNPENALISED = [INTERCEPT, *(Block.unpenalised(str(n), np.eye(n)[:, n > 1 :]) for n in SIZES)]
EXPOSURE = rng.uniform(0.2, 1, ROWS)
MEAN = np.exp(DENSE @ [-0.5, 0, 0.3, 0.1, 0.5, 0.2, 0.6, 0, -0.3, 0.2, 0.25])
COUNTS = rng.poisson(MEAN * EXPOSURE * rng.gamma(2, 1 / 2, ROWS))
COSTS = rng.gamma(2, MEAN / 2)


def problem(family, rate, weight, blocks=UNPENALISED):
    return Problem(DESIGN, blocks, family, Response(rate, weight, 0.0, np.arange(ROWS)))


def test_the_passes_over_codes_match_dense_algebra():
    effects, covariance = rng.normal(size=(FOLDS, DESIGN.width)), np.cov(DENSE.T) + 1
    np.testing.assert_allclose(DESIGN.cross_products(COSTS), DENSE.T * COSTS @ DENSE)
    np.testing.assert_allclose(DESIGN.totals(COSTS), COSTS @ DENSE)
    np.testing.assert_allclose(DESIGN.predict(effects), np.sum(DENSE * effects[DESIGN.fold], axis=1))
    np.testing.assert_allclose(DESIGN.variances(covariance), np.sum(DENSE @ covariance * DENSE, axis=1))
    held = COSTS * (DESIGN.fold == 2)
    np.testing.assert_allclose(DESIGN.fold_cross_products(COSTS)[2], DENSE.T * held @ DENSE)
    np.testing.assert_allclose(DESIGN.fold_totals(COSTS)[2], held @ DENSE)


@pytest.mark.parametrize(
    ("family", "rate", "peer", "given"),
    [
        (POISSON, COUNTS / EXPOSURE, sm.families.Poisson(), COUNTS),
        (
            NegativeBinomial(2.0),
            COUNTS / EXPOSURE,
            sm.families.NegativeBinomial(alpha=0.5),
            COUNTS,
        ),
        (GAMMA, COSTS, sm.families.Gamma(LOG), COSTS),
        (LOGNORMAL, COSTS, sm.families.Gaussian(), np.log(COSTS)),
        (Tweedie(1.5), COUNTS * COSTS, sm.families.Tweedie(LOG, 1.5), COUNTS * COSTS),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_coefficients_and_standard_errors_match_statsmodels(family, rate, peer, given):
    weights = {"exposure" if family.counts_claims else "var_weights": EXPOSURE}
    expected = sm.GLM(given, DENSE[:, FREE], peer, **weights).fit(tol=1e-12)
    fit = solve(problem(family, rate, EXPOSURE))
    dispersion = 1 if family.counts_claims else fit.pearson_dispersion()
    np.testing.assert_allclose(fit.coefficients, expected.params, atol=1e-5)
    np.testing.assert_allclose(
        np.sqrt(np.diag(fit.coefficient_covariance) * dispersion), expected.bse, rtol=1e-5
    )


def test_a_penalised_fit_matches_glum():
    walk = 0.01 * np.minimum.outer(np.arange(1, 7), np.arange(1, 7))
    priors = [walk, 0.02 * np.eye(3), np.array([[0.005]])]
    blocks = [INTERCEPT, *(Block.from_prior("term", prior) for prior in priors)]
    fit = solve(problem(POISSON, COUNTS / EXPOSURE, EXPOSURE, blocks))
    peer = GeneralizedLinearRegressor(
        family="poisson", alpha=1 / EXPOSURE.sum(), P2=np.linalg.inv(block_diag(*priors)), gradient_tol=1e-10
    ).fit(DENSE[:, 1:], COUNTS / EXPOSURE, sample_weight=EXPOSURE)
    np.testing.assert_allclose(fit.effects, [peer.intercept_, *peer.coef_], atol=1e-6)


def test_main_effects_on_a_two_by_two_table_keep_its_margins():
    design = Design.of([np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])], [2, 2], np.arange(4))
    blocks = [INTERCEPT, *[Block.unpenalised("side", np.eye(2)[:, 1:])] * 2]
    table = Response(np.array([15185.6, 18523.5, 14716.1, 17431.3]), np.ones(4), 0.0, np.arange(4))
    fitted = solve(Problem(design, blocks, POISSON, table)).mean
    np.testing.assert_allclose(fitted, [15305.39, 18403.71, 14596.31, 17551.09], atol=0.005)


def test_log_likelihoods_match_scipy():
    counts = Response(COUNTS / EXPOSURE, EXPOSURE, 0.0, np.arange(ROWS))
    costs, expected = replace(counts, rate=COSTS, weight=np.ones(ROWS)), MEAN * EXPOSURE
    shape, sigma = gamma_shape(costs, MEAN), np.sqrt(np.mean(np.log(COSTS / MEAN) ** 2))
    for family, response, logs in (
        (POISSON, counts, stats.poisson.logpmf(COUNTS, expected)),
        (NegativeBinomial(2.0), counts, stats.nbinom.logpmf(COUNTS, 2, 2 / (2 + expected))),
        (GAMMA, costs, stats.gamma.logpdf(COSTS, shape, scale=MEAN / shape)),
        (LOGNORMAL, costs, stats.lognorm.logpdf(COSTS, sigma, scale=MEAN)),
    ):
        assert family.log_likelihood(response, MEAN) == pytest.approx(logs.sum())
    assert shape == pytest.approx(2, rel=0.1)


def test_a_monotone_premium_is_the_joint_optimum_that_slsqp_finds():
    problems = [problem(POISSON, COUNTS / EXPOSURE, EXPOSURE), problem(GAMMA, COSTS, np.ones(ROWS))]
    rules = np.diff(np.eye(DESIGN.width)[1:7], axis=0)
    free = [solve(each) for each in problems]
    assert (rules @ (free[0].effects + free[1].effects)).min() < -0.1

    def objective(both):
        return (
            sum(p.objective(c, p.working(c)) for p, c in zip(problems, np.split(both, 2), strict=True)) / ROWS
        )

    rising = {"type": "ineq", "fun": lambda both: rules @ problems[0].expand(sum(np.split(both, 2)))}
    best = minimize(objective, np.zeros(2 * len(FREE)), method="SLSQP", constraints=rising, tol=1e-13)
    held = np.concatenate([fit.coefficients for fit in constrain(free, rules)])
    np.testing.assert_allclose(held, best.x, atol=1e-4)


def test_one_step_folds_are_close_to_real_refits():
    whole = problem(POISSON, COUNTS / EXPOSURE, EXPOSURE)
    fit = solve(whole)
    for fold, effects in enumerate(Folds.around(fit).effects()):
        kept = DESIGN.fold != fold
        response = Response((COUNTS / EXPOSURE)[kept], EXPOSURE[kept], 0.0, np.arange(kept.sum()))
        exact = solve(replace(whole, design=DESIGN.take(kept), response=response)).effects
        assert np.abs(effects - exact).max() < 0.1 * np.abs(fit.effects - exact).max()


def test_a_tweedie_with_a_few_huge_claims_converges_in_a_few_steps():
    rate = COUNTS * np.random.default_rng(1).lognormal(0, 3.5, ROWS)
    fit = solve(replace(problem(Tweedie(1.9), rate, EXPOSURE), max_iterations=15))
    mean = np.exp(DENSE @ fit.effects)
    score = (EXPOSURE * (rate - mean) * mean**-0.9) @ DENSE
    assert np.abs(score).max() < 1e-3
