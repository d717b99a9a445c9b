"""Whether the intervals mean what they say, with the selection of terms repeated on every book.

Run as a module, it prints the coverage over more books than the tests have time for.
"""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.splits import whole_book
from pricing_pipeline.stages.demand.splits import factor_splits
from pricing_pipeline_tests.stages.demand.books import FACTORS, Learnt, simulate, true_elasticities

DESIGNS = {"randomised": {"hidden": 1.0}, "observational": {"gap": 0, "noise": 0.08}}
TEXT = ("channel", "record", "colour", "sample")


def intervals(design, seeds):
    """Whether each interval holds the truth, for each method: the book's, and the levels'."""
    rows = []
    for seed in seeds:
        # The stage, too, codes its text once.
        offers = simulate(5000, seed, **DESIGNS[design]).astype(dict.fromkeys(TEXT, "category"))
        learnt = Learnt(offers)
        for split in [whole_book(len(offers)), *factor_splits(offers, FACTORS)]:
            truth = true_elasticities(offers, split)
            for name, method in learnt.methods.items():
                found = method.by(split)
                inside = np.abs(found.elasticity - truth) < Z_95 * found.std_error
                rows += [(name, "book" if split.size == 1 else "levels", own) for own in inside]
    return pd.DataFrame(rows, columns=["method", "of", "inside"])


@pytest.mark.parametrize(("design", "methods"), [("randomised", 2), ("observational", 1)])
def test_intervals_cover_the_true_elasticities(design, methods):
    covered = intervals(design, range(100)).groupby("method")["inside"].mean()
    assert len(covered) == methods
    assert covered.between(0.92, 0.98).all()


if __name__ == "__main__":
    for name in DESIGNS:
        print(name, intervals(name, range(300)).groupby(["method", "of"])["inside"].mean(), sep="\n")
