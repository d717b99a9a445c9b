"""The passes over the rows.

`columns` holds, for each row and term, the column of the design matrix that is 1, or -1 if none is. A row's
columns rise from term to term. The cost depends on the number of terms, and not on their levels.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def add_cross_products(
    columns: np.ndarray, weight: np.ndarray, part: np.ndarray, chosen: int, total: np.ndarray
) -> None:
    """Adds the lower triangle of X'WX to `total`, over the rows of the `chosen` part, or all if it is -1."""
    for row in range(columns.shape[0]):
        if chosen < 0 or part[row] == chosen:
            w = weight[row]
            for a in range(columns.shape[1]):
                if columns[row, a] >= 0:
                    i = np.uint64(columns[row, a])
                    for b in range(a + 1):
                        if columns[row, b] >= 0:
                            total[i, np.uint64(columns[row, b])] += w


@njit(cache=True, nogil=True)
def add_totals(columns: np.ndarray, value: np.ndarray, total: np.ndarray) -> None:
    """Adds X'v to `total`."""
    for row in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            if columns[row, a] >= 0:
                total[np.uint64(columns[row, a])] += value[row]


@njit(cache=True, nogil=True)
def add_effects(columns: np.ndarray, effects: np.ndarray, part: np.ndarray, total: np.ndarray) -> None:
    """Adds Xb to `total`, where b is the line of `effects` for the row's part."""
    for row in range(columns.shape[0]):
        line = part[row] if effects.shape[0] > 1 else 0
        subtotal = 0.0
        for a in range(columns.shape[1]):
            if columns[row, a] >= 0:
                subtotal += effects[line, np.uint64(columns[row, a])]
        total[row] += subtotal


@njit(cache=True, nogil=True)
def add_variances(columns: np.ndarray, covariance: np.ndarray, total: np.ndarray) -> None:
    """Adds each row's x'Vx to `total`."""
    for row in range(columns.shape[0]):
        subtotal = 0.0
        for a in range(columns.shape[1]):
            if columns[row, a] >= 0:
                i = np.uint64(columns[row, a])
                subtotal += covariance[i, i]
                for b in range(a):
                    if columns[row, b] >= 0:
                        subtotal += 2 * covariance[i, np.uint64(columns[row, b])]
        total[row] += subtotal
