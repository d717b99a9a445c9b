"""A numeric factor that is rated by a curve, and the interpolation of a table between its knots."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, model_validator

from pricing_pipeline.chunks import CHUNK_ROWS, each_chunk
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.levels import UNSEEN, edges_passed

LOG_LIMIT = 50.0
"""A log relativity stays within this of zero, so that no value, however absurd, overflows a price."""
FARTHEST_SHARE = 1e12


class Curve(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """A numeric factor with a relativity at each knot. Between knots, its logarithm is a straight line."""

    kind: Literal["curve"] = "curve"
    factor: str
    knots: list[float] = Field(min_length=2)
    scale: Literal["linear", "log"] = "linear"
    """What the line is straight in. On a log scale, a value of zero or less counts as blank."""
    beyond: Literal["flat", "slope"] = "flat"
    """Past the outer knots, the curve stays level or keeps its last slope."""
    has_missing: bool = False
    """Blanks have a level of their own, after the knots."""
    base: int = 0
    """The position of the base level."""
    observed: tuple[float, float] | None = None
    """The lowest and highest values in the book."""

    @model_validator(mode="after")
    def _has_rising_knots(self) -> Self:
        if self.scale == "log" and min(self.knots) <= 0:
            raise ValueError(f"the knots of {self.factor} must be above zero, on a log scale.")
        if not (np.diff(self.positions) > 0).all():
            raise ValueError(f"the knots of {self.factor} must be numbers that rise.")
        return self

    @property
    def size(self) -> int:
        return len(self.knots) + self.has_missing

    @property
    def labels(self) -> list[str]:
        return [f"{knot:.10g}" for knot in self.knots] + [MISSING_LEVEL] * self.has_missing

    @property
    def positions(self) -> np.ndarray:
        """The knots, on the curve's scale."""
        return np.log(self.knots) if self.scale == "log" else np.array(self.knots)

    @property
    def share_range(self) -> tuple[float, float]:
        """How far a value may lie along an outer segment, which runs from 0 to 1."""
        return (0.0, 1.0) if self.beyond == "flat" else (-FARTHEST_SHARE, FARTHEST_SHARE)

    def place(self, values: pd.Series | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The knot at the start of each value's segment, and its share of the way to the next knot.

        The share leaves 0 to 1 only where the slope continues. A blank has its own level, or `UNSEEN`, and
        a share of 0.
        """
        numbers = values.to_numpy(dtype=float, na_value=np.nan) if isinstance(values, pd.Series) else values
        if len(numbers) < 2 * CHUNK_ROWS:
            return self._place(numbers)
        codes, shares = np.empty(len(numbers), np.intp), np.empty(len(numbers))

        def fill(rows: slice) -> None:
            codes[rows], shares[rows] = self._place(numbers[rows])

        each_chunk(len(numbers), fill)
        return codes, shares

    def _place(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blank = ~(numbers > 0) if self.scale == "log" else np.isnan(numbers)
        if any_blank := blank.any():
            numbers = np.where(blank, self.knots[0], numbers)
        positions = self.positions
        codes = edges_passed(self.knots[1:-1], numbers)
        shares = np.log(numbers) if self.scale == "log" else numbers.astype(float)
        shares -= positions.take(codes)
        with np.errstate(over="ignore"):
            shares /= np.diff(positions).take(codes)
        np.clip(shares, *self.share_range, out=shares)
        if any_blank:
            codes[blank], shares[blank] = len(self.knots) if self.has_missing else UNSEEN, 0
        return codes, shares

    def codes(self, values: pd.Series | np.ndarray) -> np.ndarray:
        """The nearest knot. It serves to count exposure, and never to price."""
        codes, shares = self.place(values)
        return codes + (shares > 0.5)


def rise(table: np.ndarray, stride: int) -> np.ndarray:
    """From each cell to the one `stride` further on. A cell that starts no segment never uses its own."""
    return np.roll(table, -stride) - table


def log_relativities(
    relativities: np.ndarray, cells: np.ndarray, curves: Sequence[tuple[int, np.ndarray]]
) -> np.ndarray:
    """Multilinear between the knots. Each curve gives its stride in the table, and each row's share."""
    logs = _blend(np.log(relativities), cells, curves)
    return np.clip(logs, -LOG_LIMIT, LOG_LIMIT, out=logs)


def _blend(table: np.ndarray, cells: np.ndarray, curves: Sequence[tuple[int, np.ndarray]]) -> np.ndarray:
    if not curves:
        return table.take(cells)
    (stride, shares), *others = curves
    blended = _blend(rise(table, stride), cells, others)
    blended *= shares
    blended += _blend(table, cells, others)
    return blended
