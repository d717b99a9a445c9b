"""An elasticity for each offer to be priced, with the errors that the offers share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.modelling.glm.regression import Predictor, Predictors
from pricing_pipeline.modelling.splits import level_weights, split_by, whole_book
from pricing_pipeline.quoting.levels import UNSEEN, Groups
from pricing_pipeline.stages.demand import profiles
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.model import LapseModel
from pricing_pipeline.stages.demand.prices import Prices
from pricing_pipeline.stages.demand.profiles import LEAST_SHARE_OF_BOOK
from pricing_pipeline.stages.demand.settings import Assumed, Demand
from pricing_pipeline.stages.demand.splits import factor_levels
from pricing_pipeline.stages.demand.variation_rate import Compared
from pricing_pipeline.study.factors import Factor

MOST_ERRORS = 8


@dataclass(frozen=True)
class PolicyEstimates:
    elasticity: np.ndarray
    std_error: np.ndarray
    errors: list[np.ndarray]
    """A joint draw adds each of these times a standard normal."""
    warnings: list[str] = field(default_factory=list)
    rhos: pd.DataFrame = field(default_factory=pd.DataFrame)


def unseen_levels(model: LapseModel, upcoming: pd.DataFrame) -> Iterator[str]:
    for term in model.terms:
        if term.role == "factor" and term.levels:
            unseen = upcoming[term.name][term.levels.codes(upcoming[term.name]) == UNSEEN]
            if len(unseen):
                example = MISSING_LEVEL if pd.isna(unseen.iloc[0]) else unseen.iloc[0]
                yield (
                    f'{term.name}: {len(unseen):,} upcoming offers have a level, such as "{example}", that '
                    "the lapse model never saw. They count as its base level."
                )


def least_slopes(past: Response, priced: Response) -> np.ndarray:
    """A slope near zero or below would send a price to its cap, so slopes have a floor."""
    weights = past.fit.lapse * (1 - past.fit.lapse)
    book = (past.slope @ weights) / (past.variables.per_log_price @ weights)
    return LEAST_SHARE_OF_BOOK * book * priced.variables.per_log_price


def from_logit(past: Response, priced: Response) -> PolicyEstimates:
    lapse, per_log_price, floor = priced.fit.lapse, priced.variables.per_log_price, least_slopes(past, priced)
    warnings = []
    if floored := (priced.slope < floor).sum():
        warnings.append(
            f"The model gives {floored:,} offers a slope on price below {LEAST_SHARE_OF_BOOK:.0%} of the "
            "book's. They are given that floor."
        )
    sloped = [block for block, term in enumerate(priced.model.terms) if term.number == "price"]
    columns = np.r_[tuple(priced.slopes.spans[block] for block in sloped)]
    blocks = [replace(priced.slopes.blocks[block], values=lapse * per_log_price) for block in sloped]
    errors = principal_errors(Predictors(blocks, len(lapse)), priced.fit.covariance[np.ix_(columns, columns)])
    return PolicyEstimates(np.maximum(priced.slope, floor) * lapse, priced.std_errors(), errors, warnings)


def from_margins(
    prices: Prices, past: pd.DataFrame, priced: pd.DataFrame, factors: Mapping[str, Factor], settings: Demand
) -> PolicyEstimates:
    assert prices.comparison
    compared = Compared(prices.comparison, prices.change, past["lapsed"].to_numpy())
    book = compared.by(whole_book(len(past)))
    levels = [factor_levels(past[name], factor) for name, factor in factors.items()]
    splits, priced_splits = ([split_by(own, rows[own.factor]) for own in levels] for rows in (past, priced))
    judged = {}
    if settings.rho is None:
        judged = profiles.judge_rhos(
            compared, splits, (past["sample"] == "test").to_numpy(), settings.significance
        )
    rho = min(judged, key=judged.__getitem__, default=settings.rho or 0.0)
    fits = profiles.fit_profiles(compared, splits, [rho], settings.significance)
    warnings = (
        [] if fits else ["No profiles match all the one-way elasticities, so every policy has the book's."]
    )
    elasticity = (
        fits[0].elasticities(priced_splits, len(priced)) if fits else np.full(len(priced), book.elasticity)
    )
    margins = fits[0].margins if fits else []
    # The book's error is shared by all, and each level adds its own.
    blocks = [Predictor(priced_splits[m.factor].codes, priced_splits[m.factor].size) for m in margins]
    design = Predictors([Predictor(), *blocks], len(priced))
    covariance = np.diag(np.concatenate([book.std_error, *(m.estimates.std_error for m in margins)]) ** 2)
    return PolicyEstimates(
        elasticity.clip(min=LEAST_SHARE_OF_BOOK * book.elasticity),
        np.sqrt(design.variances(covariance)),
        principal_errors(design, covariance),
        warnings,
        pd.DataFrame(
            [(own, error, own == rho) for own, error in judged.items()], columns=["rho", "error", "chosen"]
        ),
    )


def from_assumption(assumed: Assumed, past: pd.DataFrame, priced: pd.DataFrame) -> PolicyEstimates:
    elasticity = np.full(len(priced), assumed.elasticity)
    if name := assumed.factor:
        seen = sorted({*level_weights(past[name]).index, *level_weights(priced[name]).index})
        for level, own in assumed.levels.items():
            if level not in seen:
                raise InputError(
                    f'demand.assumed.levels: no offer has {name} "{level}".{did_you_mean(level, seen)}'
                )
            elasticity[Groups(factor=name, groups=[[level]]).codes(priced[name]) == 0] = own
    error = elasticity * assumed.relative_error
    return PolicyEstimates(elasticity, error, [error])


def principal_errors(design: Predictors, covariance: np.ndarray) -> list[np.ndarray]:
    """Independent errors that add up to those of the design's predictions, or else the largest of them.

    The first carries the whole error of the mean, so that leaving some out never narrows a total's interval.
    """
    variances, directions = np.linalg.eigh(covariance)
    held = variances > np.finfo(float).eps * len(variances) * variances.max()
    root = directions[:, held] * np.sqrt(variances[held])
    ones = np.ones(design.rows)
    basis = np.linalg.qr((design.totals(ones) @ root)[:, None], mode="complete")[0]
    rest = root @ basis[:, 1:]
    _, turns = np.linalg.eigh(rest.T @ design.gram(ones) @ rest)
    loadings = np.column_stack([root @ basis[:, 0], rest @ turns[:, ::-1]])
    return [design.predict(own) for own in loadings.T[:MOST_ERRORS]]
