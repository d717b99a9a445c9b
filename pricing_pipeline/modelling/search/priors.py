"""How much each factor is smoothed.

A factor's effects have a Gaussian prior that mixes a few shapes: a trend, a smooth curve, a random walk (the
penalty on differences between neighbours), independent levels (credibility), a code prefix and sharp steps.
Each shape's variance maximises the marginal likelihood, by MacKay's (1992) fixed point. A rougher shape is
let in only if the data insist.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.controls import control_prior
from pricing_pipeline.quoting.levels import Groups

STARTING_VARIANCE = 0.1**2
LARGEST_VARIANCE = 4.0
# The curve's length scale, as a share of the factor's bands.
CURVE_LENGTH = 0.2
ITERATIONS = 15
# They stop when one gains less support than this.
SETTLED = 0.01
MOST_STEPS = 5
# Of each shape, for the intervals alone: the chosen prior is only an estimate.
OVERLOOKED_VARIANCE = 0.025**2
# The support that each rougher shape must add: a smooth curve, a random walk, then independent levels.
HURDLES = (0.0, 1.0, 4.0)
SIZE_HURDLES = (7.0, 6.0, np.inf)
# A level far thinner than the rest may be unlike them, however well they agree.
THIN_VARIANCE, THIN_SHARE = 0.25**2, 0.02


@dataclass(frozen=True)
class Evidence:
    """What the data say of one term's effects once the others adjust: a log-likelihood s'b - b'Ib / 2."""

    information: np.ndarray
    score: np.ndarray

    def given(self, prior: np.ndarray) -> "Evidence":
        """What is left once effects with this covariance are fitted. A negative prior undoes it."""
        both = np.column_stack([self.information, self.score])
        solved = np.linalg.solve(np.eye(len(prior)) + self.information @ prior, both)
        return Evidence(solved[:, :-1], solved[:, -1])

    def likelihood_ratio(self, prior: np.ndarray) -> float:
        """The fall in penalised deviance."""
        return float(self.score @ prior @ self.given(prior).score)

    def support(self, prior: np.ndarray) -> float:
        """Twice the log of the marginal likelihood's ratio to that of no effect."""
        return (
            self.likelihood_ratio(prior) - np.linalg.slogdet(np.eye(len(prior)) + self.information @ prior)[1]
        )


def shapes(candidate: Candidate, roughness: int = len(HURDLES)) -> np.ndarray:
    """The covariance of each shape that the factor may take. With no roughness, a ranked one is a trend."""
    if roughness not in candidate.shapes:
        candidate.shapes[roughness] = _shapes(candidate, roughness)
    return candidate.shapes[roughness]


def _shapes(candidate: Candidate, roughness: int) -> np.ndarray:
    size, ranked = candidate.size, candidate.ranked
    covariances = [np.diag(np.arange(size) >= ranked).astype(float)]
    if ranked > 1 and candidate.frequency_share is None:
        values = candidate.values - candidate.values.mean()
        position = (values - values[0]) / np.ptp(values) if candidate.is_smooth else np.linspace(0, 1, ranked)
        curves = [
            np.outer(values, values) / max(values.var(), np.finfo(float).tiny),
            np.exp(-((position[:, None] - position) ** 2) / (2 * CURVE_LENGTH**2)),
            np.minimum.outer(position, position),
            np.eye(ranked),
        ]
        allowed = 0 if candidate.is_proportional else min(roughness, len(HURDLES) - candidate.is_smooth)
        covariances += [
            _centred(c, candidate) for c in (curves[: allowed + 1] if ranked > 2 else curves[-1:])
        ]
    if candidate.factor.prefix and isinstance(candidate.levels, Groups):
        prefixes = np.array([group[0][: candidate.factor.prefix] for group in candidate.levels.groups])
        covariances.append(prefixes[:, None] == prefixes)
    return _scaled(np.array(covariances), candidate)


def _centred(covariance: np.ndarray, candidate: Candidate) -> np.ndarray:
    """Around the mean of the ranked levels, which is what the blanks then shrink towards."""
    exposure = candidate.exposure[: candidate.ranked]
    centre = np.eye(len(exposure)) - exposure / (exposure.sum() or 1)
    return np.pad(centre @ covariance @ centre.T, (0, candidate.size - candidate.ranked))


