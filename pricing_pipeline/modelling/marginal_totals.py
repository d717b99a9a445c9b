"""Bailey's method, which solves a Poisson GLM in memory that does not grow with the number of levels."""

from collections.abc import Sequence

import numpy as np

MOST_SWEEPS = 200


def marginal_totals(
    codes: Sequence[np.ndarray], start: np.ndarray, amounts: np.ndarray, tolerance: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The fitted amounts, and the multipliers on `start` under which every level adds up to its `amounts`."""
    fitted, codes = start.astype(float), [code.astype(np.intp) for code in codes]
    totals = [np.bincount(code, amounts) for code in codes]
    multipliers = [np.ones(len(total)) for total in totals]
    for _ in range(MOST_SWEEPS):
        largest = 0.0
        for code, total, multiplier in zip(codes, totals, multipliers, strict=True):
            step = np.divide(total, np.bincount(code, fitted), out=np.ones(len(total)), where=total > 0)
            fitted *= step[code]
            multiplier *= step
            largest = max(largest, np.abs(step - 1).max())
        if largest < tolerance:
            break
    return fitted, multipliers
