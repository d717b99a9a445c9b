"""The distributions, each with a log link."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from pricing_pipeline.modelling import scores as measures

Name = Literal["poisson", "negative_binomial", "gamma", "lognormal", "tweedie"]

# Far beyond any real rate, and short of an overflow.
LARGEST_LOG = 100.0
SHAPE_RANGE = (1e-2, 1e5)


@dataclass(frozen=True)
class Response:
    """What a model explains: claims per year, cost per claim or losses per year."""

    rate: np.ndarray
    weight: np.ndarray
    """The years, or the claims, behind each rate."""
    offset: np.ndarray | float
    policy: np.ndarray
    """A whole number that the rows of one policy share."""


@dataclass(frozen=True)
class Working:
    """Minus the log-likelihood, up to a constant and the dispersion; each row's score and information."""

    loss: float
    score: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class Family:
    name: Name
    parameter: float = 0.0
    """The negative binomial's shape, or the Tweedie's power."""

    @property
    def counts_claims(self) -> bool:
        return self.name in ("poisson", "negative_binomial")

    def working(self, response: Response, linear: np.ndarray) -> Working:
        y, w = response.rate, response.weight
        eta = np.clip(linear + response.offset, -LARGEST_LOG, LARGEST_LOG)
        if self.name == "lognormal":
            error = np.log(y) - eta
            return Working(np.sum(w * error**2) / 2, w * error, w)
        mean = np.exp(eta)
        if self.name == "gamma":
            return Working(np.sum(w * (y / mean + eta)), w * (y / mean - 1), w)
        if self.name == "tweedie":
            power = self.parameter
            scale = w * np.exp((1 - power) * eta)
            loss = np.sum(scale * (mean / (2 - power) - y / (1 - power)))
            return Working(loss, scale * (y - mean), scale * mean)
        counts, expected = y * w, mean * w
        if self.name == "poisson":
            return Working(np.sum(expected - counts * eta), counts - expected, expected)
        spread = 1 + expected / self.parameter
        loss = np.sum((counts + self.parameter) * np.log(spread) - counts * eta)
        return Working(loss, (counts - expected) / spread, expected / spread)

    def deviances(self, response: Response, mean: np.ndarray) -> np.ndarray:
        """Of each row, on the scale that the family shares with its rival: Poisson, Gamma or Tweedie."""
        y, w = response.rate, response.weight
        if self.counts_claims:
            return measures.poisson_deviances(y * w, mean * w)
        if self.name == "tweedie":
            return measures.tweedie_deviances(y, mean, w, self.parameter)
        return measures.gamma_deviances(y, mean, w) / w.mean()

    def deviance(self, response: Response, mean: np.ndarray) -> float:
        """The mean per row or, for severity, per claim."""
        return float(self.deviances(response, mean).mean())

    def log_likelihood(self, response: Response, median_or_mean: np.ndarray) -> float:
        """At the best dispersion. The lognormal takes its median. The Tweedie's has no closed form."""
        y, w, mean = response.rate, response.weight, median_or_mean
        if self.name == "tweedie":
            return np.nan
        if self.name == "lognormal":
            variance = max(np.mean(w * np.log(y / mean) ** 2), 1 / SHAPE_RANGE[1]) / w
            return float(-np.sum(np.log(2 * np.pi * variance) / 2 + np.log(y) + 0.5))
        if self.name == "gamma":
            shape = w * gamma_shape(response, mean)
            return float(np.sum(shape * (np.log(shape * y / mean) - y / mean) - np.log(y) - gammaln(shape)))
        counts, expected = y * w, mean * w
        some = counts > 0
        common = np.sum(counts[some] * np.log(expected[some]) - gammaln(counts[some] + 1))
        if self.name == "poisson":
            return float(common - expected.sum())
        return float(common + _shape_terms(self.parameter, counts, expected))

    def with_best_shape(self, response: Response, mean: np.ndarray) -> "Family":
        """The negative binomial whose shape is most likely, given the means."""
        counts, expected = response.rate * response.weight, mean * response.weight
        best = minimize_scalar(
            lambda log: -_shape_terms(np.exp(log), counts, expected),
            bounds=np.log(SHAPE_RANGE),
            options={"xatol": 1e-3},
        )
        return replace(self, parameter=float(np.exp(best.x)))


def _shape_terms(shape: float, counts: np.ndarray, expected: np.ndarray) -> float:
    claimed = counts[counts > 0]
    gammas = np.sum(gammaln(claimed + shape) - gammaln(shape) - claimed * np.log(shape))
    return gammas - np.sum((counts + shape) * np.log1p(expected / shape))


def gamma_shape(response: Response, mean: np.ndarray) -> float:
    """The most likely shape of one claim, given the means."""
    ratio, w = response.rate / mean, response.weight
    linear = np.sum(w * (np.log(w * ratio) - ratio))
    best = minimize_scalar(
        lambda log: np.sum(gammaln(w * np.exp(log))) - np.exp(log) * (linear + log * w.sum()),
        bounds=np.log(SHAPE_RANGE),
    )
    return float(np.exp(best.x))


POISSON, GAMMA, LOGNORMAL = Family("poisson"), Family("gamma"), Family("lognormal")
