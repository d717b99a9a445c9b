"""Whether the sources differ in risk once the rating factors are allowed for: a likelihood-ratio test.

The models are log-linear in a few coarse levels, and often singular: a broker that lacks a factor is the
level "missing" of that factor. So they are solved here from cross-tables, whose rank gives the test's degrees
of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.stages.intake.exploration.levels import Levels
from pricing_pipeline.stages.intake.exploration.summaries import CoverRows, crossed

SIGNIFICANCE = 0.01
FEWEST_CLAIMS = 30
POISSON, GAMMA = 1, 2
"""The power of the mean in each family's variance."""
_RIDGE = 1e-6
_LONGEST_STEP = 2.0
_MOST_STEPS = 60
_DEVIANCE_TOLERANCE = 1e-4
_UNKNOWN_ABOVE = 3.0
"""A standard error of a log relativity beyond which nothing is known of it."""


@dataclass(frozen=True)
class _Fit:
    mean: np.ndarray
    deviance: float
    coefficients: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class SourceTest:
    statistic: float
    degrees_of_freedom: int
    p_value: float
    relativities: pd.DataFrame
    """By source: `observed` and `adjusted`, against the largest source, with `lower` and `upper`."""


def pooling_tests(
    covers: Sequence[CoverRows], source: Levels, factors: Sequence[Levels]
) -> tuple[pd.DataFrame, list[str]]:
    """One row per cover, model and source; and a warning for each test that speaks against pooling."""
    tables, warnings = [], []
    for cover in covers if source.count > 1 else ():
        if cover.claims.sum() < FEWEST_CLAIMS:
            continue
        models = {
            "frequency": (POISSON, cover.claims, cover.exposure),
            "severity": (GAMMA, cover.capped_amount, cover.claims),
        }
        for model, (power, totals, weights) in models.items():
            used = weights > 0
            own, *others = (_among(levels, cover.positions[used]) for levels in (source, *factors))
            test = source_test(totals[used] / weights[used], weights[used], own, others, power)
            subject = f'claim {model} on the cover "{cover.name}"'
            if test is None:
                warnings += [f"The sources cannot be compared in {subject}."] if own.count > 1 else []
                continue
            figures = {key: getattr(test, key) for key in ("statistic", "degrees_of_freedom", "p_value")}
            tables.append(test.relativities.assign(cover=cover.name, model=model, **figures))
            if test.p_value < SIGNIFICANCE:
                warnings.append(
                    f"The sources differ in {subject} by more than the factors explain (p = "
                    f"{test.p_value:.1g}). Check their extracts, or add the factor `source: categorical`."
                )
    return pd.concat(tables) if tables else pd.DataFrame(), warnings


def source_test(
    response: np.ndarray, weights: np.ndarray, source: Levels, factors: Sequence[Levels], power: int
) -> SourceTest | None:
    """None if the factors already tell the sources apart, the rows are too few, or a fit fails."""
    from scipy.special import chdtrc

    terms = [Levels([""], np.zeros(len(response), np.int16)), *(f for f in factors if f.count > 1)]
    counts = _cross_products([*terms, source], None)
    rank = np.linalg.matrix_rank(counts, hermitian=True)
    freedom = int(rank - np.linalg.matrix_rank(counts[: -source.count, : -source.count], hermitian=True))
    if not freedom or len(response) <= rank:
        return None
    pooled = _fit(
        response, weights, terms, power, np.full(len(response), np.average(response, None, weights))
    )
    apart = pooled and _fit(response, weights, [*terms, source], power, pooled.mean)
    if pooled is None or apart is None:
        return None
    dispersion = 1.0
    if power == GAMMA:
        dispersion = max(weights @ (response / apart.mean - 1) ** 2 / (len(response) - rank), _RIDGE)
    statistic = max(pooled.deviance - apart.deviance, 0) / dispersion

    volumes = np.bincount(source.codes, weights)
    means, base = np.bincount(source.codes, weights * response) / volumes, volumes.argmax()
    own = slice(-source.count, None)
    covariance = dispersion * np.linalg.inv(apart.information)[own, own]
    errors = np.sqrt((covariance.diagonal() + covariance[base, base] - 2 * covariance[base]).clip(0))
    effects = np.where(
        errors < _UNKNOWN_ABOVE, apart.coefficients[own] - apart.coefficients[own][base], np.nan
    )
    relativities = {
        "source": source.labels,
        "observed": means / (means[base] or np.nan),
        "adjusted": np.exp(effects),
        "lower": np.exp(effects - Z_95 * errors),
        "upper": np.exp(effects + Z_95 * errors),
    }
    return SourceTest(statistic, freedom, float(chdtrc(freedom, statistic)), pd.DataFrame(relativities))


def _among(levels: Levels, rows: np.ndarray) -> Levels:
    """These rows, and only the levels that they have."""
    codes = levels.codes[rows]
    present = np.bincount(codes, minlength=levels.count) > 0
    labels = [label for label, there in zip(levels.labels, present, strict=True) if there]
    return Levels(labels, (present.cumsum() - 1)[codes])


def _cross_products(terms: Sequence[Levels], weights: np.ndarray | None) -> np.ndarray:
    """X'WX, where X has a column for every level of every term."""
    blocks = {}
    for i, j in combinations_with_replacement(range(len(terms)), 2):
        blocks[i, j] = crossed(terms[i], terms[j], weights)
        blocks[j, i] = blocks[i, j].T
    return np.block([[blocks[i, j] for j in range(len(terms))] for i in range(len(terms))]).astype(float)


def _fit(
    response: np.ndarray, weights: np.ndarray, terms: Sequence[Levels], power: int, offset: np.ndarray
) -> _Fit | None:
    """Fisher scoring, from the mean `offset`. A faint ridge settles what the data leave open."""
    starts = np.cumsum([0, *(term.count for term in terms)])
    coefficients, mean, deviance = np.zeros(starts[-1]), offset, np.inf
    for _ in range(_MOST_STEPS):
        information = _cross_products(terms, weights * mean ** (2 - power)) + _RIDGE * np.eye(starts[-1])
        before, deviance = deviance, _deviance(response, weights, mean, power)
        if abs(before - deviance) < _DEVIANCE_TOLERANCE:
            return _Fit(mean, deviance, coefficients, information)
        residuals = weights * (response - mean) * mean ** (1 - power)
        score = np.concatenate([np.bincount(term.codes, residuals, term.count) for term in terms])
        step = np.linalg.solve(information, score)
        move = sum(step[start + term.codes] for start, term in zip(starts, terms, strict=False))
        length = _LONGEST_STEP / max(np.abs(move).max(), _LONGEST_STEP)
        while _deviance(response, weights, mean * np.exp(length * move), power) > deviance + _RIDGE:
            length /= 2
        coefficients, mean = coefficients + length * step, mean * np.exp(length * move)
    return None


def _deviance(response: np.ndarray, weights: np.ndarray, mean: np.ndarray, power: int) -> float:
    logs = np.log(response / mean, out=np.zeros(len(mean)), where=response > 0)
    units = response * logs - response + mean if power == POISSON else response / mean - 1 - logs
    return float(2 * weights @ units)