def _scaled(covariances: np.ndarray, candidate: Candidate) -> np.ndarray:
    """With fixed levels tied to the base, and a variance of 1 over the levels that each shape moves."""
    tied = covariances[:, candidate.anchors][:, :, candidate.anchors]
    weight = np.einsum("sii->si", tied) * candidate.exposure
    moving = weight.sum(axis=1) > 1e-12 * candidate.exposure.sum()
    variance = weight[moving].sum(axis=1) / ((weight[moving] > 0) @ candidate.exposure)
    return tied[moving] / variance[:, None, None]


def starting_prior(candidate: Candidate) -> np.ndarray:
    if candidate.is_control:
        return control_prior(candidate)
    return STARTING_VARIANCE * shapes(candidate).sum(axis=0)


def best_prior(evidence: Evidence, covariances: np.ndarray) -> np.ndarray:
    """The mixture of shapes that the data support most."""
    variances = np.full(len(covariances), STARTING_VARIANCE)
    flat = covariances.reshape(len(covariances), evidence.information.size)
    for _ in range(ITERATIONS):
        left = evidence.given(np.tensordot(variances, covariances, 1))
        seen, expected = flat @ np.outer(left.score, left.score).ravel(), flat @ left.information.ravel()
        before, variances = (
            variances,
            np.clip(variances * seen / np.maximum(expected, 1e-9), 0, LARGEST_VARIANCE),
        )
        if np.abs((variances - before) * (seen - expected)).sum() < SETTLED:
            break
    return np.tensordot(variances, covariances, 1)


def smoothest(evidence: Evidence, candidate: Candidate) -> tuple[np.ndarray, np.ndarray]:
    """The best prior once each rougher shape has paid its hurdle, and the shapes that it mixes."""
    hurdles = np.cumsum([0, *(SIZE_HURDLES if candidate.is_smooth else HURDLES)])
    tried = []
    for roughness in range(len(hurdles)) if candidate.ranked > 2 else [0]:
        covariances = shapes(candidate, roughness)
        prior = best_prior(evidence, covariances)
        tried.append((round(evidence.support(prior) - hurdles[roughness], 6), prior, covariances))
    return max(tried, key=lambda each: each[0])[1:]


def overlooked_variance(evidence: Evidence, candidate: Candidate, prior: np.ndarray) -> np.ndarray:
    """What each level's error would gain from a little of every shape, which the data cannot rule out."""
    weights = candidate.exposure / candidate.exposure.sum()
    centre, moments = np.eye(len(weights)) - weights, []
    for each in (prior, prior + OVERLOOKED_VARIANCE * shapes(candidate).sum(axis=0)):
        left, centred = evidence.given(each), centre @ each
        variances = np.sum(centred * centre - centred @ left.information * centred, axis=1)
        moments.append(np.array([centred @ left.score, variances]))
    shift, wider = moments[1] - moments[0]
    return shift**2 + np.maximum(wider, 0)


def thin_levels(candidate: Candidate) -> np.ndarray:
    """A further variance for the unranked levels that have almost no exposure."""
    thinness = np.exp(
        -candidate.exposure / (THIN_SHARE * np.median(candidate.exposure[candidate.exposure > 0]))
    )
    free = (np.arange(candidate.size) >= candidate.ranked) & ~candidate.is_fixed.any()
    return np.diag(THIN_VARIANCE * thinness * free)


def with_steps(
    evidence: Evidence, candidate: Candidate, prior: np.ndarray, covariances: np.ndarray
) -> np.ndarray:
    """Adds sharp steps while each beats what the best of so many places would gain by chance."""
    if candidate.ranked < 4 or candidate.is_smooth:
        return prior
    steps = np.triu(np.ones((candidate.ranked, candidate.ranked)), 1)[:-1]
    padded = np.pad(steps, ((0, 0), (0, candidate.size - candidate.ranked)))
    hurdle = 1.5 * np.log(candidate.ranked)
    best, support, taken = prior, evidence.support(prior), 0
    for _ in range(MOST_STEPS):
        left = evidence.given(prior)
        surprise = (padded @ left.score) ** 2 / np.maximum(
            np.sum(padded @ left.information * padded, 1), 1e-9
        )
        # Where the step's place is in doubt, it is spread over the likely places.
        step = steps.T * softmax(surprise / 2) @ steps
        shape = _scaled(_centred(step, candidate)[None], candidate)
        covariances = np.concatenate([covariances, shape])
        prior = best_prior(evidence, covariances)
        taken += 1
        gain = evidence.support(prior) - support
        # One step may pay only once the next is there too, since the random walk can then go.
        if gain > hurdle * taken:
            best, support, taken = prior, support + gain, 0
        elif gain < hurdle * taken / 2:
            break
    return best
