"""Screens coordinates, and draws Voronoi cells around them. A point is a latitude and a longitude."""

import heapq

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

KM_PER_DEGREE = 111.2
HALF_GIVEN = "have only one of the two coordinates"
OUT_OF_RANGE = "have coordinates out of range, or both zero"
SWAPPED = "have latitude and longitude swapped"
ON_THE_MAP_KM, OFF_THE_MAP_KM = 25, 100
LEAST_REACH_KM = 20
POLICIES_PER_CELL, FEWEST_IN_A_CELL = 20, 5
SITE_DECIMALS = 3
FLATNESS = 1e-3
"""Points lie on a line if they are this much narrower than they are long."""


def longitude_scale(points: np.ndarray) -> float:
    """The length of a degree of longitude at the middle of the points, in degrees of latitude."""
    return max(round(float(np.cos(np.radians(np.median(points[:, 0])))), 4), 0.01)


def in_km(points: np.ndarray, scale: float) -> np.ndarray:
    return points * (KM_PER_DEGREE, KM_PER_DEGREE * scale)


def faults(points: np.ndarray, known_map: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The points that have each fault. Blank points have none."""
    given = ~np.isnan(points)
    whole = given.all(axis=1)
    valid = (np.abs(points) <= (90, 180)).all(axis=1) & points.any(axis=1)
    swapped = np.zeros(len(points), dtype=bool)
    if valid.any():
        swapped[valid] = _swapped(points[valid], points[valid] if known_map is None else known_map)
    return {HALF_GIVEN: given.any(axis=1) & ~whole, OUT_OF_RANGE: whole & ~valid, SWAPPED: swapped}


def _swapped(points: np.ndarray, known_map: np.ndarray) -> np.ndarray:
    """Far from the map as written, and on it once swapped. An overseas territory is only the first."""
    middle = np.median(known_map, axis=0)

    def suspect(these: np.ndarray) -> np.ndarray:
        return 2 * np.hypot(*(these[:, ::-1] - middle).T) < np.hypot(*(these - middle).T)

    found, core = suspect(points), known_map[~suspect(known_map)]
    if not found.any() or not len(core):
        return np.zeros_like(found)
    scale = longitude_scale(core)
    tree, suspects = KDTree(in_km(core, scale)), points[found]
    written, turned = (
        tree.query(in_km(each, scale), distance_upper_bound=OFF_THE_MAP_KM)[0]
        for each in (suspects, suspects[:, ::-1])
    )
    found[found] = np.isinf(written) & (turned < ON_THE_MAP_KM)
    return found


def on_one_line(points: np.ndarray) -> bool:
    """True of a single point too."""
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spreads[-1] <= FLATNESS * spreads[0] + 1e-9)


def cell_sites(points: np.ndarray, scale: float, most: int) -> np.ndarray:
    """Sites whose cells hold about as many of the points each, so towns get small cells.

    The most crowded box is halved, as in a k-d tree, until there are enough. One step of Lloyd's algorithm
    then rounds the cells off, and drops a site that only a few strays are near.
    """
    flat, box = in_km(points, scale), np.zeros(len(points), dtype=np.int32)
    crowded, boxes = [(-len(points), 0, np.arange(len(points)))], 1
    while crowded and boxes < most and -crowded[0][0] >= 2 * POLICIES_PER_CELL:
        _, number, rows = heapq.heappop(crowded)
        along = flat[rows, flat[rows].std(axis=0).argmax()]
        middle = np.median(along)
        upper = along > middle if along.max() > middle else along >= middle
        if not upper.all():
            box[rows[upper]] = boxes
            for label, half in ((number, rows[~upper]), (boxes, rows[upper])):
                heapq.heappush(crowded, (-len(half), label, half))
            boxes += 1
    frame = pd.DataFrame(points)
    cells = frame.groupby(KDTree(in_km(frame.groupby(box).median().to_numpy(), scale)).query(flat)[1])
    kept = cells.size() >= min(FEWEST_IN_A_CELL, cells.size().max())
    return np.unique(cells.median()[kept].to_numpy().round(SITE_DECIMALS), axis=0)


def reach_km(sites: np.ndarray, points: np.ndarray, scale: float) -> float:
    """How far from the nearest site a point can be, and still be on the map."""
    distances = KDTree(in_km(sites, scale)).query(in_km(points, scale))[0]
    return max(2 * float(np.quantile(distances, 0.95)), LEAST_REACH_KM)
