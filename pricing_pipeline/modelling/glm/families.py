"""The distributions."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy  # Its submodules load on first use, which keeps the definitions quick.

from pricing_pipeline.chunks import by_chunks, each_chunk
from pricing_pipeline.modelling import scores

# Far beyond any real rate, and short of an overflow.
LARGEST_LOG = 100.0
SHAPE_RANGE = (1e-2, 1e5)
TWEEDIE_POWERS = (1.1, 1.9)
USUAL_POWER, POWER_SPREAD, POWER_BANDS = 1.5, 0.25, 10


@dataclass(frozen=True)
class Response:
    """What a model explains: claims per year, cost per claim, losses per year or lapses per offer."""

    rate: np.ndarray
    weight: np.ndarray
    """The years, or the claims, behind each rate."""
    offset: np.ndarray | float = 0.0
    policy: np.ndarray | None = None
    """A whole number that the rows of one policy share. By default, each row is a policy."""


@dataclass(frozen=True)
class Working:
    """Minus the log-likelihood, up to a constant and the dispersion; each row's score and information."""

    loss: float
    score: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class Family:
    """The link is the log, unless `mean` says otherwise."""

    parameter: float = 0.0
    """The negative binomial's shape, or the Tweedie's power."""
    name: ClassVar[str]
    counts_claims: ClassVar[bool] = False

    def working(self, response: Response, linear: np.ndarray) -> Working:
        score, information = np.empty((2, len(linear)))
        offset = np.broadcast_to(response.offset, len(linear))

        def of_chunk(rows: slice) -> float:
            eta = np.clip(linear[rows] + offset[rows], -LARGEST_LOG, LARGEST_LOG)
            own = self._working(response.rate[rows], response.weight[rows], eta)
            score[rows], information[rows] = own.score, own.information
            return own.loss

        return Working(sum(each_chunk(len(linear), of_chunk)), score, information)

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        raise NotImplementedError

    @property
    def observed(self) -> "Family | None":
        """The same likelihood with its observed information, where Fisher scoring can be slow."""
        return None

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(eta)

    def deviances(self, response: Response, mean: np.ndarray) -> np.ndarray:
        """Of each row, on the scale that the family shares with its rival: Poisson, Gamma or Tweedie."""
        raise NotImplementedError

    def deviance(self, response: Response, mean: np.ndarray) -> float:
        """The mean per row or, for severity, per claim."""
        return float(self.deviances(response, mean).mean())

    def log_likelihood(self, response: Response, mean: np.ndarray) -> float:
        """At the best dispersion. Not a number where it has no closed form."""
        return np.nan


class Poisson(Family):
    name, counts_claims = "poisson", True

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        counts, expected = y * w, np.exp(eta) * w
        return Working(np.sum(expected - counts * eta), counts - expected, expected)

    def deviances(self, response: Response, mean: np.ndarray) -> np.ndarray:
        y, w = response.rate, response.weight
        return by_chunks(len(y), lambda at: scores.poisson_deviances(y[at] * w[at], mean[at] * w[at]))

    def log_likelihood(self, response: Response, mean: np.ndarray) -> float:
        counts, expected = response.rate * response.weight, mean * response.weight
        some = counts > 0
        common = np.sum(counts[some] * np.log(expected[some]) - scipy.special.gammaln(counts[some] + 1))
        spread = _shape_terms(self.parameter, counts, expected) if self.parameter else -expected.sum()
        return float(common + spread)


class NegativeBinomial(Poisson):
    name = "negative_binomial"

    @classmethod
    def most_likely(cls, response: Response, mean: np.ndarray) -> "NegativeBinomial":
        counts, expected = response.rate * response.weight, mean * response.weight
        best = scipy.optimize.minimize_scalar(
            lambda log: -_shape_terms(np.exp(log), counts, expected),
            bounds=np.log(SHAPE_RANGE),
            options={"xatol": 1e-3},
        )
        return cls(float(np.exp(best.x)))

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        counts, expected = y * w, np.exp(eta) * w
        spread = 1 + expected / self.parameter
        loss = np.sum((counts + self.parameter) * np.log(spread) - counts * eta)
        return Working(loss, (counts - expected) / spread, expected / spread)


