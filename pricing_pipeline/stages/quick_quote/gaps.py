"""Where the quick premium departs from the full one: by level, and as a regression tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import each_chunk
from pricing_pipeline.modelling.splits import Split

LEAST_LEAF_SHARE = 0.02
LEAST_GAIN = 0.01
"""A split must explain this share of the gap's variance."""
MOST_DEPTH = 4
MOST_LEVELS_NAMED = 8
NEGLIGIBLE_VARIANCE = 1e-12


@dataclass(frozen=True)
class Premiums:
    """Annual premiums per contract, over the covers that it holds."""

    exposure: np.ndarray
    quick: np.ndarray
    full: np.ndarray


@dataclass(frozen=True)
class Fork:
    factor: Split
    left: np.ndarray
    """Whether each level goes left."""
    exposure: np.ndarray
    """Of each level, in the node."""
    gain: float


def gaps_by_level(factors: Sequence[Split], premiums: Premiums, questions: Sequence[str]) -> pd.DataFrame:
    weights = (premiums.exposure, premiums.exposure * premiums.quick, premiums.exposure * premiums.full)
    rows = []
    for factor in factors:
        sums = _sums(factor, slice(None), weights)
        for level, exposure, quick, full in zip(factor.labels, *sums, strict=True):
            if exposure:
                means = (quick / exposure, full / exposure, quick / full - 1)
                rows.append((factor.name, level, factor.name in questions, exposure, *means))
    return pd.DataFrame(
        rows, columns=["factor", "level", "asked", "exposure", "quick_premium", "full_premium", "gap"]
    )


def gap_tree(factors: Sequence[Split], premiums: Premiums) -> pd.DataFrame:
    """Breiman's least-squares tree on quick / full - 1, weighted by exposure. Nodes are in reading order.

    Unordered levels are ranked afresh in each node, which finds their best split exactly.
    """
    weight = premiums.exposure
    gap = premiums.quick / premiums.full - 1
    total = weight.sum()
    variance = max(
        np.average((gap - np.average(gap, weights=weight)) ** 2, weights=weight), NEGLIGIBLE_VARIANCE
    )

    def grow(rows: np.ndarray, node: int, conditions: list[str]) -> Iterator[dict[str, object]]:
        exposure, split = weight[rows], None
        if len(conditions) < MOST_DEPTH:
            amounts = exposure, exposure * gap[rows]
            splits = [
                _best_split(f, *_sums(f, rows, amounts), least=LEAST_LEAF_SHARE * total) for f in factors
            ]
            useful = [s for s in splits if s and s.gain >= LEAST_GAIN * variance * total]
            split = max(useful, key=lambda s: s.gain, default=None)
        quick, full = (
            premium[rows] @ exposure / exposure.sum() for premium in (premiums.quick, premiums.full)
        )
        yield {
            "node": node,
            "depth": len(conditions),
            "rule": " and ".join(conditions) or "all contracts",
            "split_on": split.factor.name if split else None,
            "explained": split.gain / (variance * total) if split else 0.0,
            "exposure_share": exposure.sum() / total,
            "quick_premium": quick,
            "full_premium": full,
            "gap": quick / full - 1,
        }
        if split:
            for child, side in enumerate((split.left, ~split.left), start=2 * node):
                chosen = rows[side[split.factor.codes[rows]]]
                yield from grow(chosen, child, [*conditions, _condition(split, side)])

    return pd.DataFrame(grow(np.arange(len(gap)), 1, []))


def _sums(factor: Split, rows: np.ndarray | slice, amounts: Sequence[np.ndarray]) -> np.ndarray:
    """By level, with a line for each of some rows' amounts."""
    codes = factor.codes[rows]

    def of_chunk(at: slice) -> list[np.ndarray]:
        own = codes[at].astype(np.intp)
        return [np.bincount(own, each[at], factor.size) for each in amounts]

    return np.sum(each_chunk(len(codes), of_chunk), axis=0)


def _best_split(factor: Split, weights: np.ndarray, sums: np.ndarray, *, least: float) -> Fork | None:
    """From each level's exposure, and its gaps weighted by that."""
    present = np.flatnonzero(weights)
    ranked, loose = present[present < factor.ranked], present[present >= factor.ranked]
    loose = loose[np.argsort(sums[loose] / weights[loose], kind="stable")]
    best = None
    # Blanks may join either end of an ordered factor.
    for order in (np.r_[ranked, loose], np.r_[loose, ranked]):
        left_weight, left_sum = weights[order].cumsum()[:-1], sums[order].cumsum()[:-1]
        right_weight, right_sum = weights.sum() - left_weight, sums.sum() - left_sum
        allowed = np.flatnonzero((left_weight >= least) & (right_weight >= least))
        if len(allowed):
            gains = (
                left_sum[allowed] ** 2 / left_weight[allowed]
                + right_sum[allowed] ** 2 / right_weight[allowed]
            )
            gain = gains.max() - sums.sum() ** 2 / weights.sum()
            if best is None or gain > best.gain:
                left = np.isin(np.arange(len(weights)), order[: allowed[gains.argmax()] + 1])
                best = Fork(factor, left, weights, gain)
    return best


def _condition(split: Fork, side: np.ndarray) -> str:
    factor = split.factor
    own, other = (np.flatnonzero(chosen & (split.exposure > 0)) for chosen in (side, ~side))
    bands, other_bands = own[own < factor.ranked], other[other < factor.ranked]
    if not (len(factor.edges) and len(bands)):
        verb, named = ("is not", other) if len(own) > max(len(other), MOST_LEVELS_NAMED) else ("is", own)
        more = len(named) - MOST_LEVELS_NAMED
        if more > 0:
            named = named[np.argsort(-split.exposure[named], kind="stable")[:MOST_LEVELS_NAMED]]
        listed = ", ".join(factor.labels[code] for code in named)
        return f"{factor.name} {verb} {listed}" + (f" or {more:,} smaller levels" if more > 0 else "")
    if not len(other_bands):
        return f"{factor.name} is not blank"
    if bands[0] < other_bands[0]:
        text = f"{factor.name} < {factor.edges[other_bands[0] - 1]:.10g}"
    else:
        text = f"{factor.name} >= {factor.edges[bands[0] - 1]:.10g}"
    return f"({text} or blank)" if len(own) > len(bands) else text
