"""From one-way elasticities to one for every profile, by iterative proportional fitting.

A profile's elasticity is (the sum of one coefficient per factor) ^ (1 / rho), or their product at rho = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.regression import Wald
from pricing_pipeline.modelling.splits import Split, split_column, whole_book
from pricing_pipeline.stages.demand.splits import Estimates
from pricing_pipeline.stages.demand.variation_rate import Compared

RHOS = (0.0, 0.5, 1.0, 1.5)
TOLERANCE = 1e-4
MOST_SWEEPS = 200
DECILES = 10
LEAST_SHARE_OF_BOOK = 0.2
"""No policy is taken to react to price by less than this share of the book's reaction."""
TINY = 1e-9


@dataclass(frozen=True)
class Margin:
    """The elasticities that one factor's levels are to have on average."""

    factor: int
    """The position of its split."""
    estimates: Estimates


@dataclass(frozen=True)
class Profiles:
    rho: float
    start: float
    margins: Sequence[Margin]
    coefficients: Sequence[np.ndarray]

    def elasticities(self, splits: Sequence[Split], offers: int) -> np.ndarray:
        total = np.full(offers, self.start)
        for margin, coefficients in zip(self.margins, self.coefficients, strict=True):
            total += coefficients[splits[margin.factor].codes]
        return _from_scale(total, self.rho)


def _to_scale(elasticity: np.ndarray, rho: float) -> np.ndarray:
    return elasticity**rho if rho else np.log(elasticity)


def _from_scale(total: np.ndarray, rho: float) -> np.ndarray:
    return total.clip(min=TINY) ** (1 / rho) if rho else np.exp(total)


def shrink(measured: Estimates, renewed: np.ndarray, book: float, significance: float) -> Estimates | None:
    """Credibility estimates that average to the book's; None unless the levels differ significantly.

    The variance between levels is DerSimonian and Laird's.
    """
    known = ~np.isnan(measured.elasticity)
    if known.sum() < 2:
        return None
    weights, values = measured.std_error[known] ** -2, measured.elasticity[known]
    scatter = Wald(float(weights @ (values - np.average(values, weights=weights)) ** 2), int(known.sum()) - 1)
    between = (scatter.chi_square - scatter.degrees) / (weights.sum() - weights @ weights / weights.sum())
    if scatter.p_value > significance or between <= 0:
        return None
    credibility = np.nan_to_num(between / (between + measured.std_error**2))
    shrunk = (book + credibility * np.nan_to_num(measured.elasticity - book)).clip(
        min=LEAST_SHARE_OF_BOOK * book
    )
    return Estimates(
        shrunk * book / np.average(shrunk, weights=renewed), np.sqrt((1 - credibility) * between)
    )


def fit_margins(
    splits: Sequence[Split], margins: Sequence[Margin], renewed: np.ndarray, book: float, rho: float
) -> Profiles | None:
    """Matches every margin, weighting by `renewed`. None if no profiles can."""
    start = float(_to_scale(np.array(book), rho))
    if not margins:
        return Profiles(rho, start, [], [])
    cell = np.zeros(len(renewed), dtype=np.intp)
    for margin in margins:
        cell = pd.factorize(cell * splits[margin.factor].size + splits[margin.factor].codes)[0]
    one_of_each = np.empty(cell.max() + 1, dtype=np.intp)
    one_of_each[cell] = np.arange(len(cell))
    cells, weights = (
        [splits[margin.factor].take(one_of_each) for margin in margins],
        np.bincount(cell, renewed),
    )
    targets = [margin.estimates.elasticity for margin in margins]
    total, coefficients = np.full(len(weights), start), [np.zeros(split.size) for split in cells]

    def means(split: Split, target: np.ndarray) -> np.ndarray:
        held = split.sums(weights)
        return np.divide(
            split.sums(weights * _from_scale(total, rho)), held, out=target.copy(), where=held > 0
        )

    for _ in range(MOST_SWEEPS):
        for split, target, own in zip(cells, targets, coefficients, strict=True):
            step = _to_scale(target, rho) - _to_scale(means(split, target), rho)
            own += step
            total += step[split.codes]
        gaps = np.concatenate(
            [means(split, target) - target for split, target in zip(cells, targets, strict=True)]
        )
        if np.abs(gaps).mean() < TOLERANCE * max(target.max() for target in targets):
            return Profiles(rho, start, margins, coefficients)
    return None


def fit_profiles(
    compared: Compared, splits: Sequence[Split], rhos: Sequence[float], significance: float
) -> list[Profiles]:
    """One fit for each rho that converges, if the book's elasticity is positive."""
    book = compared.by(whole_book(len(compared.lapsed))).elasticity[0]
    if not book > 0:
        return []
    renewed = compared.renewed.astype(float)
    margins = [
        Margin(position, shrunk)
        for position, split in enumerate(splits)
        if (shrunk := shrink(compared.by(split), split.sums(renewed), book, significance / len(splits)))
    ]
    return [fit for rho in rhos if (fit := fit_margins(splits, margins, renewed, book, rho))]


def judge_rhos(
    compared: Compared, splits: Sequence[Split], held_out: np.ndarray, significance: float
) -> dict[float, float]:
    """Each rho's root mean square error over the deciles of predicted elasticity, on the hold-out.

    All are judged on the same deciles, those of their mean prediction, so that they share the noise.
    Empty if rho makes no difference or cannot be judged.
    """
    fits = fit_profiles(compared.only(~held_out), splits, RHOS, significance)
    if not fits or len(fits[0].margins) < 2:
        return {}
    predictions = [fit.elasticities(splits, len(held_out)) for fit in fits]
    mean = np.mean(predictions, axis=0)
    deciles = split_column("decile", pd.Series(mean), DECILES)
    measured = compared.only(held_out).by(deciles)
    renewed = held_out & compared.renewed
    known = ~np.isnan(measured.elasticity) & (deciles.sums(renewed) > 0)
    if known.sum() < 2:
        return {}
    errors = {}
    for fit, predicted in zip(fits, predictions, strict=True):
        gaps = (deciles.means(np.where(renewed, predicted, np.nan)) - measured.elasticity)[known]
        errors[fit.rho] = float(np.sqrt(np.average(gaps**2, weights=measured.std_error[known] ** -2)))
    return errors
