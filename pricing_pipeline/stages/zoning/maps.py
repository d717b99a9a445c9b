"""Draws places as a picture of squares, whose size does not grow with the number of places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pricing_pipeline.stages.zoning.coordinates import longitude_scale

MARGIN = 0.2
"""The frame reaches this share beyond the bulk of the places, and so leaves far outposts out."""
LEAST_SPAN_DEGREES = 0.01
NEIGHBOURS = 3
"""A square is on the map if some place is as near to it as most places are to this many others."""
LEAST_EXPECTED_CLAIMS, LEAST_EXPOSURE = 5, 20


@dataclass(frozen=True)
class Canvas:
    """Squares of equal size on the ground, from the south-west corner."""

    corner: np.ndarray
    degrees: np.ndarray
    """A square's height and width."""
    shape: tuple[int, int]

    @classmethod
    def around(cls, places: pd.DataFrame, side: int) -> "Canvas":
        points = places[["latitude", "longitude"]].to_numpy()
        low, high = np.quantile(points, [0.02, 0.98], axis=0)
        margin = MARGIN * (high - low).max() + LEAST_SPAN_DEGREES
        low, high = (
            np.maximum(low - margin, points.min(axis=0)),
            np.minimum(high + margin, points.max(axis=0)),
        )
        aspect = np.array([1, longitude_scale(points)])
        degrees = max(((high - low) * aspect).max(), LEAST_SPAN_DEGREES) / (side - 3) / aspect
        rows, columns = np.rint((high - low) / degrees).astype(int) + 3
        return cls(low - degrees, degrees, (rows, columns))

    def positions(self, places: pd.DataFrame) -> np.ndarray:
        return (places[["latitude", "longitude"]].to_numpy() - self.corner) / self.degrees

    def nearest(self, places: pd.DataFrame) -> np.ndarray:
        """The place nearest to each square, or -1 off the map."""
        tree = KDTree(self.positions(places))
        distinct = KDTree(np.unique(tree.data, axis=0))
        apart = distinct.query(distinct.data, k=NEIGHBOURS + 1)[0][:, -1].clip(max=max(self.shape))
        distances, found = tree.query(np.indices(self.shape).transpose(1, 2, 0))
        return np.where(distances <= max(np.quantile(apart, 0.9), 0.8), found, -1)

    def raw_ratios(self, places: pd.DataFrame) -> pd.Series:
        """Actual over expected claims, pooled over blocks just large enough to show more than chance."""
        positions = self.positions(places)
        for block in range(1, max(self.shape) + 1):
            sums = places.groupby([*(positions // block).T])[["claims", "expected_claims", "exposure"]]
            if sums.sum()["expected_claims"].median() >= LEAST_EXPECTED_CLAIMS:
                break
        pooled = sums.transform("sum")
        return (pooled["claims"] / pooled["expected_claims"]).where(pooled["exposure"] >= LEAST_EXPOSURE)
