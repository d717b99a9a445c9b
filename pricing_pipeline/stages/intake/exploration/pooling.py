"""Whether the sources differ in risk once the rating factors are allowed for: a likelihood-ratio test.

The models are log-linear in a few coarse levels, and often singular: a broker that lacks a factor is the
level "missing" of that factor. So a faint ridge settles them, and the design's rank gives the test's
degrees of freedom.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.glm.families import GAMMA, POISSON, Family, Response
from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.intake.exploration.summaries import CoverRows

SIGNIFICANCE = 0.01
FEWEST_CLAIMS = 30
_RIDGE = _TOLERANCE = 1e-6
_UNKNOWN_ABOVE = 3.0
"""A standard error of a log relativity beyond which nothing is known of it."""


@dataclass(frozen=True)
class SourceTest:
    statistic: float
    degrees_of_freedom: int
    p_value: float
    relativities: pd.DataFrame
    """By source: `observed` and `adjusted`, against the largest source, with `lower` and `upper`."""


def pooling_tests(
    covers: Sequence[CoverRows], source: Split, factors: Sequence[Split]
) -> tuple[pd.DataFrame, list[str]]:
    """One row per cover, model and source; and a warning for each test that speaks against pooling."""
    tables, warnings = [], []
    for cover in covers if source.size > 1 else ():
        if cover.claims.sum() < FEWEST_CLAIMS:
            continue
        models = {
            "frequency": (POISSON, cover.claims, cover.exposure),
            "severity": (GAMMA, cover.capped_amount, cover.claims),
        }
        for model, (family, totals, weights) in models.items():
            used = weights > 0
            if model == "severity" and np.ptp(totals[used] / weights[used]) == 0:
                continue  # As in a book without amounts: there is nothing to compare.
            own, *others = (
                levels.take(cover.positions[used]).without_empty_levels() for levels in (source, *factors)
            )
            test = source_test(totals[used] / weights[used], weights[used], own, others, family)
            subject = f'claim {model} on the cover "{cover.name}"'
            if test is None:
                warnings += [f"The sources cannot be compared in {subject}."] if own.size > 1 else []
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
    response: np.ndarray, weights: np.ndarray, source: Split, factors: Sequence[Split], family: Family
) -> SourceTest | None:
    """None if the factors already tell the sources apart, the rows are too few, or a fit fails."""

    from scipy.special import chdtrc

    # Numba is slow to import, and most books have one source.
    from pricing_pipeline.modelling.glm.design import Design
    from pricing_pipeline.modelling.glm.solver import INTERCEPT, Block, NotConvergedError, Problem, solve

    terms = [*(factor for factor in factors if factor.size > 1), source]
    design = Design.of([t.codes for t in terms], [t.size for t in terms], np.zeros(len(response)))
    counts, own = design.cross_products(np.ones(len(response))), design.spans[-1]
    rank = np.linalg.matrix_rank(counts, hermitian=True)
    freedom = int(rank - np.linalg.matrix_rank(counts[: own.start, : own.start], hermitian=True))
    if not freedom or len(response) <= rank:
        return None
    blocks = [
        INTERCEPT,
        *(Block(t.name, np.eye(t.size), np.full(t.size, _RIDGE), np.zeros(t.size)) for t in terms),
    ]
    problem = Problem(design, blocks, family, Response(response, weights))
    try:
        pooled = solve(replace(problem, blocks=[*blocks[:-1], blocks[-1].emptied()]), tolerance=_TOLERANCE)
        apart = solve(problem, pooled.effects, _TOLERANCE)
    except NotConvergedError:
        return None
    dispersion = 1.0 if family.counts_claims else apart.pearson_dispersion()
    statistic = max(pooled.objective - apart.objective, 0) / dispersion

    volumes = np.bincount(source.codes, weights)
    means, base = np.bincount(source.codes, weights * response) / volumes, volumes.argmax()
    covariance = dispersion * apart.covariance[own, own]
    errors = np.sqrt((covariance.diagonal() + covariance[base, base] - 2 * covariance[base]).clip(0))
    effects = np.where(errors < _UNKNOWN_ABOVE, apart.effects[own] - apart.effects[own][base], np.nan)
    relativities = {
        "source": source.labels,
        "observed": means / (means[base] or np.nan),
        "adjusted": np.exp(effects),
        "lower": np.exp(effects - Z_95 * errors),
        "upper": np.exp(effects + Z_95 * errors),
    }
    return SourceTest(statistic, freedom, float(chdtrc(freedom, statistic)), pd.DataFrame(relativities))
