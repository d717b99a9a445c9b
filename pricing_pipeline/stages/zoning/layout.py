"""Lays a book out on the map, without looking at any claim.

A *tile* is what gets a zone: an area, a code prefix, a Voronoi cell, or a zone of the user's lookup. A
*patch* is where a tile of the area grain meets a cell, or meets none. Claims are added up by patch.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import by_chunks
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.zone_map import NOWHERE, Areas, Cells
from pricing_pipeline.stages.zoning import coordinates
from pricing_pipeline.stages.zoning.settings import ZoningSettings
from pricing_pipeline.stages.zoning.tiles import (
    CENTRE_DECIMALS,
    MOST_EXAMPLES,
    POINT,
    AreaTiles,
    address_cells,
    area_map,
    area_tiles,
    centre_cells,
    examples,
    lie_at_centres,
    soundly_geocoded,
    supplied_centres,
)

AREAS, CELLS = 0, 1
"""The two grains."""


@dataclass(frozen=True)
class Layout:
    areas: Areas | None
    cells: Cells | None
    """As in a `ZoneMap`, with tiles in the place of zones."""
    tile_grains: np.ndarray
    lookup_labels: list[str] | None
    """The user's name for each tile, if the zones are given."""
    patch: np.ndarray
    """Of each contract; `NOWHERE` if it cannot be placed."""
    patch_tiles: np.ndarray
    """A line for each grain: the tile of each patch, or `NOWHERE`."""
    patch_km: np.ndarray
    """Blank where the place is unknown, or must not count."""
    patch_prefix: np.ndarray
    """The prefix's tile, where codes are all that is known of the map; else `NOWHERE`."""
    places: pd.DataFrame
    """Every area and cell: `method`, `area`, `tile`, `latitude` and `longitude`."""
    place: np.ndarray
    """A line for each grain: each contract's row in `places`, or `NOWHERE`."""
    warnings: list[str]


def lay_out(
    contracts: pd.DataFrame,
    centroids: pd.DataFrame | None,
    lookup: pd.DataFrame | None,
    settings: ZoningSettings,
) -> Layout:
    """`contracts` has `policy`, `area`, `latitude` and `longitude`, blank where they are not known."""
    warnings: list[str] = []
    centres = None if centroids is None else supplied_centres(centroids, warnings)
    geocoded = soundly_geocoded(contracts, centres, settings, warnings)
    addresses = geocoded.drop_duplicates(["policy", *POINT])
    medians = addresses.groupby("area", observed=True)[POINT].median()
    at_centres = lie_at_centres(addresses, medians)
    if centres is None:
        centres = medians.set_axis(medians.index.astype(str)).sort_index().round(CENTRE_DECIMALS)
    known = np.vstack([centres.to_numpy(), addresses[POINT].to_numpy()])
    scale = coordinates.longitude_scale(known) if len(known) else 1.0
    if len(known) and coordinates.on_one_line(known):
        warnings.append(
            "All the locations lie on one line, or at one point, so risk is smoothed along it alone. "
            "Check that latitude and longitude are the right columns."
        )

    codes = pd.Index(contracts["area"].dropna().unique().astype(str)).sort_values()
    tiles = area_tiles(codes, centres, lookup, settings, warnings)
    areas = area_map(tiles, settings)
    cells, tile_points = None, tiles.points
    if lookup is None and len(addresses) and not at_centres:
        cells = address_cells(addresses, len(tile_points), scale, settings, warnings)
        tile_points = np.vstack([tile_points, np.column_stack([cells.latitudes, cells.longitudes])])
    elif lookup is None and at_centres and centroids is None:
        cells = centre_cells(tiles, scale, settings)
    if not len(tile_points):
        raise InputError(
            f"zoning: no contract has a usable {' or '.join(settings.headers)}. "
            "Check these columns, or remove zoning."
        )
    grains = np.where(np.arange(len(tile_points)) < len(tiles.points), AREAS, CELLS)

    located = np.full((2, len(contracts)), NOWHERE, np.int32)
    if areas:
        by_code, by_prefix = areas.locate(contracts["area"])
        located[AREAS] = np.where(by_code != NOWHERE, by_code, by_prefix)
    if cells:
        latitude, longitude = (contracts[name].to_numpy() for name in POINT)
        found = by_chunks(
            len(contracts), lambda rows: cells.locate(latitude[rows], longitude[rows]), np.int32
        )
        located[grains[cells.zones[0]], found != NOWHERE] = found[found != NOWHERE]
    patch, patch_tiles, patch_points = _patches(located, contracts[POINT].to_numpy(), tile_points, grains)
    places = _places(codes, centres, tiles, areas, tile_points, grains)
    place = np.stack(
        [
            _look_up(contracts["area"], places["area"][places["method"] != "voronoi"]),
            np.where(located[CELLS] == NOWHERE, NOWHERE, located[CELLS] + len(places) - len(grains)),
        ],
        dtype=np.int32,
    )
    warnings += _unmapped(places, place, patch)
    return Layout(
        areas,
        cells,
        grains,
        tiles.labels,
        patch,
        patch_tiles,
        coordinates.in_km(patch_points, scale),
        np.append(tiles.parents, NOWHERE)[patch_tiles[AREAS]],
        places,
        place,
        warnings,
    )


