"""The exact solver, for use from a notebook."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, RENEWED, Book, logistic_curve
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain


@dataclass(frozen=True)
class OptimalPremiums:
    premiums: np.ndarray
    """One per policy, in the order given, not rounded."""
    margin: float
    """The total expected margin."""
    gap: float
    """No premiums within the limits earn more than this share above `margin`."""
    retention: float
    """The expected share of policies renewed."""


def optimise_premiums(
    reference: ArrayLike,
    cost: ArrayLike,
    retention: ArrayLike,
    elasticity: ArrayLike,
    *,
    max_increase: ArrayLike,
    max_decrease: ArrayLike,
    min_retention: float | str | None = None,
) -> OptimalPremiums:
    """The premiums that maximise the sum of (premium - cost) x retention.

    Each policy's retention follows the logistic curve in log price that has the given `retention` and
    `elasticity` at its `reference` premium. The elasticity is positive when a rise loses customers.
    `max_increase` and `max_decrease` are shares of the reference, for all policies or for each.
    `min_retention` is a floor on the mean retention: a number, or "baseline" for that at the reference.

    Raises `InputError` for a bad argument, or a floor that no premiums within the bounds can reach.
    """
    start = _numbers("reference", reference)
    costs, kept, reaction, up, down = (
        _numbers(name, values, len(start))
        for name, values in {
            "cost": cost,
            "retention": retention,
            "elasticity": elasticity,
            "max_increase": max_increase,
            "max_decrease": max_decrease,
        }.items()
    )
    _require("reference", start, start > 0, "above 0")
    _require("retention", kept, (kept > 0) & (kept < 1), "above 0 and below 1")
    _require("elasticity", reaction, reaction >= 0, "0 or more: it is positive when a rise loses customers")
    _require("max_increase", up, up >= 0, "0 or more, such as 0.1 for 10%")
    _require("max_decrease", down, (down >= 0) & (down < 1), "0 or more and below 1, such as 0.1 for 10%")
    log_odds, slope = logistic_curve(kept, reaction)
    ones = np.ones(len(start))
    book = Book(
        reference=start,
        log_odds=log_odds,
        slope=slope,
        share=ones,
        cost=costs,
        claims=costs,
        count=ones,
        base=start,
        band=np.zeros(len(start)),
        hold=start,
        lowest=start * (1 - down),
        highest=start * (1 + up),
    )
    limits = {} if min_retention is None else {"min_retention": _floor(min_retention, kept)}
    solution = solve_or_explain(book, limits)
    totals = solution.totals
    return OptimalPremiums(
        solution.prices, float(totals[OBJECTIVE]), solution.gap, float(totals[RENEWED] / len(book))
    )


def _numbers(name: str, values: ArrayLike, policies: int | None = None) -> np.ndarray:
    """A fresh array with one finite number per policy. A single number serves for all."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if numbers.ndim == 0:
        numbers = np.full(policies or 1, numbers)
    if numbers.ndim > 1 or not len(numbers):
        raise InputError(f"{name} must hold one number per policy, and has the shape {numbers.shape}.")
    if policies is not None and len(numbers) != policies:
        raise InputError(f"{name} has {len(numbers):,} values, and reference has {policies:,}.")
    _require(name, numbers, np.isfinite(numbers), "a finite number")
    return numbers


def _require(name: str, numbers: np.ndarray, valid: np.ndarray, rule: str) -> None:
    if not valid.all():
        position = int(np.argmin(valid))
        raise InputError(f"{name} is {numbers[position]:g} at position {position}. It must be {rule}.")


def _floor(min_retention: float | str, retention: np.ndarray) -> float:
    if min_retention == "baseline":
        return float(retention.mean())
    if isinstance(min_retention, str) or not 0 <= min_retention <= 1:
        raise InputError(f'min_retention is {min_retention!r}. It must be between 0 and 1, or "baseline".')
    return float(min_retention)
