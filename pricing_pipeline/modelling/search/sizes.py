"""Tells a measure of size from any other number, and puts a knot in each fine band."""

from collections.abc import Sequence

import numpy as np

SPAN_QUANTILES = (0.005, 0.995)
# A size spans two orders of magnitude, or one if it takes many values.
WIDE_SPAN, FEW_VALUES = 100, 6
NARROW_SPAN, MANY_VALUES = 10, 200
# Kelly's skewness of the logarithm. That of an age, or of an evenly spread number, is lower.
LEAST_SKEWNESS = -0.35
MOST_ZEROS, MOST_NEGATIVES = 0.5, 0.02
MOST_DIGITS = 10


def is_size(known: np.ndarray) -> bool:
    """Whether a number is spread over orders of magnitude, as sums insured and payrolls are."""
    if not len(known) or np.mean(known <= 0) > MOST_ZEROS or np.mean(known < 0) > MOST_NEGATIVES:
        return False
    logs = np.log(known[known > 0])
    least, most, low, middle, high = np.quantile(logs, [*SPAN_QUANTILES, 0.05, 0.5, 0.95])
    if most - least < np.log(NARROW_SPAN) or high + low - 2 * middle < LEAST_SKEWNESS * (high - low):
        return False
    return len(np.unique(logs)) >= (FEW_VALUES if most - least >= np.log(WIDE_SPAN) else MANY_VALUES)


def band_knots(edges: Sequence[float], known: np.ndarray) -> list[float]:
    """Each band's median, in as few digits as keep it among the middle half of the band's values."""
    bands = np.split(ranked := np.sort(known), np.searchsorted(ranked, edges))
    knots = []
    for band in bands:
        low, middle, high = (float(band[(len(band) - 1) * quarter // 4]) for quarter in (1, 2, 3))
        rounded = (float(f"{middle:.{digits}g}") for digits in range(1, MOST_DIGITS))
        knots.append(next((knot for knot in rounded if low <= knot <= high), middle))
    return knots
