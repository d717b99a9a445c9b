"""A log-link GLM on banded factors, fitted by glum."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pricing_pipeline.errors import PricingError

MAX_ITERATIONS = 100
POWERS = {"poisson": 1, "gamma": 2}


@dataclass(frozen=True)
class Fit:
    intercept: float
    effects: dict[str, np.ndarray]
    """The log relativity of each level, by factor. The level with most weight is the base, at 0."""
    std_errors: dict[str, np.ndarray]

    def predict(self, codes: Mapping[str, np.ndarray], rows: int) -> np.ndarray:
        return np.exp(sum((self.effects[n][c] for n, c in codes.items()), np.full(rows, self.intercept)))


def fit_glm(
    family: str,
    codes: Mapping[str, np.ndarray],
    sizes: Mapping[str, int],
    rate: np.ndarray,
    weight: np.ndarray,
    ridge: float = 0.0,
) -> Fit:
    """Minimises the weighted deviance / 2 plus `ridge` / 2 times the squared coefficients."""
    from glum import GeneralizedLinearRegressor

    free = {}
    blocks = [sparse.csc_matrix(np.ones((len(rate), 1)))]
    for name, code in codes.items():
        free[name] = np.arange(sizes[name]) != np.bincount(code, weight, sizes[name]).argmax()
        ones = (np.ones(len(code)), (np.arange(len(code)), code))
        blocks.append(sparse.csc_matrix(ones, shape=(len(code), sizes[name]))[:, free[name]])
    design = sparse.hstack(blocks, format="csc")
    penalised = np.r_[0.0, np.ones(design.shape[1] - 1)]
    mean = np.average(rate, weights=weight)
    # The response is scaled to a mean of 1, so that one tolerance suits frequencies and severities.
    model = GeneralizedLinearRegressor(
        family=family,
        link="log",
        alpha=ridge / weight.sum() / mean ** (2 - POWERS[family]),
        l1_ratio=0,
        P2=penalised,
        fit_intercept=False,
        gradient_tol=1e-7,
        max_iter=MAX_ITERATIONS,
    ).fit(design, rate / mean, sample_weight=weight)
    if model.n_iter_ >= MAX_ITERATIONS:
        raise PricingError(f"The {family} model did not converge. Nothing was published.")
    fitted = mean * model.predict(design)
    working = weight * fitted ** (2 - POWERS[family])
    information = (design.T @ design.multiply(working[:, None])).toarray() + ridge * np.diag(penalised)
    pearson = np.sum(weight * (rate / fitted - 1) ** 2) / max(len(rate) - design.shape[1], 1)
    errors = np.sqrt(np.diag(np.linalg.inv(information)) * (pearson if family == "gamma" else 1))
    effects, std_errors, start = {}, {}, 1
    for name, mask in free.items():
        stop = start + mask.sum()
        effects[name], std_errors[name] = np.zeros(len(mask)), np.zeros(len(mask))
        effects[name][mask], std_errors[name][mask] = model.coef_[start:stop], errors[start:stop]
        start = stop
    return Fit(float(model.coef_[0] + np.log(mean)), effects, std_errors)
