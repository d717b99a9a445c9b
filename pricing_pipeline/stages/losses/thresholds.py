"""Where a cover's large losses begin: what each diagnostic suggests, and the automatic rule."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.stages.losses import extremes

FEWEST_ABOVE = 30
"""Claims that a threshold must leave above it for the tail to be measured."""
MOST_CAPPED = 0.02
"""Capping flattens real differences in severity, so the rule caps no more than this share of claims."""
SMALL_COVER_CAPPED = 0.1
"""The share capped where that is fewer than `FEWEST_ABOVE` claims, and the most that ties may raise it to."""
MOST_EXAMINED, MOST_CLAIMS_EXAMINED = 0.2, 10_000
"""The diagnostics look at this share of the claims, and at no more than this many."""
FEWEST_PLOTTED = 12
TRIAL_THRESHOLDS = 40
PLATEAU = 7
"""The number of neighbouring trial thresholds over which an estimate should be level."""
STRAIGHT = 0.95
"""The R-squared from which the mean-excess curve passes for a line."""
BLOCKS = 50


@dataclass(frozen=True)
class Tail:
    threshold: float
    """Infinite where nothing is capped."""
    suggestions: pd.DataFrame
    curves: pd.DataFrame


def examine_tail(sizes: np.ndarray, fixed: float | None, seed: int) -> Tail:
    """The diagnostics of a cover's claims, and the threshold to use: `fixed`, or else the rule's."""
    largest = np.sort(sizes[sizes > 0])[::-1]
    measurable = SMALL_COVER_CAPPED * len(largest) >= FEWEST_ABOVE
    curves = tail_curves(largest) if measurable else pd.DataFrame()
    found = _suggestions(largest, curves, seed) if len(curves) else {}
    automatic = automatic_threshold(largest, curves)
    threshold = fixed or automatic
    for name, value in (("automatic", automatic), ("used", threshold)):
        excesses = largest[largest > value] - value
        shape = extremes.fit_pareto(excesses).shape if len(excesses) >= FEWEST_ABOVE else np.nan
        found[name] = (value if np.isfinite(value) else np.nan, shape)
    suggestions = pd.DataFrame(
        [
            (name, at, (largest > at).sum() if at > 0 else np.nan, shape)
            for name, (at, shape) in found.items()
        ],
        columns=["diagnostic", "threshold", "claims_above", "shape"],
    )
    return Tail(threshold, suggestions, curves)


def automatic_threshold(largest: np.ndarray, curves: pd.DataFrame) -> float:
    """The lowest threshold from which the Pareto shape is stable, with 30 claims to 2% of them above.

    A tail that is not clearly heavy does a severity model little harm, so only its 30 largest are capped.
    """
    fewest = min(FEWEST_ABOVE, int(SMALL_COVER_CAPPED * len(largest)))
    if not fewest:
        return math.inf
    tied = largest[fewest - 1]
    # Claims tied at a limit or a flat rate are capped together, unless they are too many.
    trials = [*largest[largest < tied][:1], tied]
    if len(curves):
        allowed = curves[curves["claims_above"].between(FEWEST_ABOVE, MOST_CAPPED * len(largest))]
        if len(allowed):
            stable = _lowest_stable(allowed)
            if stable["pareto_shape"] > Z_95 * stable["pareto_std_error"]:
                trials.insert(0, stable["threshold"])
    most = max(SMALL_COVER_CAPPED * len(largest), fewest + 1)
    threshold = next(
        at for trial in trials for at in (_readable(trial), trial) if (largest > at).sum() <= most
    )
    return threshold if threshold < largest[0] else math.inf


def _readable(amount: float) -> float:
    """Rounded down to three digits, which leaves no fewer claims above."""
    digits = 2 - math.floor(math.log10(amount))
    return round(math.floor(round(amount * 10.0**digits, 6)) / 10.0**digits, digits)


def tail_curves(largest: np.ndarray) -> pd.DataFrame:
    """Every estimator at each trial threshold, from the highest down."""
    top = largest[: min(int(MOST_EXAMINED * len(largest)), MOST_CLAIMS_EXAMINED) + 1]
    trials = top[np.geomspace(FEWEST_PLOTTED, len(top) - 1, TRIAL_THRESHOLDS).round().astype(int)]
    k = np.unique(np.searchsorted(-top, -trials))
    k = k[k >= FEWEST_PLOTTED]
    if not len(k):
        return pd.DataFrame()
    fits = [extremes.fit_pareto(top[:count] - top[count]) for count in k]
    heights, slopes = extremes.generalised_quantiles(top)
    forward, backward = extremes.gerstengarbe(top)
    return pd.DataFrame(
        {
            "claims_above": k,
            "threshold": top[k],
            "mean_excess": [(top[:count] - top[count]).mean() for count in k],
            "pareto_shape": [fit.shape for fit in fits],
            "pareto_std_error": [fit.std_error for fit in fits],
            "pareto_scale": [fit.scale for fit in fits],
            "hill": extremes.hill(top)[k - 1],
            "pickands": extremes.pickands(top, k),
            "quantile_x": np.log((len(largest) + 1) / (k + 1)),
            "quantile_y": heights[k - 1],
            "generalised_hill": slopes[k - 1],
            "trend_forward": forward[k - 1],
            "trend_backward": backward[k - 1],
        }
    )


def _suggestions(largest: np.ndarray, curves: pd.DataFrame, seed: int) -> dict[str, tuple[float, float]]:
    """Each diagnostic's threshold and tail index."""
    usable = curves[curves["claims_above"] >= FEWEST_ABOVE]
    found = {"mean_excess": _straight_from(usable)}
    if len(usable):
        stable = _lowest_stable(usable)
        found["pareto_stability"] = (stable["threshold"], stable["pareto_shape"])
    for name in ("hill", "pickands", "generalised_hill"):
        found[name] = _plateau(usable, name)
    found["gerstengarbe"] = (_crossing(curves), np.nan)
    blocks = np.array_split(np.random.default_rng(seed).permutation(largest), BLOCKS)
    found["block_maxima"] = (np.nan, extremes.block_maxima_shape(np.array([block.max() for block in blocks])))
    return found


