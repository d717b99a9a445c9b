"""The volume-weighted chain ladder, and its standard error after Mack (1993)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use.

from pricing_pipeline.stages.losses.settings import Projection

TAIL_STEPS = 100
"""How many ages a fitted tail is extended by."""
LEAST_GROWTH = 1e-5
"""A factor nearer 1 than this has no usable logarithm of growth."""
FEWEST_ORIGINS_TESTED = 4
FALSE_ALARM = 0.005
"""For each test of a change of pace."""


@dataclass(frozen=True)
class Pattern:
    """How a triangle develops. Each array has one value per age, for the step that starts there."""

    ages: np.ndarray
    factors: np.ndarray
    """The last is the tail. A step that nothing was learnt about has the factor 1."""
    origins: np.ndarray
    """How many origins each factor rests on."""
    volumes: np.ndarray
    """The sum of their amounts at the step's start."""
    variances: np.ndarray
    """Mack's sigma squared, or NaN."""

    @property
    def to_ultimate(self) -> np.ndarray:
        return np.cumprod(self.factors[::-1])[::-1]

    def position(self, ages: np.ndarray) -> np.ndarray:
        """An age beyond the triangle's has only the tail left."""
        return np.searchsorted(self.ages, ages).clip(max=len(self.ages) - 1)


def learn_pattern(triangle: pd.DataFrame, settings: Projection) -> Pattern:
    """The factors of a cumulative triangle, with origins down and ages across, both rising.

    A step counts when both its cells are known. Zero is a value, and a factor may be below 1.
    """
    before, after, used = _steps(triangle, settings)
    volumes = before.sum(axis=0)
    factors = np.divide(after.sum(axis=0), volumes, out=np.ones(len(volumes)), where=volumes != 0)
    variances = _variances(before, after, factors)
    for age, factor in settings.factors.items():
        factors[triangle.columns[:-1] == age] = factor
    return Pattern(
        ages=triangle.columns.to_numpy(),
        factors=np.append(factors, fitted_tail(factors) if settings.tail == "fitted" else settings.tail),
        origins=np.append(used.sum(axis=0) * (volumes != 0), 0),
        volumes=np.append(volumes, np.nan),
        variances=np.append(variances, np.nan),
    )


def _steps(triangle: pd.DataFrame, settings: Projection) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The amounts before and after each step, at zero where it does not count, and where it does."""
    cells = triangle.to_numpy(dtype=float)
    before, after = cells[:, :-1], cells[:, 1:]
    used = ~np.isnan(before) & ~np.isnan(after)
    if settings.window:
        used &= used[::-1].cumsum(axis=0)[::-1] <= settings.window
    for cell in settings.exclude:
        used &= ~np.outer(triangle.index == cell.origin, triangle.columns[:-1] == cell.age)
    return np.where(used, before, 0), np.where(used, after, 0), used


def recent_shift(triangle: pd.DataFrame, pattern: Pattern, settings: Projection) -> float:
    """How far the first age's factor to ultimate would move on the latest origins' own factors.

    A step counts if its latest one or two origins differ from the others by Student's test, with Mack's
    variance measured within each group.
    """
    starts, ends, _ = _steps(triangle, settings)
    shift = 1.0
    for step, age in enumerate(pattern.ages[:-1]):
        known = starts[:, step] > 0
        before, after = starts[known, step], ends[known, step]
        if len(before) < FEWEST_ORIGINS_TESTED or age in settings.factors or pattern.factors[step] <= 0:
            continue
        for latest in (2, 1):
            recent = (np.arange(len(before)) >= len(before) - latest).astype(int)
            volumes = np.bincount(recent, before)
            factors, freedom = np.bincount(recent, after) / volumes, len(before) - 2
            variance = ((after - factors[recent] * before) ** 2 / before).sum() / freedom
            allowed = scipy.special.stdtrit(freedom, 1 - FALSE_ALARM / 2) * np.sqrt(
                variance * (1 / volumes).sum()
            )
            if abs(factors[1] - factors[0]) > allowed:
                shift *= factors[1] / pattern.factors[step]
                break
    return shift - 1


def _variances(before: np.ndarray, after: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Mack's variance is proportional to the starting amount, so only positive ones inform it.

    A step seen once takes his rule, from the two steps before it, or the variance of the only one.
    """
    positive = before > 0
    squares = np.divide((after - factors * before) ** 2, before, out=np.zeros(before.shape), where=positive)
    freedom = positive.sum(axis=0) - 1
    variances = np.divide(squares.sum(axis=0), freedom, out=np.full(len(factors), np.nan), where=freedom > 0)
    for step in np.flatnonzero(freedom == 0):
        if step == 1:
            variances[step] = variances[0]
        elif step > 1:
            older, last = variances[step - 2 : step]
            variances[step] = np.min([last**2 / older, older, last]) if older else 0
    return variances


def fitted_tail(factors: np.ndarray) -> float:
    """Extends the straight line through log(factor - 1). NaN if the factors do not decay."""
    growing = np.flatnonzero(factors > 1 + LEAST_GROWTH)
    if len(growing) < 2:
        return np.nan
    slope, intercept = np.polyfit(growing, np.log(factors[growing] - 1), 1)
    if slope > -LEAST_GROWTH:
        return np.nan
    return float(np.prod(1 + np.exp(intercept + slope * (len(factors) + np.arange(TAIL_STEPS)))))


def mack_errors(pattern: Pattern, ages: np.ndarray, latest: np.ndarray) -> tuple[np.ndarray, float]:
    """The standard error of each origin's reserve, and of their total. The tail is taken as certain."""
    starts = pattern.position(ages)
    amounts = latest.astype(float)
    process, estimation = np.zeros((2, len(latest)))
    shared_estimation = 0.0
    for step in range(starts.min(), len(pattern.ages) - 1):
        moving = starts <= step
        factor, variance = pattern.factors[step], pattern.variances[step]
        of_factor = variance / pattern.volumes[step] if pattern.volumes[step] > 0 else np.nan
        process[moving] = factor**2 * process[moving] + variance * np.abs(amounts[moving])
        estimation[moving] = factor**2 * estimation[moving] + of_factor * amounts[moving] ** 2
        shared_estimation = factor**2 * shared_estimation + of_factor * amounts[moving].sum() ** 2
        amounts[moving] *= factor
    tail = pattern.factors[-1]
    return tail * np.sqrt(process + estimation), float(tail * np.sqrt(process.sum() + shared_estimation))
