"""Finds the factors that say the same as another."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.quoting.levels import Bands

# Two numbers this closely correlated are one measure in two units, give or take rounding.
SAME_MEASURE = 0.9999
GLANCE = 2000


def copies(candidates: Sequence[Candidate], rows: pd.DataFrame, train: np.ndarray) -> dict[str, str]:
    """The factors that split the training rows just as another does, each with the one that is kept."""
    learnt, found = np.flatnonzero(train), dict[str, str]()
    glance = learnt[:: len(learnt) // GLANCE + 1]
    for kept, other in combinations(sorted(candidates, key=lambda each: not each.is_forced), 2):
        settled = kept.name in found or other.name in found or bool(other.factor.relativities)
        # An exposure base has no free relativity, so it can say nothing that another factor says.
        settled = settled or kept.is_proportional or other.is_proportional
        varies = np.count_nonzero(other.exposure) > 1
        if varies and not settled and all(_same(kept, other, rows, some) for some in (glance, learnt)):
            found[other.name] = kept.name
    return found


def _same(first: Candidate, second: Candidate, rows: pd.DataFrame, among: np.ndarray) -> bool:
    if np.array_equal(*(pd.factorize(each.codes[among])[0] for each in (first, second))):
        return True
    if not (isinstance(first.levels, Bands) and isinstance(second.levels, Bands)):
        return False
    x, y = (rows[each.name].iloc[among].to_numpy(dtype=float, na_value=np.nan) for each in (first, second))
    known = ~np.isnan(x)
    if not np.array_equal(known, ~np.isnan(y)) or not known.any():
        return False
    # Ranks as well as values, since one shared outlier would make any two columns look proportional.
    both = pd.DataFrame({"x": x[known], "y": y[known]})
    return all(abs(both.corr(method).iloc[0, 1]) > SAME_MEASURE for method in ("pearson", "spearman"))


def nested(fit: Fit, mains: int) -> Iterator[tuple[str, str]]:
    """Each estimated factor whose level is settled by another's, with that other.

    Only the first `mains` terms count, since a crossed table settles its own factors by design.
    """
    problem = fit.problem
    terms = [
        (block.name, span)
        for block, span in zip(problem.blocks[: 1 + mains], problem.design.spans, strict=False)
        if len(block.ridge) and np.count_nonzero(fit.information[0, span]) > 1
    ]
    for (coarse, across), (fine, down) in permutations(terms, 2):
        if (np.count_nonzero(fit.information[down, across], axis=1) <= 1).all():
            yield coarse, fine
