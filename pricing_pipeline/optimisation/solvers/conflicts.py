"""Says which portfolio constraints cannot hold together, and how close they can come."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricing_pipeline.errors import InputError
from pricing_pipeline.optimisation.solvers.book import Book
from pricing_pipeline.optimisation.solvers.exact import Solution, solve
from pricing_pipeline.optimisation.solvers.programme import Limits, Programme, linear_form, measure

REACH_TOLERANCE = 1e-6
RATIO_ROUNDS = 4

_FIGURES = {
    "min_retention": "highest reachable retention",
    "min_volume": "highest reachable premium volume",
    "max_loss_ratio": "lowest reachable loss ratio",
    "max_mean_increase": "lowest reachable mean increase",
}


def solve_or_explain(book: Book, limits: Limits, known: Sequence[np.ndarray] = ()) -> Solution:
    """The exact solution. Without one, an error that names the smallest set of constraints in conflict."""
    if solution := solve(Programme.of(book, limits), known):
        return solution
    groups = (group for size in range(1, len(limits)) for group in itertools.combinations(limits, size))
    subsets = ({name: limits[name] for name in group} for group in groups)
    conflict = next((s for s in subsets if not solve(Programme.of(book, s), known, REACH_TOLERANCE)), limits)
    asked = " and ".join(f"{name} of {_written(name, limit)}" for name, limit in conflict.items())
    together = " together" if len(conflict) > 1 else ""
    sentences = [f"Infeasible: {asked} cannot be met{together} within the bounds on each price."]
    for name in conflict:
        others = {other: limit for other, limit in conflict.items() if other != name}
        if (reach := best_reachable(book, name, others)) is not None:
            opening = f"With {' and '.join(others)} met, the" if others else "The"
            sentences.append(f"{opening} {_FIGURES[name]} is {_written(name, reach)}.")
    raise InputError(" ".join([*sentences, "No prices were set. Loosen a constraint, or widen the bounds."]))


def best_reachable(book: Book, constraint: str, others: Limits) -> float | None:
    """The best value of a constraint's figure while the others hold, or None if they cannot."""
    programme = Programme.of(book, others)
    reach = measure(constraint, book, book.totals(book.reference))
    # A ratio is minimised by Dinkelbach's method: each round starts from the ratio last reached.
    for _ in range(RATIO_ROUNDS if constraint == "max_loss_ratio" else 1):
        aimed = replace(programme, objective=linear_form(constraint, reach, book)[0])
        if not (solution := solve(aimed, tolerance=REACH_TOLERANCE)):
            return None
        reach = measure(constraint, book, solution.totals)
    return reach


def _written(constraint: str, value: float) -> str:
    return f"{value:,.0f}" if constraint == "min_volume" else f"{value:z.2%}"
