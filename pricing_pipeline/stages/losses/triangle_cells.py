"""Tells the cells that were observed from those that are absent, zero or filled in, and cumulates them.

Cells come with `segment`, `origin`, `place` (the origin's, from 0), `age`, `amount` and `count`. A cell's
diagonal is the time at which it was valued, in steps of age from the first cell of the first origin.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput

ROW = ["segment", "origin"]
VALUES = ["amount", "count"]
STEPS_PER_ORIGIN = (1, 2, 3, 4, 6, 12)
UNLIKELY = 0.01
"""Below this chance, a corner of cells with no movement was not observed."""
LEAST_CORNER = 3
"""The cells of two diagonals. One alone may well be nil."""
SHRINKS_TO, UNLABELLED_SHRINKS_TO, SAGS_TO = 0.5, 0.7, 0.9
"""Recoveries and releases seldom take amounts below these shares of their peak."""


@dataclass(frozen=True)
class Grid:
    first_age: int
    step: int
    """The least gap between ages."""
    per_origin: int
    """The steps of age in one origin period."""

    def diagonals(self, cells: pd.DataFrame) -> pd.Series:
        return cells["place"] * self.per_origin + (cells["age"] - self.first_age) / self.step


def find_grid(cells: pd.DataFrame, origin_months: int, *, ages_are_months: bool, incremental: bool) -> Grid:
    """Ages have no unit. The right one lines up the origins' last movements on one diagonal."""
    ages = np.unique(cells["age"])
    step = int(np.diff(ages).min()) if len(ages) > 1 else origin_months
    in_months = max(origin_months // step, 1)
    if ages_are_months:
        return Grid(ages[0], step, in_months)
    ratio = len(ages) / cells["place"].nunique()
    likely = in_months if step in (3, 6) else int(ratio) if ratio in (3, 4, 12) else 1
    last = cells[_moved(cells, incremental)].groupby("place", as_index=False)["age"].max()

    def merit(per_origin: int) -> tuple[int, bool]:
        diagonals = Grid(ages[0], step, per_origin).diagonals(last)
        on_last = (diagonals == diagonals.max()).sum()
        # Two origins may line up by chance.
        return on_last + (per_origin == likely), per_origin == likely

    return Grid(ages[0], step, max(STEPS_PER_ORIGIN, key=merit))


def _moved(cells: pd.DataFrame, incremental: bool) -> pd.Series:
    known = cells.dropna(subset="amount").sort_values("age")
    moved = known["amount"] != 0
    if not incremental:
        moved &= known.groupby(ROW)["amount"].diff() != 0
    return moved.reindex(cells.index, fill_value=False)


def is_square(cells: pd.DataFrame) -> bool:
    """Whether the newest origin reaches the age that the one before it does, as no triangle's can."""
    last = cells.dropna(subset="amount").groupby("place")["age"].max()
    return len(last) > 1 and last.iloc[-1] == last.iloc[-2] > cells["age"].min()


def filled_in(cells: pd.DataFrame, grid: Grid, *, incremental: bool) -> pd.Series:
    """The cells beyond the last diagonal that moves, where they only repeat it or are zero."""
    known, moved, diagonals = cells["amount"].notna(), _moved(cells, incremental), grid.diagonals(cells)
    newest = cells.loc[known, "place"].max() * grid.per_origin
    last = np.fmax(diagonals[moved].max(), newest)
    corner = known & (diagonals > last)
    movements = moved[known & ~corner].groupby(cells["age"]).agg(["sum", "size"])
    zeroed = not incremental and (cells.loc[corner, "amount"] == 0).all()
    if zeroed and corner.any() and cells.loc[known & (diagonals == last), "amount"].any():
        return corner
    seen = movements.reindex(cells.loc[corner, "age"]).dropna()
    if not seen["sum"].any():
        return corner & False
    if last < newest + grid.per_origin and is_square(cells):
        return corner
    if ((seen["size"] - seen["sum"] + 0.5) / (seen["size"] + 1))[seen["sum"] > 0].prod() < UNLIKELY:
        cell = cells[corner].sort_values(["place", "age"], ascending=[False, True]).iloc[0]
        raise InputError(
            f"triangles: nothing moves in the last {corner.sum():,} cells, such as origin {cell['origin']} "
            f"at age {cell['age']}, though earlier origins moved at those ages. They may be filled in. Set "
            "triangles.valued_at to the last period or day that was observed."
        )
    return corner & False


def cumulated(cells: pd.DataFrame, grid: Grid, source: TrianglesInput) -> tuple[pd.DataFrame, list[str]]:
    """Cumulative cells, with a blank where the amount is unknown, and the doubts about them."""
    incremental, given = source.amounts == "incremental", cells.assign(is_given=True)
    ages = np.unique(cells["age"])
    if incremental and not ((ages - ages[0]) % grid.step).any():
        ages = np.arange(ages[0], ages[-1] + 1, grid.step)
    full = cells[[*ROW, "place"]].drop_duplicates().merge(pd.DataFrame({"age": ages}), how="cross")
    full = full.merge(given, how="left").sort_values([*ROW, "age"], ignore_index=True)
    full["is_given"] = full["is_given"].notna()
    diagonals = grid.diagonals(full)
    # No cell is made up beyond the last valuation, or the oldest age, of its own triangle.
    ends = (
        full[["segment", "age"]].assign(diagonal=diagonals)[full["amount"].notna()].groupby("segment").max()
    )
    past = (diagonals <= ends["diagonal"].max()) & (full["age"] <= full["segment"].map(ends["age"]))
    if incremental:
        past = diagonals <= ends["diagonal"].max()
    gaps = past & full["amount"].isna()

    early = _before_the_records(full, diagonals, incremental)
    if source.gaps is None:
        _refuse_doubtful_gaps(full, early, gaps & full["is_given"] & incremental)
    elif source.gaps == "unknown":
        full.loc[early, VALUES] = np.nan
    values = [name for name in VALUES if full[name].notna().any()]
    if incremental:
        if source.gaps != "unknown":
            full.loc[past, values] = full.loc[past, values].fillna(0)
        full[values] = full.groupby(ROW)[values].cumsum(skipna=False)
    elif source.gaps == "no_movement":
        full.loc[past, values] = full.groupby(ROW)[values].ffill().fillna(0)[past]
    doubts = list(_doubts(full, gaps, source))
    kept = full[full["is_given"] | full["amount"].notna()]
    if source.amounts is None:
        doubts += _signs_of_increments(kept, source)
    return kept, doubts


def _before_the_records(cells: pd.DataFrame, diagonals: pd.Series, incremental: bool) -> pd.Series:
    """The oldest corner, if it is nil although later origins are not at those ages."""
    has_amount = cells["amount"].fillna(0) != 0
    corner = diagonals < diagonals[has_amount].min()
    later = ~corner & cells["age"].isin(cells.loc[corner, "age"]) & cells["amount"].notna()
    is_stark = has_amount[later].mean() > 0.9 and len(cells[corner].groupby(["place", "age"])) >= LEAST_CORNER
    return corner & is_stark & (incremental | (cells["amount"] == 0))


def _refuse_doubtful_gaps(cells: pd.DataFrame, early: pd.Series, blank: pd.Series) -> None:
    for doubtful, what in ((early, "are nil, as if the records began later"), (blank, "are blank")):
        if doubtful.any():
            cell = cells[doubtful].iloc[0]
            raise InputError(
                f"triangles: {doubtful.sum():,} past cells {what}, from origin {cell['origin']} at age "
                f"{cell['age']}. Set triangles.gaps to no_movement if nothing moved in them, or to unknown."
            )


def _doubts(cells: pd.DataFrame, gaps: pd.Series, source: TrianglesInput) -> Iterator[str]:
    if source.amounts == "incremental":
        if lost := (
            cells["is_given"] & cells["amount"].isna() & gaps.groupby(cells["origin"]).cummax()
        ).sum():
            yield f"{lost:,} cells of the triangles are at or after an unknown increment, so are left out."
    elif source.gaps is None:
        started = cells["amount"].notna().groupby([cells["segment"], cells["origin"]]).cummax()
        if absent := (gaps & started & ~cells["is_given"]).sum():
            yield (
                f"{absent:,} past cells of the triangles have no row, and are taken as unknown. If the file "
                "lists only the cells that moved, factors are too high: set triangles.gaps to no_movement."
            )


def _signs_of_increments(cells: pd.DataFrame, source: TrianglesInput) -> list[str]:
    """Stops if they are plain, and warns if they are faint."""
    cure = "Set triangles.amounts to incremental or, if they are running totals, to cumulative."
    if re.search(r"incr[ée]|movement|mouvement", source.columns.amount or "", re.IGNORECASE):
        raise InputError(f'triangles: "{source.columns.amount}" is named as increments are. {cure}')
    steps = cells.assign(before=cells.groupby(ROW)["amount"].shift()).dropna(subset=["amount", "before"])
    sums = steps.groupby("age")[["amount", "before"]].sum().query("before > 0")
    path = np.cumprod([1, *(sums["amount"] / sums["before"])])
    share = max(path[-1] / path.max(), 0)
    finding = f"with age, the amounts fall to {share:.0%} of their peak, as increments do. {cure}"
    if share < (SHRINKS_TO if source.columns.cumulative else UNLABELLED_SHRINKS_TO):
        raise InputError(f"triangles: {finding}")
    return [f"In the triangles, {finding}"] if share < SAGS_TO and not source.columns.cumulative else []
