import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.tree import DecisionTreeRegressor

from pricing_pipeline.modelling.marginal_totals import marginal_totals
from pricing_pipeline.modelling.splits import split_column
from pricing_pipeline.stages.quick_quote import gaps, worth


def test_marginal_totals_match_the_published_two_by_two_fit():
    amounts = np.array([15185.6, 18523.5, 14716.1, 17431.3])
    fitted, _ = marginal_totals([np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])], np.ones(4), amounts, 1e-9)
    assert fitted == pytest.approx([15305.39, 18403.71, 14596.31, 17551.09], abs=0.01)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.PerfectSeparationWarning")
def test_the_best_sets_match_a_search_of_every_glm():
    """`proxy` is the best single question, and no part of the best pair: a greedy search would miss that."""
    rng = np.random.default_rng(0)
    a, b, noise = rng.integers(0, 2, (3, 2000))
    codes = {"a": a, "b": b, "noise": noise, "proxy": np.where(rng.random(2000) < 0.9, a + b, 1)}
    exposure, premium = rng.uniform(0.2, 1, 2000), 100 * 2.0**a * 1.8**b
    book = worth.CoverBook(codes, exposure, premium, premium * exposure, np.zeros(2000, dtype=bool))
    _, sets = worth.question_worth([book], list(codes), [], seed=0)

    def explained(names):
        design = pd.get_dummies(pd.DataFrame(codes)[list(names)].astype(str), drop_first=True, dtype=float)
        fit = sm.GLM(premium, sm.add_constant(design), sm.families.Poisson(), var_weights=exposure).fit()
        return 1 - fit.deviance / fit.null_deviance

    assert sets["questions"].head(2).tolist() == ["proxy", "a, b"]
    best = [max(map(explained, itertools.combinations(codes, size))) for size in sets["size"]]
    assert sets["reproduced"].tolist() == pytest.approx(best, abs=1e-3)


def test_the_tree_has_the_leaves_of_scikit_learns():
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.integers(0, 20, (5000, 3)), columns=["x", "y", "z"])
    exposure = rng.uniform(0.1, 1, 5000)
    gap = 0.02 * factors["x"] - 0.3 * (factors["y"] > 14) + 2 * (factors["z"] + factors["x"] > 36)
    premiums = gaps.Premiums(exposure, 100 * (1 + gap.to_numpy()), np.full(5000, 100.0))
    tree = gaps.gap_tree([split_column(name, values, 50) for name, values in factors.items()], premiums)
    leaves = tree[tree["split_on"].isna()]

    variance = np.cov(gap, aweights=exposure, ddof=0)
    peer = DecisionTreeRegressor(
        max_depth=4, min_weight_fraction_leaf=0.02, min_impurity_decrease=0.01 * variance
    )
    assert sorted(leaves["gap"]) == pytest.approx(
        np.unique(peer.fit(factors, gap, exposure).predict(factors))
    )
    for leaf in leaves.itertuples():
        assert exposure[factors.eval(leaf.rule)].sum() / exposure.sum() == pytest.approx(leaf.exposure_share)
