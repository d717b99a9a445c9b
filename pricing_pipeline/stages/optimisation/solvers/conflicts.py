"""Says which portfolio constraints cannot hold together, and how close they can come."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.optimisation.solvers.book import Book
from pricing_pipeline.stages.optimisation.solvers.exact import Solution, solve
from pricing_pipeline.stages.optimisation.solvers.programme import Limits, Programme, linear_form, measure

REACH_TOLERANCE = 1e-6
RATIO_ROUNDS = 4
MOST_PLACES = 8

_FIGURES = {
    "min_retention": "highest reachable retention",
    "min_volume": "highest reachable premium volume",
    "max_loss_ratio": "lowest reachable loss ratio",
    "max_mean_increase": "lowest reachable mean increase",
    "max_total_increase": "lowest reachable total increase",
    "min_premium_retention": "highest reachable premium retention",
}


def solve_or_explain(book: Book, limits: Limits, known: Sequence[np.ndarray] = ()) -> Solution:
    """The exact solution. Without one, an error that names the smallest set of constraints in conflict."""
    programme = Programme.of(book, limits)
    if solution := solve(programme, known):
        return solution
    groups = (group for size in range(1, len(limits)) for group in itertools.combinations(limits, size))
    subsets = ({name: limits[name] for name in group} for group in groups)
    conflict = next((s for s in subsets if not solve(Programme.of(book, s), known, REACH_TOLERANCE)), limits)
    closest = {name: found for name in conflict if (found := furthest(book, name, conflict))}
    # Where very few price lists meet the constraints, the search for an extreme can be the one to find one.
    if solution := solve(programme, [found.prices for found in closest.values()]):
        return solution
    raise InputError(_explanation(conflict, {n: measure(n, book, s.totals) for n, s in closest.items()}))


def furthest(book: Book, constraint: str, limits: Limits) -> Solution | None:
    """The prices that do best on one constraint's figure while the others hold, or None if they cannot."""
    programme = Programme.of(book, {name: limit for name, limit in limits.items() if name != constraint})
    totals = book.totals(book.reference)
    # A ratio is minimised by Dinkelbach's method: each round starts from the ratio last reached.
    for _ in range(RATIO_ROUNDS if constraint == "max_loss_ratio" else 1):
        objective, _ = linear_form(constraint, measure(constraint, book, totals), book)
        if not (solution := solve(replace(programme, objective=objective), tolerance=REACH_TOLERANCE)):
            return None
        totals = solution.totals
    return solution


def _explanation(conflict: Limits, reached: Limits) -> str:
    def written(name: str, value: float, places: int) -> str:
        return f"{value:,.{places - 2}f}" if name == "min_volume" else f"{value:z.{places}%}"

    def tells_apart(places: int) -> bool:
        return all(written(n, v, places) != written(n, conflict[n], places) for n, v in reached.items())

    places = next(filter(tells_apart, range(2, MOST_PLACES)), MOST_PLACES)
    asked = " and ".join(f"{name} of {written(name, limit, places)}" for name, limit in conflict.items())
    together = " together" if len(conflict) > 1 else ""
    sentences = [f"Infeasible: {asked} cannot be met{together} within the bounds on each price."]
    for name, value in reached.items():
        others = " and ".join(other for other in conflict if other != name)
        opening = f"With {others} met, the" if others else "The"
        sentences.append(f"{opening} {_FIGURES[name]} is {written(name, value, places)}.")
    return " ".join([*sentences, "No prices were set. Loosen a constraint, or widen the bounds."])
