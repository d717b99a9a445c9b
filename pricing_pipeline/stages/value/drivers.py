"""Explains customers' value by their attributes, with a Gaussian GLM and a LASSO."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from statsmodels.regression.linear_model import OLS

from pricing_pipeline.stages.value.attributes import (
    Attribute,
    Term,
    describe_aliased,
    design,
    independent_columns,
)

HELD_OUT = 0.2
TRIMMED_EACH_SIDE = 0.005
FOLDS = 5
FEWEST_CUSTOMERS, MOST_CUSTOMERS = 200, 100_000
RESIDUAL_GROUPS = 10
INTERCEPT = Term("intercept", "")


@dataclass(frozen=True)
class Explanation:
    fits: pd.DataFrame
    coefficients: pd.DataFrame
    residuals: pd.DataFrame
    notes: list[str]


UNEXPLAINED = Explanation(
    pd.DataFrame(),
    pd.DataFrame(),
    pd.DataFrame(),
    ["Value is not explained by regression: there are too few customers, or they are all alike."],
)


def explain_value(customers: pd.DataFrame, attributes: Sequence[Attribute], seed: int) -> Explanation:
    """Both models learn on the same customers, less those of extreme `value`, and are judged on the rest."""
    notes = []
    if len(customers) > MOST_CUSTOMERS:
        notes.append(f"The regressions of value use {MOST_CUSTOMERS:,} customers, drawn at random.")
        customers = customers.sample(MOST_CUSTOMERS, random_state=seed)
    value = customers["value"].to_numpy()
    found = design(customers, attributes)
    if len(value) < max(FEWEST_CUSTOMERS, 3 * len(found.terms)):
        return UNEXPLAINED
    held_out = np.random.default_rng([seed, *b"drivers"]).permutation(len(value)) < HELD_OUT * len(value)
    lowest, highest = np.quantile(value[~held_out], [TRIMMED_EACH_SIDE, 1 - TRIMMED_EACH_SIDE])
    ordinary = (value >= lowest) & (value <= highest)
    learnt = ordinary & ~held_out
    kept = independent_columns(found.matrix[learnt])
    if not kept or np.ptp(value[learnt]) <= 1e-9 * np.abs(value).max():
        return UNEXPLAINED
    x, terms = found.matrix[:, kept], [INTERCEPT, *(found.terms[n] for n in kept)]
    centre, scale = x[learnt].mean(axis=0), x[learnt].std(axis=0)
    x_learnt = x[learnt]

    # Values spread more as they grow, so the standard errors are the robust ones.
    glm = OLS(value[learnt], np.c_[np.ones(len(x_learnt)), x_learnt]).fit(cov_type="HC1")
    folds = KFold(FOLDS, shuffle=True, random_state=seed)
    lasso = LassoCV(cv=folds, precompute=True, max_iter=10_000).fit(
        (x_learnt - centre) / scale, value[learnt]
    )
    slopes = lasso.coef_ / scale
    models = {
        "glm": (glm.params, glm.bse),
        "lasso": (np.r_[lasso.intercept_ - centre @ slopes, slopes], np.nan),
    }

    fits, coefficients, residuals = [], [], []
    for model, (estimates, errors) in models.items():
        predicted = estimates[0] + x @ estimates[1:]
        fits.append(
            {
                "model": model,
                "customers": int(learnt.sum()),
                "trimmed": int((~ordinary & ~held_out).sum()),
                "terms": np.count_nonzero(estimates[1:]),
                "train_r2": _r2(value[learnt], predicted[learnt]),
                "test_r2": _r2(value[held_out], predicted[held_out]),
            }
        )
        columns = {
            "coefficient": estimates,
            "std_error": errors,
            "importance": np.abs(estimates) * np.r_[0, scale],
        }
        coefficients.append(pd.DataFrame(terms).assign(model=model, **columns))
        residuals.append(_residuals(value[held_out], predicted[held_out]).assign(model=model))
    notes += describe_aliased("The regression of value", found)
    return Explanation(pd.DataFrame(fits), pd.concat(coefficients), pd.concat(residuals), notes)


def _r2(actual: np.ndarray, predicted: np.ndarray) -> float:
    return float(1 - np.mean((actual - predicted) ** 2) / actual.var()) if np.ptp(actual) else np.nan


def _residuals(actual: np.ndarray, predicted: np.ndarray) -> pd.DataFrame:
    groups = np.array_split(np.argsort(predicted, kind="stable"), RESIDUAL_GROUPS)
    residual = actual - predicted
    rows = [
        (n, len(at), predicted[at].mean(), residual[at].mean(), *np.quantile(residual[at], [0.1, 0.9]))
        for n, at in enumerate(groups, 1)
    ]
    return pd.DataFrame(rows, columns=["decile", "customers", "predicted", "residual", "lower", "upper"])
