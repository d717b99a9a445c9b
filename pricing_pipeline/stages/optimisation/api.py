"""The exact solver, for use from a notebook."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.demand_curve import logistic_curve
from pricing_pipeline.stages.optimisation.solvers.book import OBJECTIVE, RENEWED, Book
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
    min_premium_retention: float | str | None = None,
    max_total_increase: float | None = None,
    cuts_below_cost: bool = True,
) -> OptimalPremiums:
    """The premiums that maximise the sum of (premium - cost) x retention.

    Each policy's retention follows the logistic curve in log price that has the given `retention` and
    `elasticity` at its `reference` premium. The elasticity is positive when a rise loses customers.
    `max_increase` and `max_decrease` are shares of the reference, for all policies or for each.
    `min_retention` is a floor on the mean retention: a number, or "baseline" for that at the reference.
    `min_premium_retention` is the same, with each policy weighted by its reference premium.
    `max_total_increase` caps the sum of the premiums over the sum of the references, less 1.
    Without `cuts_below_cost`, no premium is cut to below its cost, and one already there is not cut.

    Raises `InputError` for a bad argument, or limits that no premiums within the bounds can meet.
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
    ones, lowest = np.ones(len(start)), start * (1 - down)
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
        lowest=lowest if cuts_below_cost else np.maximum(lowest, np.minimum(start, costs)),
        highest=start * (1 + up),
    )
    limits = {}
    if min_retention is not None:
        limits["min_retention"] = _floor("min_retention", min_retention, kept.mean())
    if min_premium_retention is not None:
        baseline = kept @ start / start.sum()
        limits["min_premium_retention"] = _floor("min_premium_retention", min_premium_retention, baseline)
    if max_total_increase is not None:
        if isinstance(max_total_increase, str) or not -1 < max_total_increase < np.inf:
            raise InputError(
                f"max_total_increase is {max_total_increase!r}. It must be above -1, such as 0.03 for 3%."
            )
        limits["max_total_increase"] = float(max_total_increase)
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


def _floor(name: str, floor: float | str, baseline: float) -> float:
    if floor == "baseline":
        return float(baseline)
    if isinstance(floor, str) or not 0 <= floor <= 1:
        raise InputError(f'{name} is {floor!r}. It must be between 0 and 1, or "baseline".')
    return float(floor)
