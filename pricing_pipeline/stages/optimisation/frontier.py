"""The efficient frontier: the best objective at each retention."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.solvers.conflicts import furthest
from pricing_pipeline.stages.optimisation.solvers.exact import Solution, solve
from pricing_pipeline.stages.optimisation.solvers.programme import Programme, measure

POINTS = 12
TOLERANCE = 1e-4
# At the very highest retention the only prices left are the lowest, and the search for them is ill-posed.
REACH = 0.999


def efficient_frontier(offers: Offers, offered: np.ndarray) -> pd.DataFrame:
    """From the optimum with no retention floor to the highest retention. The other constraints all hold.

    `offered` are prices that meet the constraints. One point has their retention as its floor.
    """
    book = offers.book
    others = {name: limit for name, limit in offers.limits.items() if name != "min_retention"}

    def best_above(floor: float) -> dict[str, float] | None:
        return point(solve(Programme.of(book, {**others, "min_retention": floor}), [offered], TOLERANCE))

    def point(solution: Solution | None) -> dict[str, float] | None:
        return {**offers.outcome(solution.prices), "gap": solution.gap} if solution else None

    free = solve(Programme.of(book, others), [offered], TOLERANCE)
    assert free, "the offered prices meet the constraints"
    safest = furthest(book, "min_retention", others) or free
    lowest, own, highest = (
        measure("min_retention", book, totals)
        for totals in (free.totals, book.totals(offered), safest.totals)
    )
    floors = np.unique([own, *(lowest + (highest - lowest) * np.linspace(0, REACH, POINTS))])
    points = pd.DataFrame(filter(None, [point(free), *map(best_above, floors[floors > lowest])]))
    points = points.drop_duplicates("retention").sort_values("retention")
    return points.assign(point=np.arange(1, len(points) + 1))
