"""PRIM's inner loops, compiled.

Factors are small integer codes, and a level is known by its place in one list of all the factors' levels:
`starts[factor] + code`. Code 0 is the blank. `amounts` holds each row's weight and weighted target as whole
numbers, so subtracting a row is exact and no result depends on the order of the rows.
"""

import numpy as np
from numba import njit

BUCKETS = 8192

compiled = njit(cache=True, nogil=True)
unsigned = np.uint64


@compiled
def count_at_most(edges: np.ndarray, values: np.ndarray, firsts: np.ndarray, codes: np.ndarray) -> None:
    """Sets each code to the number of edges at or below its value, which is 0 for a blank.

    The edges are first dealt into buckets of equal width, so most values need no search at all. That is many
    times as fast as `np.searchsorted`. `codes` must start at zero, and `firsts`, with a place for each
    bucket and two more, at the number of edges. No value may be below the first edge.
    """
    # Halving keeps the width finite, however far apart the edges lie.
    origin, width = edges[0] / 2, edges[-1] / 2 - edges[0] / 2
    scale = BUCKETS / width if width > 1e-300 else 0.0
    bucket = 0
    for position in range(len(edges)):
        while bucket <= min((edges[position] / 2 - origin) * scale, BUCKETS):
            firsts[bucket] = position
            bucket += 1
    for row in range(len(values)):
        value = values[row]
        if not np.isnan(value):
            bucket = int(min((value / 2 - origin) * scale, BUCKETS))
            low, high = firsts[bucket], firsts[bucket + 1]
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if edges[middle] <= value else (low, middle)
            codes[row] = low


@compiled
def face_sums(
    by_row: np.ndarray,
    starts: np.ndarray,
    factors: np.ndarray,
    allowed: np.ndarray,
    rows: np.ndarray,
    amounts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each level of `factors`, adds up its rows that meet the conditions on all the other factors."""
    for row in rows:
        misses, missed = 0, 0
        for factor in factors:
            level = starts[factor] + by_row[row, factor]
            if not allowed[level]:
                misses += 1
                missed = level
                if misses > 1:
                    break
        weight, total = amounts[row, 0], amounts[row, 1]
        if misses == 1:
            sums[missed, 0] += weight
            sums[missed, 1] += total
        elif misses == 0:
            for factor in factors:
                level = starts[factor] + by_row[row, factor]
                sums[level, 0] += weight
                sums[level, 1] += total


@compiled
def _merit(weight: int, total: int, cut_weight: int, cut_total: int, per_support: bool) -> float:
    gain = (total - cut_total) / (weight - cut_weight) - total / weight
    return gain / cut_weight if per_support else gain


@compiled
def _best_peel(
    sums: np.ndarray,
    starts: np.ndarray,
    ordered: np.ndarray,
    faces: np.ndarray,
    weight: int,
    total: int,
    alphas: np.ndarray,
    least: int,
    per_support: bool,
) -> tuple[int, int, int]:
    """The factor to peel, and the first and last level to remove. The factor is -1 if no peel is left."""
    best, chosen, first, last = -np.inf, -1, 0, 0
    spare = weight - least
    for factor in range(len(ordered)):
        for level in range(starts[factor], starts[factor] + 1 if ordered[factor] else starts[factor + 1]):
            if 0 < sums[level, 0] <= spare:
                merit = _merit(weight, total, sums[level, 0], sums[level, 1], per_support)
                if merit > best:
                    best, chosen, first, last = merit, factor, level, level
        for side in range(2 if ordered[factor] else 0):
            face, step = faces[factor, side], 1 - 2 * side
            cut_weight, cut_total, reached, alpha = 0, 0, face, 0
            for level in range(face, faces[factor, 1 - side] + step, step):
                if sums[level, 0] == 0:
                    continue
                # A peel that would pass the minimum support stops short of it instead.
                too_deep = cut_weight + sums[level, 0] > spare
                if not too_deep:
                    cut_weight += sums[level, 0]
                    cut_total += sums[level, 1]
                    reached = level
                if cut_weight > 0 and (too_deep or cut_weight >= alphas[alpha] * weight):
                    merit = _merit(weight, total, cut_weight, cut_total, per_support)
                    if merit > best:
                        best, chosen, first, last = merit, factor, min(face, reached), max(face, reached)
                    while alpha < len(alphas) and cut_weight >= alphas[alpha] * weight:
                        alpha += 1
                if too_deep or alpha == len(alphas):
                    break
    return chosen, first, last


@compiled
def peel(
    by_row: np.ndarray,
    by_factor: np.ndarray,
    starts: np.ndarray,
    ordered: np.ndarray,
    faces: np.ndarray,
    rows: np.ndarray,
    spare_rows: np.ndarray,
    amounts: np.ndarray,
    sums: np.ndarray,
    alphas: np.ndarray,
    least: int,
    per_support: bool,
    removed_at: np.ndarray,
    path: np.ndarray,
) -> int:
    """Peels down to the weight `least`, and returns the number of peels.

    `faces` holds each factor's lowest and highest level, and `path[0]` the weight and total of `rows`. Fills
    the rest of `path`, and the step at which each level goes. Uses up `faces`, `rows` and `sums`.
    """
    weight, total, inside, step = path[0, 0], path[0, 1], len(rows), 0
    flat_sums = sums.ravel()
    while True:
        factor, first, last = _best_peel(
            sums, starts, ordered, faces, weight, total, alphas, least, per_support
        )
        if factor < 0:
            return step
        step += 1
        for level in range(first, last + 1):
            removed_at[level] = step
            weight -= sums[level, 0]
            total -= sums[level, 1]
        if first == faces[factor, 0]:
            faces[factor, 0] = last + 1
        elif last == faces[factor, 1]:
            faces[factor, 1] = first - 1
        path[step, 0], path[step, 1] = weight, total

        # An unsigned index spares the test for a negative one, in the loops that take all the time.
        codes, low, width = by_factor[factor], first - starts[factor], unsigned(last - first)
        kept = gone = unsigned(0)
        for row in rows[:inside]:
            goes = unsigned(unsigned(codes[row] - low) <= width)
            rows[kept] = spare_rows[gone] = row
            kept += unsigned(1) - goes
            gone += goes
        inside -= len(spare_rows[:gone])
        for row in spare_rows[:gone]:
            row_weight, row_total, levels = amounts[row, 0], amounts[row, 1], by_row[row]
            for other in range(len(levels)):
                place = unsigned(2 * (starts[other] + levels[other]))
                flat_sums[place] -= row_weight
                flat_sums[place + unsigned(1)] -= row_total
