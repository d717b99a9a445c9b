"""The law of a claim's size, fitted to claims that a deductible truncates and a limit censors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from pricing_pipeline.quoting.claim_sizes import ClaimSizes

KNOTS = 110
LOWEST_KNOT, LEAST_TAIL = 1e-4, 1e-4
"""Over the median; and the share of the mean that may lie beyond the last knot."""
_GRID = np.linspace(-20, 20, 8001)
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2

Logs = tuple[np.ndarray, np.ndarray]
"""Of the density of the log size, and of the chance of a larger claim."""


def _lognormal(z: np.ndarray, shape: np.ndarray) -> Logs:
    standard = z / np.exp(shape[0])
    return -(standard**2) / 2 - shape[0] - _LOG_ROOT_TWO_PI, special.log_ndtr(-standard)


def _gamma(z: np.ndarray, shape: np.ndarray) -> Logs:
    order = np.exp(shape[0])
    x = order * np.exp(z.clip(-50, 20))
    above = special.gammaincc(order, x)
    far = (order - 1) * np.log(x) - x - special.gammaln(order)
    return far + np.log(x), np.where(above > 1e-200, np.log(above.clip(min=1e-200)), far)


def _burr(z: np.ndarray, shape: np.ndarray) -> Logs:
    """It holds the Pareto and the log-logistic, and comes near the Weibull."""
    power, tail = np.exp(shape)
    spread = np.logaddexp(0, power * z - shape[1])
    return shape[0] + power * z - (tail + 1) * spread, -tail * spread


def _two_lognormals(z: np.ndarray, shape: np.ndarray) -> Logs:
    """Ordinary claims, and some much larger."""
    shares = special.log_expit([-shape[2], shape[2]])
    parts = zip(_lognormal(z, shape[:1]), _lognormal(z - shape[3], shape[1:2]), strict=True)
    density, above = (np.logaddexp(small + shares[0], large + shares[1]) for small, large in parts)
    return density, above


# Each law, with the start and the bounds of its shape.
LAWS: dict[str, tuple[Callable[[np.ndarray, np.ndarray], Logs], list[tuple[float, float, float]]]] = {
    "lognormal": (_lognormal, [(0, -3, 1.2)]),
    "gamma": (_gamma, [(0, -2, 5)]),
    "burr": (_burr, [(0.3, -1, 3), (0.3, -2, 4)]),
    "two lognormals": (_two_lognormals, [(-0.2, -2, 1), (0.2, -2, 1), (-2, -7, 1), (1.5, 0, 8)]),
}


@dataclass(frozen=True)
class Claims:
    size: np.ndarray
    """From the ground up."""
    deductible: np.ndarray
    censored: np.ndarray
    """Whether the claim reached its limit, and may have been larger."""
    guide: np.ndarray
    """The log of a first estimate of each risk's scale, less its mean."""


@dataclass(frozen=True)
class SizeLaw:
    name: str
    shape: np.ndarray
    level: float
    stretch: float
    """A risk's log scale is `level` plus this times its guide."""
    criterion: float
    """Schwarz's."""

    def curves(self, farthest: float) -> tuple[ClaimSizes, float]:
        """For a mean of 1, and the mean at the scale 1. No claim is over `farthest` times the scale."""
        grid = _GRID[: max(np.searchsorted(_GRID, np.log(farthest)), len(_GRID) // 2 + 1)]
        x, above = np.exp(grid), np.exp(LAWS[self.name][0](grid, self.shape)[1])
        limited = x[0] + np.r_[0, np.cumsum(np.diff(x) * (above[1:] + above[:-1]) / 2)]
        median, top = x[np.argmax(above <= 0.5)], x[np.argmax(limited >= (1 - LEAST_TAIL) * limited[-1])]
        at = np.log(np.geomspace(LOWEST_KNOT * median, top, KNOTS))
        limited, above = np.interp(at, grid, limited), np.minimum.accumulate(np.interp(at, grid, above))
        # Rounding must not leave the curve steeper further up.
        knots = np.r_[0, np.exp(at)]
        slopes = np.minimum.accumulate(np.r_[1, np.diff(limited, prepend=0) / np.diff(knots)])[1:]
        limited = np.r_[0, np.cumsum(slopes * np.diff(knots))]
        mean = float(limited[-1])
        sizes = ClaimSizes(
            knots=(knots / mean).tolist(),
            limited_means=(limited / mean).tolist(),
            survival=[1, *above[:-1], 0],
        )
        return sizes, mean


def fit_law(name: str, claims: Claims) -> SizeLaw:
    """By maximum likelihood, claim by claim."""
    law, shape = LAWS[name]
    logs, cut = np.log(claims.size), claims.deductible > 0
    floors, centre = np.log(claims.deductible[cut]), np.median(logs)

    def cost(parameters: np.ndarray) -> float:
        scale = centre + parameters[0] + parameters[1] * claims.guide
        density, above = law(logs - scale, parameters[2:])
        seen = law(floors - scale[cut], parameters[2:])[1]
        return float(seen.sum() - np.where(claims.censored, above, density).sum()) / len(logs)

    starts, lows, highs = zip((0, -6, 4), (1, 0, 2), *shape, strict=True)
    best = optimize.minimize(
        cost, starts, method="L-BFGS-B", bounds=list(zip(lows, highs, strict=True)), options={"ftol": 1e-8}
    )
    criterion = 2 * best.fun * len(logs) + len(shape) * np.log(len(logs))
    return SizeLaw(name, best.x[2:], centre + best.x[0], best.x[1], criterion)


def best_law(claims: Claims) -> SizeLaw:
    return min((fit_law(name, claims) for name in LAWS), key=lambda law: law.criterion)