def _lowest_stable(curves: pd.DataFrame) -> pd.Series:
    """The lowest threshold whose shape lies within the 95% interval of every higher one."""
    shape, margin = curves["pareto_shape"], Z_95 * curves["pareto_std_error"]
    return curves[shape.between((shape - margin).cummax(), (shape + margin).cummin())].iloc[-1]


def _straight_from(curves: pd.DataFrame) -> tuple[float, float]:
    """The lowest threshold above which the mean excess is a line, whose slope is shape / (1 - shape)."""
    for end in range(len(curves), PLATEAU - 1, -1):
        part = curves[:end]
        moments = np.cov(part["threshold"], part["mean_excess"], aweights=part["claims_above"])
        if moments[0, 1] ** 2 > STRAIGHT * moments[0, 0] * moments[1, 1]:
            slope = moments[0, 1] / moments[0, 0]
            return part["threshold"].iloc[-1], slope / (1 + slope) if slope > -1 else np.nan
    return np.nan, np.nan


def _plateau(curves: pd.DataFrame, estimator: str) -> tuple[float, float]:
    """The middle of the stretch where the estimate moves least, against the noise of that many claims."""
    movement = curves[estimator].rolling(PLATEAU, center=True).std() * np.sqrt(curves["claims_above"])
    if movement.isna().all():
        return np.nan, np.nan
    middle = curves.loc[movement.idxmin()]
    return middle["threshold"], middle[estimator]


def _crossing(curves: pd.DataFrame) -> float:
    """The highest threshold at which Gerstengarbe's two series meet, interpolated between trials."""
    gap = (curves["trend_forward"] - curves["trend_backward"]).to_numpy()
    crossings = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    if not len(crossings):
        return np.nan
    at = crossings[0]
    high, low = curves["threshold"].iloc[at : at + 2]
    return high + (low - high) * gap[at] / (gap[at] - gap[at + 1])