class Gamma(Family):
    name = "gamma"

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        ratio = y / np.exp(eta)
        return Working(np.sum(w * (ratio + eta)), w * (ratio - 1), w)

    def deviances(self, response: Response, mean: np.ndarray) -> np.ndarray:
        return scores.gamma_deviances(response.rate, mean, response.weight) / response.weight.mean()

    def log_likelihood(self, response: Response, mean: np.ndarray) -> float:
        y, shape = response.rate, response.weight * gamma_shape(response, mean)
        return float(
            np.sum(shape * (np.log(shape * y / mean) - y / mean) - np.log(y) - scipy.special.gammaln(shape))
        )


class Lognormal(Gamma):
    """Its `mean` is the median."""

    name = "lognormal"

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        error = np.log(y) - eta
        return Working(np.sum(w * error**2) / 2, w * error, w)

    def log_likelihood(self, response: Response, mean: np.ndarray) -> float:
        y, w = response.rate, response.weight
        variance = max(np.mean(w * np.log(y / mean) ** 2), 1 / SHAPE_RANGE[1]) / w
        return float(-np.sum(np.log(2 * np.pi * variance) / 2 + np.log(y) + 0.5))


class Tweedie(Family):
    name = "tweedie"

    @classmethod
    def by_variance(cls, response: Response, mean: np.ndarray) -> "Tweedie":
        """The power at which the variance grows with the mean, shrunk to the usual by its error."""
        band = scores.equal_bands(mean, np.ones(len(mean)), POWER_BANDS)
        squares = response.weight * (response.rate - mean) ** 2 / mean**USUAL_POWER
        y, x = (np.bincount(band, each) / np.bincount(band) for each in (squares, np.log(mean)))
        if len(x) < POWER_BANDS / 2 or not y.all():
            return cls(USUAL_POWER)
        x, y = x - x.mean(), np.log(y) - np.log(y).mean()
        noise = max(np.sum((y - x * (x @ y) / (x @ x)) ** 2) / (len(x) - 2), 0.01)
        return cls(float(np.clip(USUAL_POWER + x @ y / (x @ x + noise / POWER_SPREAD**2), *TWEEDIE_POWERS)))

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        power, mean = self.parameter, np.exp(eta)
        scale = w * np.exp((1 - power) * eta)
        loss = np.sum(scale * (mean / (2 - power) - y / (1 - power)))
        return Working(loss, scale * (y - mean), scale * mean)

    def deviances(self, response: Response, mean: np.ndarray) -> np.ndarray:
        return scores.tweedie_deviances(response.rate, mean, response.weight, self.parameter)

    @property
    def observed(self) -> Family | None:
        return _ObservedTweedie(self.parameter)


class _ObservedTweedie(Tweedie):
    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        fisher = super()._working(y, w, eta)
        return Working(fisher.loss, fisher.score, fisher.information + (self.parameter - 1) * fisher.score)

    @property
    def observed(self) -> None:
        return None


class Binomial(Family):
    name = "binomial"

    def _working(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray) -> Working:
        odds = np.exp(eta)
        other = 1 / (1 + odds)
        return Working(w @ (np.log1p(odds) - y * eta), w * (y - odds * other), w * odds * other**2)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return scipy.special.expit(eta)


def _shape_terms(shape: float, counts: np.ndarray, expected: np.ndarray) -> float:
    claimed = counts[counts > 0]
    gammas = np.sum(
        scipy.special.gammaln(claimed + shape) - scipy.special.gammaln(shape) - claimed * np.log(shape)
    )
    return gammas - sum(
        each_chunk(len(counts), lambda at: (counts[at] + shape) @ np.log1p(expected[at] / shape))
    )


def gamma_shape(response: Response, mean: np.ndarray) -> float:
    """The most likely shape of one claim, given the means."""
    ratio, w = response.rate / mean, response.weight
    linear = np.sum(w * (np.log(w * ratio) - ratio))
    best = scipy.optimize.minimize_scalar(
        lambda log: np.sum(scipy.special.gammaln(w * np.exp(log))) - np.exp(log) * (linear + log * w.sum()),
        bounds=np.log(SHAPE_RANGE),
    )
    return float(np.exp(best.x))


POISSON, GAMMA, LOGNORMAL, BINOMIAL = Poisson(), Gamma(), Lognormal(), Binomial()