def _patches(
    located: np.ndarray, points: np.ndarray, tile_points: np.ndarray, grains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each tile has a patch of its own, at its centre, so that one with no policies gets a value too."""
    size, both = len(grains), (located != NOWHERE).all(axis=0)
    pairs, number = np.unique(
        located[AREAS, both].astype(int) * size + located[CELLS, both], return_inverse=True
    )
    patch = located.max(axis=0)
    patch[both] = size + number
    own = np.where(grains == np.array([[AREAS], [CELLS]]), np.arange(size), NOWHERE)
    middles = pd.DataFrame(points[both]).groupby(number).mean().to_numpy()
    return patch, np.hstack([own, np.divmod(pairs, size)]), np.vstack([tile_points, middles])


def _places(
    codes: pd.Index,
    centres: pd.DataFrame,
    tiles: AreaTiles,
    areas: Areas | None,
    tile_points: np.ndarray,
    grains: np.ndarray,
) -> pd.DataFrame:
    """The areas in order of code, then the cells."""
    found = []
    if areas:
        listed = codes.union(tiles.of_code.index).union(centres.index).rename("area")
        by_code, by_prefix = areas.locate(listed.to_series())
        own = "area" if tiles.labels is None else "lookup"
        found.append(
            centres.reindex(listed)
            .reset_index()
            .assign(
                method=np.select([by_code != NOWHERE, by_prefix != NOWHERE], [own, "prefix"], "mean"),
                tile=np.where(by_code != NOWHERE, by_code, by_prefix),
            )
        )
    if len(cells := np.flatnonzero(grains == CELLS)):
        names = [f"cell {number:0{len(str(len(cells)))}}" for number in range(1, len(cells) + 1)]
        found.append(
            pd.DataFrame(tile_points[cells], columns=POINT).assign(area=names, method="voronoi", tile=cells)
        )
    return pd.concat(found, ignore_index=True)


def _look_up(values: pd.Series, names: pd.Series) -> np.ndarray:
    positions, distinct = pd.factorize(values)
    return np.append(pd.Index(names).get_indexer(distinct), NOWHERE)[positions]


def _unmapped(places: pd.DataFrame, place: np.ndarray, patch: np.ndarray) -> list[str]:
    warnings = []
    rows = np.bincount(place[AREAS][place[CELLS] == NOWHERE] + 1, minlength=len(places) + 1)[1:]
    if (unknown := places["method"].isin(["prefix", "mean"]) & (rows > 0)).any():
        commonest = places["area"][pd.Series(rows)[unknown].nlargest(MOST_EXAMPLES).index]
        warnings.append(
            f"{rows[unknown].sum():,} contract rows ({rows[unknown].sum() / len(patch):.1%}) are in "
            f"{unknown.sum():,} areas that are not on the map, such as {examples(commonest)}. They take the "
            "zone of their code's prefix, or else the book's mean, and are flagged."
        )
    if lost := int(((patch == NOWHERE) & (place[AREAS] == NOWHERE)).sum()):
        warnings.append(
            f"{lost:,} contract rows have no area and no coordinates on the map. They are priced at the "
            "book's mean, and flagged."
        )
    return warnings
