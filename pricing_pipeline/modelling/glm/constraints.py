"""Holds the sum of several models' effects to linear inequalities, as a monotone premium needs."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from pricing_pipeline.modelling.glm.solver import Fit, NotConvergedError

# Makes the dual problem strictly convex where constraints repeat each other.
SLACK = 1e-12
SETTLED = 1e-7


def constrained_step(fits: Sequence[Fit], rules: np.ndarray) -> list[np.ndarray]:
    """Each model's best coefficients under its quadratic approximation, with `rules @ sum of effects >= 0`.

    The rules may leave out the last columns. The dual is a non-negative least-squares problem.
    """
    free = [fit.coefficients + fit.step for fit in fits]
    padded = [np.pad(rules, ((0, 0), (0, fit.problem.design.width - rules.shape[1]))) for fit in fits]
    reduced = [fit.problem.reduce(rule.T) for fit, rule in zip(fits, padded, strict=True)]
    margin = sum(
        (
            rule @ fit.problem.fixed + r.T @ c
            for fit, rule, r, c in zip(fits, padded, reduced, free, strict=True)
        ),
        np.zeros(len(rules)),
    )
    if (margin >= 0).all():
        return free
    pulls = [fit.coefficient_covariance @ r for fit, r in zip(fits, reduced, strict=True)]
    variances, directions = np.linalg.eigh(sum(r.T @ pull for r, pull in zip(reduced, pulls, strict=True)))
    root = np.sqrt(np.maximum(variances, 0) + SLACK)
    multipliers, _ = nnls(
        root[:, None] * directions.T, -(directions.T @ margin) / root, maxiter=100 * len(rules)
    )
    return [coefficients + pull @ multipliers for coefficients, pull in zip(free, pulls, strict=True)]


def constrain(fits: Sequence[Fit], rules: np.ndarray) -> list[Fit]:
    """The joint optimum under the rules, by sequential quadratic programming from the free optima."""
    for _ in range(fits[0].problem.max_iterations):
        stepped = constrained_step(fits, rules)
        moves = [coefficients - fit.coefficients for coefficients, fit in zip(stepped, fits, strict=True)]
        if sum(move @ fit.precision @ move for move, fit in zip(moves, fits, strict=True)) < SETTLED:
            return list(fits)
        fits = [Fit.at(fit.problem, coefficients) for fit, coefficients in zip(fits, stepped, strict=True)]
    raise NotConvergedError(
        "The fit did not converge under its monotone constraints, so it failed and nothing was published. "
        "Raise tariff.max_iterations, or remove a constraint that the data contradict."
    )
