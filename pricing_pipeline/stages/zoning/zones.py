"""Cuts a smoothed surface into zones, and rates them on claims that the surface did not see."""

from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.quoting.zone_map import NOWHERE
from pricing_pipeline.stages.zoning.layout import AREAS, CELLS, Layout
from pricing_pipeline.stages.zoning.surface import others

RESOLUTION = 0.005
"""Tiles whose log relativities round alike at this step always share a zone."""
TRACE = 1e-6
"""The expected claims given to every patch, so that a tile with no policies has a mean."""
CALIBRATION_PRIOR, CALIBRATION_SPREADS = np.array([0.0, 1.0]), np.array([0.03, 0.25])
"""Of the level and the slope."""
MOST_SLOPE = 1.2
NEWTON_STEPS = 6


@dataclass(frozen=True)
class Cut:
    """The zones of one surface. Those of the area grain come first, and each grain's rise."""

    smoothed: np.ndarray
    zone: np.ndarray
    """Both by tile."""
    logs: np.ndarray
    grains: np.ndarray
    """Both by zone."""

    def of_patches(self, layout: Layout) -> np.ndarray:
        """A line for each grain: the log relativity of each patch's zone, or 0 where it has none."""
        return np.append(self.logs[self.zone], 0)[layout.patch_tiles]

    def measuring(self, layout: Layout, relativity: np.ndarray, expected: np.ndarray) -> "Cut":
        """The same zones, with the means of another surface."""
        mass, total = _by_tile(layout, relativity, expected)
        logs = np.log(np.bincount(self.zone, total) / np.bincount(self.zone, mass))
        return replace(self, smoothed=total / mass, logs=logs)


def _by_tile(layout: Layout, relativity: np.ndarray, expected: np.ndarray) -> list[np.ndarray]:
    """Expected claims, without the relativity and with it."""
    size, weights = len(layout.tile_grains), expected + TRACE
    return [
        np.bincount(layout.patch_tiles.ravel() + 1, np.tile(values, 2), size + 1)[1:]
        for values in (weights, weights * relativity)
    ]


def cut_surface(layout: Layout, relativity: np.ndarray, expected: np.ndarray, most: tuple[int, int]) -> Cut:
    """`relativity` and `expected` are by patch, and `most` is the number of zones for each grain."""
    mass, total = _by_tile(layout, relativity, expected)
    smoothed, zone = total / mass, np.zeros(len(mass), dtype=int)
    grains: list[int] = []
    for grain in np.unique(layout.tile_grains):
        own = layout.tile_grains == grain
        if layout.lookup_labels is None:
            found = group_in_order(np.log(smoothed[own]), mass[own], most[grain])
        else:
            found = smoothed[own].argsort(kind="stable").argsort()
        zone[own] = len(grains) + found
        grains += [grain] * (found.max() + 1)
    return Cut(smoothed, zone, np.log(np.bincount(zone, total) / np.bincount(zone, mass)), np.array(grains))


def group_in_order(values: np.ndarray, weights: np.ndarray, most: int) -> np.ndarray:
    """The rising groups that leave the least weighted variance within them (Fisher, 1958)."""
    steps, step = np.unique(np.rint(values / RESOLUTION), return_inverse=True)
    mass, total = (np.append(0, np.bincount(step, each).cumsum()) for each in (weights, weights * values))
    spans = mass - mass[:, None]
    explained = np.where(spans > 0, (total - total[:, None]) ** 2 / np.where(spans > 0, spans, 1), -np.inf)
    best, starts = explained[0], []
    for _ in range(min(most, len(steps)) - 1):
        trials = best[:, None] + explained
        starts.append(trials.argmax(axis=0))
        best = trials.max(axis=0)
    edges = [len(steps)]
    for start in reversed(starts):
        edges.insert(0, start[edges[0]])
    return np.searchsorted(edges, step, side="right")


@dataclass(frozen=True)
class Rated:
    by_zone: np.ndarray
    """The relativities of the zones cut from all the folds."""
    out_of_fold: np.ndarray
    """Each patch's relativity in each fold, learnt on the others."""


def rate_zones(
    layout: Layout, cuts: list[Cut], claims: np.ndarray, expected: np.ndarray, model: str
) -> Rated:
    """`cuts` has one for each fold, learnt without it, and then one learnt on them all.

    Zones look further apart in the claims that drew them than they are. So for each grain, each fold's claims
    are regressed on the zones drawn without them, and that line turns a zone's mean into its relativity.
    """
    logs = np.stack([cut.of_patches(layout) for cut in cuts[:-1]], axis=2)
    has = layout.patch_tiles != NOWHERE
    rated_on = has & np.stack([~has[CELLS], has[CELLS]]) if model == "one_factor" else has
    grain = np.where(has[CELLS] & (model != "areas"), CELLS, AREAS)
    folds = claims.shape[1]
    learn_on = np.hstack([others(np.eye(folds)), np.ones((folds, 1))]).astype(bool)
    lines = np.array(
        [
            [_line(*(each[rows][:, used] for each in (own, claims, expected))) for used in learn_on.T]
            for own, rows in zip(logs, rated_on, strict=True)
        ]
    )
    level, slope = lines[grain, :-1].transpose(2, 0, 1)
    whole = lines[cuts[-1].grains, -1]
    return Rated(
        np.exp(whole[:, 0] + whole[:, 1] * cuts[-1].logs),
        np.exp(level + slope * logs[grain, np.arange(len(grain))]),
    )


def _line(logs: np.ndarray, claims: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The level and slope of a Poisson regression, shrunk towards leaving the zones as they are."""
    seen = expected > 0
    design, claims, expected = (
        np.column_stack([np.ones(seen.sum()), logs[seen]]),
        claims[seen],
        expected[seen],
    )
    line, precision = CALIBRATION_PRIOR.copy(), np.diag(CALIBRATION_SPREADS**-2)
    for _ in range(NEWTON_STEPS):
        means = expected * np.exp(design @ line)
        gradient = design.T @ (claims - means) - precision @ (line - CALIBRATION_PRIOR)
        line += np.linalg.solve(design.T @ (design * means[:, None]) + precision, gradient).clip(-1, 1)
    return np.array([line[0], line[1].clip(0, MOST_SLOPE)])
