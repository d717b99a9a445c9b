"""The passes over the rows.

`columns` holds, for each row and term, the column of the design matrix that is 1, or -1 if none is. A row's
columns rise from term to term. The cost depends on the number of terms, and not on their levels.

Whether a term touches a row is unpredictable, so no loop branches on it: vectors have a spare first entry for
-1 to land on. Unsigned indices spare Numba's test for negative ones.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def add_cross_products(columns: np.ndarray, weight: np.ndarray, part: np.ndarray, total: np.ndarray) -> None:
    """Adds the lower triangle of X'WX, less the intercept, to the matrix of `total` for each row's part."""
    one, width, cells = np.uint64(1), np.uint64(total.shape[1]), total.reshape(-1)
    active = np.empty(columns.shape[1], np.uint64)
    for row in range(columns.shape[0]):
        count = np.uint64(0)
        for term in range(one, np.uint64(columns.shape[1])):
            active[count] = columns[row, term]
            count += np.uint64(columns[row, term] >= 0)
        first = np.uint64(part[row] if total.shape[0] > 1 else 0) * width
        w = weight[row]
        for a in range(count):
            line = (first + active[a]) * width
            for b in range(a + one):
                cells[line + active[b]] += w


@njit(cache=True, nogil=True)
def add_totals(columns: np.ndarray, value: np.ndarray, part: np.ndarray, total: np.ndarray) -> None:
    """Adds X'v to the line of `total` for each row's part."""
    for row in range(columns.shape[0]):
        line, v = np.uint64(part[row] if total.shape[0] > 1 else 0), value[row]
        for term in range(columns.shape[1]):
            total[line, np.uint64(columns[row, term] + 1)] += v


@njit(cache=True, nogil=True)
def sum_effects(columns: np.ndarray, effects: np.ndarray, part: np.ndarray, total: np.ndarray) -> None:
    """Sets `total` to Xb, where b is the line of `effects` for the row's part."""
    for row in range(columns.shape[0]):
        line, subtotal = np.uint64(part[row] if effects.shape[0] > 1 else 0), 0.0
        for term in range(columns.shape[1]):
            subtotal += effects[line, np.uint64(columns[row, term] + 1)]
        total[row] = subtotal


@njit(cache=True, nogil=True)
def sum_variances(columns: np.ndarray, covariance: np.ndarray, total: np.ndarray) -> None:
    """Sets `total` to each row's x'Vx."""
    for row in range(columns.shape[0]):
        subtotal = 0.0
        for a in range(columns.shape[1]):
            i = np.uint64(columns[row, a] + 1)
            subtotal += covariance[i, i]
            for b in range(a):
                subtotal += 2 * covariance[i, np.uint64(columns[row, b] + 1)]
        total[row] = subtotal
