"""Today's relativities, on the indicated tariff's levels and against its base levels."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR, Lookup
from pricing_pipeline.stages.rate_change.book import Book, CoverBook, indicated

if TYPE_CHECKING:
    from scipy import sparse

MOST_ROWS = 200_000
"""An even sample of this many policies is enough to read a tariff from its premiums."""
RIDGE, UNRATED_RIDGE = 1e-8, 1e-4
"""They only settle what the policies cannot tell apart, and give it to the factor that the tariff rates."""


@dataclass(frozen=True)
class Current:
    """Of one cover."""

    levels: dict[str, np.ndarray]
    """By indicated table, the relativity of each level. Not a number where no policy shows it."""
    rows: dict[str, np.ndarray]
    """By table, indicated or not, each holder's relativity."""


def from_tariff(
    cover: RatedCover, held: CoverBook, relativities: Mapping[str, np.ndarray], area: str | None
) -> Current:
    """Each level takes the geometric mean of what the tariff now sold gives its policies for that factor."""
    ours = {frozenset(name.split(PAIR_SEPARATOR)): name for name in held.lookups}
    if cover.zones and area:
        ours[frozenset([area])] = cover.zone_name
    rows: dict[str, np.ndarray] = {}
    for theirs, values in relativities.items():
        name = ours.get(frozenset(theirs.split(PAIR_SEPARATOR)), theirs)
        rows[name] = rows.get(name, 1) * values
    everyone, levels = np.arange(len(held.holders)), {}
    for name, lookup in held.lookups.items():
        logs = np.zeros(len(lookup.labels))
        if name in rows:
            logs = _least_squares(_design(lookup, everyone), np.log(rows[name]))
        levels[name] = _rebased(cover, lookup, logs)
    return Current(levels, rows)


def from_premiums(cover: RatedCover, held: CoverBook, amounts: np.ndarray, kinds: np.ndarray) -> Current:
    """Regresses the log of each holder's amount on all the tables at once, and on its kind of policy."""
    from scipy import sparse

    usable = np.flatnonzero(amounts > 0)
    usable = usable[:: -(-len(usable) // MOST_ROWS) or 1]
    codes = np.unique(kinds[usable], return_inverse=True)[1]
    blocks = [
        sparse.csc_array(
            (np.ones(len(usable)), (np.arange(len(usable)), codes)), (len(usable), codes.max(initial=0) + 1)
        )
    ]
    free = {name: _free(cover, lookup) for name, lookup in held.lookups.items()}
    blocks += [_design(lookup, usable)[:, free[name]] for name, lookup in held.lookups.items()]
    widths = [block.shape[1] for block in blocks]
    ridges = [RIDGE, *(UNRATED_RIDGE if (indicated(x) == 1).all() else RIDGE for x in held.lookups.values())]
    fitted = _least_squares(
        sparse.hstack(blocks, format="csc"), np.log(amounts[usable]), np.repeat(ridges, widths)
    )
    parts = np.split(fitted, np.cumsum(widths))[1:]
    levels, rows = {}, {}
    for (name, lookup), part in zip(held.lookups.items(), parts, strict=False):
        logs = np.full(len(lookup.labels), 0.0 if len(usable) else np.nan)
        logs[free[name]] = part
        levels[name] = _rebased(cover, lookup, logs)
        rows[name] = lookup.rows_of(np.exp(np.nan_to_num(logs)))
    return Current(levels, rows)


def rated_amounts(book: Book, name: str) -> tuple[np.ndarray, np.ndarray]:
    """What the holders pay for the cover, less the fixed expense, which no relativity multiplies.

    Where the cover has no premium of its own the policy's stands in, so the second result numbers the kinds
    of policy whose amounts are alike. A policy at the minimum premium shows nothing, and has no amount.
    """
    cover = book.covers[name]
    paid = book.policies["current_premium"].to_numpy(dtype=float)[cover.holders]
    own = cover.charged > 0
    covers_held = np.zeros(len(book))
    for position, each in enumerate(book.covers.values()):
        covers_held[each.holders] += 2.0**position
    amounts = np.where(own, cover.charged / paid, 1) * (paid - book.fixed[cover.holders])
    amounts *= book.net_share[cover.holders]
    return np.where(np.isclose(paid, book.minimum), np.nan, amounts), np.where(
        own, 0, covers_held[cover.holders]
    )


def _base(cover: RatedCover, lookup: Lookup) -> int | None:
    mains = (term for term in cover.terms if term.name == lookup.name and len(term.levels) == 1)
    return next((term.levels[0].base for term in mains), None)


def _is_zones(cover: RatedCover, lookup: Lookup) -> bool:
    return cover.zones is not None and lookup.name == cover.zone_name


def _free(cover: RatedCover, lookup: Lookup) -> np.ndarray:
    """The levels to estimate. The rest are held at 1, as they are in the indicated table."""
    size = len(lookup.labels)
    base = (
        np.bincount(lookup.cells, minlength=size).argmax()
        if _is_zones(cover, lookup)
        else _base(cover, lookup)
    )
    return np.flatnonzero(~np.isclose(indicated(lookup), 1) if base is None else np.arange(size) != base)


def _rebased(cover: RatedCover, lookup: Lookup, logs: np.ndarray) -> np.ndarray:
    gaps, base = np.log(indicated(lookup)) - logs, _base(cover, lookup)
    if base is not None:
        return np.exp(logs + gaps[base])
    if _is_zones(cover, lookup) and np.isfinite(own := gaps[lookup.cells]).any():
        return np.exp(logs + np.nanmean(own))
    return np.exp(logs)


def _design(lookup: Lookup, rows: np.ndarray) -> "sparse.csc_array":
    """A column per level. On a curve, a row is shared between the knots on either side of it."""
    from scipy import sparse

    size = len(lookup.labels)
    cells, curves = lookup.segments or (lookup.cells, [])
    design = sparse.csc_array((len(rows), size))
    for corner in itertools.product((0, 1), repeat=len(curves)):
        weights, columns = np.ones(len(rows)), cells[rows].astype(np.int64)
        for upper, (stride, shares) in zip(corner, curves, strict=True):
            weights *= shares[rows] if upper else 1 - shares[rows]
            columns += upper * stride
        design += sparse.csc_array((weights, (np.arange(len(rows)), columns % size)), design.shape)
    return design


def _least_squares(
    design: "sparse.csc_array", response: np.ndarray, ridge: np.ndarray | float = RIDGE
) -> np.ndarray:
    """Not a number for a column that no row uses."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    products = design.T @ design
    penalty = sparse.diags_array(np.full(design.shape[1], ridge))
    solution = np.atleast_1d(spsolve((products + penalty).tocsc(), design.T @ response))
    return np.where(products.diagonal() > 0, solution, np.nan)
