"""The passes over the rows.

`columns` holds, for each row and term, the column of the design matrix that is not 0, or -1 if none is. A
row's columns rise from term to term. The cost depends on the number of terms, and not on their levels.

Whether a term touches a row is unpredictable, so no loop branches on it: vectors have a spare first entry for
-1 to land on. Unsigned indices spare Numba's test for negative ones.
"""

import numpy as np
from numba import njit

Scales = tuple[np.ndarray, np.ndarray, np.ndarray] | None
"""Some numbers for each row; which of them each term uses; and the `(a, b)` with which it is scaled by a + b
times that number. Numba compiles None's branches away."""


@njit(cache=True, nogil=True)
def _scale(scales: Scales, row: int, term: int) -> float:
    if scales is None:
        return 1.0
    return scales[2][term, 0] + scales[2][term, 1] * scales[0][row, scales[1][term]]


@njit(cache=True, nogil=True)
def add_cross_products(
    columns: np.ndarray, scales: Scales, weight: np.ndarray, part: np.ndarray, total: np.ndarray
) -> None:
    """Adds the lower triangle of X'WX, less the intercept, to the matrix of `total` for each row's part."""
    one, width, cells = np.uint64(1), np.uint64(total.shape[1]), total.reshape(-1)
    active, times = np.empty(columns.shape[1], np.uint64), np.ones(columns.shape[1])
    for row in range(columns.shape[0]):
        count = np.uint64(0)
        for term in range(one, np.uint64(columns.shape[1])):
            active[count] = columns[row, term]
            if scales is not None:
                times[count] = _scale(scales, row, term)
            count += np.uint64((columns[row, term] >= 0) & (scales is None or times[count] != 0))
        first = np.uint64(part[row] if total.shape[0] > 1 else 0) * width
        for a in range(count):
            line = (first + active[a]) * width
            w = weight[row] if scales is None else weight[row] * times[a]
            for b in range(a + one):
                cells[line + active[b]] += w if scales is None else w * times[b]


@njit(cache=True, nogil=True)
def add_totals(
    columns: np.ndarray, scales: Scales, value: np.ndarray, part: np.ndarray, total: np.ndarray
) -> None:
    """Adds X'v to the line of `total` for each row's part."""
    for row in range(columns.shape[0]):
        line, v = np.uint64(part[row] if total.shape[0] > 1 else 0), value[row]
        for term in range(columns.shape[1]):
            total[line, np.uint64(columns[row, term] + 1)] += v * _scale(scales, row, term)


@njit(cache=True, nogil=True)
def sum_effects(
    columns: np.ndarray, scales: Scales, effects: np.ndarray, part: np.ndarray, total: np.ndarray
) -> None:
    """Sets `total` to Xb, where b is the line of `effects` for the row's part."""
    for row in range(columns.shape[0]):
        line, subtotal = np.uint64(part[row] if effects.shape[0] > 1 else 0), 0.0
        for term in range(columns.shape[1]):
            subtotal += effects[line, np.uint64(columns[row, term] + 1)] * _scale(scales, row, term)
        total[row] = subtotal


@njit(cache=True, nogil=True)
def sum_variances(columns: np.ndarray, scales: Scales, covariance: np.ndarray, total: np.ndarray) -> None:
    """Sets `total` to each row's x'Vx."""
    for row in range(columns.shape[0]):
        subtotal = 0.0
        for a in range(columns.shape[1]):
            i, shared = np.uint64(columns[row, a] + 1), 0.0
            for b in range(a):
                shared += covariance[i, np.uint64(columns[row, b] + 1)] * _scale(scales, row, b)
            own = _scale(scales, row, a)
            subtotal += own * (own * covariance[i, i] + 2 * shared)
        total[row] = subtotal
