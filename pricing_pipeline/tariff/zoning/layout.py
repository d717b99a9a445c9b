"""Lays a book out on the map, without looking at any claim.

A *tile* is what gets a zone: an area, a code prefix, a Voronoi cell, or a zone of the user's lookup. A
*patch* is where a tile of the area grain meets a cell, or meets none. Claims are added up by patch.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.tariff.zoning import coordinates
from pricing_pipeline.tariff.zoning.settings import ZoningSettings
from pricing_pipeline.tariff.zoning.zone_map import NOWHERE, STEPS_PER_DEGREE, Areas, Cells

AREAS, CELLS = 0, 1
"""The two grains."""
POINT = ["latitude", "longitude"]
CENTRE_DECIMALS = 4
AT_CENTRES_SHARE = 0.95
"""If this share of the geocoded policies lie at their area's centre, the coordinates are not addresses."""
MOST_ADDRESSES = 200_000
"""The cells are drawn around at most this many."""
MOST_EXAMPLES = 3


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
    centres = None if centroids is None else _supplied_centres(centroids, warnings)
    geocoded = _geocoded(contracts, centres, settings, warnings)
    addresses = geocoded.drop_duplicates(["policy", *POINT])
    medians = addresses.groupby("area", observed=True)[POINT].median()
    at_centres = _at_centres(addresses, medians)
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
    tiles = _area_tiles(codes, centres, lookup, settings, warnings)
    areas = _areas(tiles, settings)
    cells, tile_points = None, tiles.points
    if lookup is None and len(addresses) and not at_centres:
        cells = _address_cells(addresses, len(tile_points), scale, settings, warnings)
        tile_points = np.vstack([tile_points, np.column_stack([cells.latitudes, cells.longitudes])])
    elif lookup is None and at_centres and centroids is None:
        cells = _centre_cells(tiles, scale, settings)
    if not len(tile_points):
        raise InputError(
            f"zoning: no contract has a usable {' or '.join(settings.headers)}. "
            "Check these columns, or remove zoning."
        )
    grains = np.where(np.arange(len(tile_points)) < len(tiles.points), AREAS, CELLS)

    located = np.full((2, len(contracts)), NOWHERE)
    if areas:
        by_code, by_prefix = areas.locate(contracts["area"])
        located[AREAS] = np.where(by_code != NOWHERE, by_code, by_prefix)
    if cells:
        found = cells.locate(*contracts[POINT].to_numpy().T)
        located[grains[cells.zones[0]], found != NOWHERE] = found[found != NOWHERE]
    patch, patch_tiles, patch_points = _patches(located, contracts[POINT].to_numpy(), tile_points, grains)
    places = _places(codes, centres, tiles, areas, tile_points, grains)
    place = np.stack(
        [
            _look_up(contracts["area"], places["area"][places["method"] != "voronoi"]),
            np.where(located[CELLS] == NOWHERE, NOWHERE, located[CELLS] + len(places) - len(grains)),
        ]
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


@dataclass(frozen=True)
class _AreaTiles:
    of_code: pd.Series
    of_prefix: pd.Series
    points: np.ndarray
    parents: np.ndarray
    labels: list[str] | None = None


def _supplied_centres(centroids: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """An area with several rows, as a postcode shared by several villages has, lies at their median."""
    sound = np.ones(len(centroids), dtype=bool)
    for fault, rows in coordinates.faults(centroids[POINT].to_numpy()).items():
        if rows.any():
            warnings.append(
                f"zoning.centroids: {rows.sum():,} rows {fault}, such as "
                f"{_examples(centroids['area'][rows])}. They are not used."
            )
            sound &= ~rows
    if not sound.any():
        raise InputError("zoning.centroids: no row has usable coordinates. They must be in decimal degrees.")
    return centroids[sound].groupby("area")[POINT].median().round(CENTRE_DECIMALS)


def _geocoded(
    contracts: pd.DataFrame, centres: pd.DataFrame | None, settings: ZoningSettings, warnings: list[str]
) -> pd.DataFrame:
    """The contracts with sound coordinates."""
    points = contracts[POINT].to_numpy()
    sound = ~np.isnan(points).any(axis=1)
    cure = "their area's zone" if settings.area else "the book's mean"
    for fault, rows in coordinates.faults(points, None if centres is None else centres.to_numpy()).items():
        if rows.any():
            warnings.append(f"{rows.sum():,} contract rows {fault}. They are priced at {cure}, and flagged.")
            sound &= ~rows
    return contracts[sound]


def _at_centres(addresses: pd.DataFrame, medians: pd.DataFrame) -> bool:
    if not 0 < 2 * len(medians) <= len(addresses):
        return False
    same = medians.reindex(addresses["area"]).to_numpy() == addresses[POINT].to_numpy()
    return bool(same.all(axis=1).mean() >= AT_CENTRES_SHARE)


def _area_tiles(
    codes: pd.Index,
    centres: pd.DataFrame,
    lookup: pd.DataFrame | None,
    settings: ZoningSettings,
    warnings: list[str],
) -> _AreaTiles:
    def prefix(code: str) -> str:
        return code[: settings.prefix_length]

    if lookup is not None:
        numbers, labels = pd.factorize(lookup["zone"], sort=True)
        of_code = pd.Series(numbers, lookup["area"].to_numpy()).sort_index()
        commonest = of_code.groupby(prefix).agg(lambda zones: zones.mode()[0])
        nowhere = np.full((len(labels), 2), np.nan)
        return _AreaTiles(of_code, commonest, nowhere, np.full(len(labels), NOWHERE), list(labels))
    if centres.empty:
        points, of_code = np.full((len(codes), 2), np.nan), pd.Series(np.arange(len(codes)), codes)
        if len(codes):
            warnings.append(
                "No area has coordinates, so each borrows from the codes with the same first "
                f"{settings.prefix_length} characters. Give zoning.centroids to smooth across neighbours."
            )
    else:
        points, numbers = np.unique(centres.to_numpy(), axis=0, return_inverse=True)
        of_code = pd.Series(numbers, centres.index)
        if shared := of_code.index[of_code.duplicated(keep=False)].tolist():
            warnings.append(
                f"{len(shared):,} areas have the same centre as another, such as {_examples(shared)}. "
                "Those at one point are pooled, and share a zone."
            )
    prefixes = pd.Index(sorted(set(map(prefix, codes.union(centres.index)))), dtype=object)
    of_prefix = pd.Series(len(points) + np.arange(len(prefixes)), prefixes)
    points = np.vstack([points, centres.groupby(prefix).median().reindex(prefixes).to_numpy()])
    parents = np.full(len(points), NOWHERE)
    if centres.empty:
        parents[:] = [*of_prefix[codes.map(prefix)], *of_prefix]
    return _AreaTiles(of_code, of_prefix, points, parents)


def _areas(tiles: _AreaTiles, settings: ZoningSettings) -> Areas | None:
    if settings.area is None or tiles.of_code.empty:
        return None
    return Areas(
        column=stored_name(settings.area),
        zones=tiles.of_code.to_dict(),
        prefix_length=settings.prefix_length,
        prefix_zones=tiles.of_prefix.to_dict(),
    )


def _address_cells(
    addresses: pd.DataFrame, first_tile: int, scale: float, settings: ZoningSettings, warnings: list[str]
) -> Cells:
    if repeats := int(addresses.duplicated(POINT, keep=False).sum()):
        warnings.append(
            f"{repeats:,} of {len(addresses):,} geocoded policies have the same coordinates as another. "
            "They share a cell. If they are many, the geocoder may have fallen back on town centres."
        )
    points = addresses[POINT].to_numpy()[:: 1 + len(addresses) // MOST_ADDRESSES]
    sites = coordinates.cell_sites(points, scale, settings.max_cells)
    reach = coordinates.reach_km(sites, points, scale)
    return _cells(sites, first_tile + np.arange(len(sites)), reach, scale, settings)


def _centre_cells(tiles: _AreaTiles, scale: float, settings: ZoningSettings) -> Cells | None:
    """With a cell around each area's centre, a risk can be quoted from its coordinates alone."""
    numbers = np.unique(tiles.of_code)
    if len(numbers) > settings.max_cells:
        return None
    sites = tiles.points[numbers]
    reach = coordinates.reach_km(sites[::2], sites, scale)
    return _cells(sites, numbers, reach, scale, settings)


def _cells(
    sites: np.ndarray, tiles: np.ndarray, reach: float, scale: float, settings: ZoningSettings
) -> Cells:
    assert settings.latitude and settings.longitude
    return Cells(
        latitude_column=stored_name(settings.latitude),
        longitude_column=stored_name(settings.longitude),
        longitude_scale=scale,
        reach=round(reach / coordinates.KM_PER_DEGREE * STEPS_PER_DEGREE),
        latitudes=sites[:, 0].tolist(),
        longitudes=sites[:, 1].tolist(),
        zones=tiles.tolist(),
    )


def _patches(
    located: np.ndarray, points: np.ndarray, tile_points: np.ndarray, grains: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each tile has a patch of its own, at its centre, so that one with no policies gets a value too."""
    size, both = len(grains), (located != NOWHERE).all(axis=0)
    pairs, number = np.unique(located[AREAS, both] * size + located[CELLS, both], return_inverse=True)
    patch = located.max(axis=0)
    patch[both] = size + number
    own = np.where(grains == np.array([[AREAS], [CELLS]]), np.arange(size), NOWHERE)
    middles = pd.DataFrame(points[both]).groupby(number).mean().to_numpy()
    return patch, np.hstack([own, np.divmod(pairs, size)]), np.vstack([tile_points, middles])


def _places(
    codes: pd.Index,
    centres: pd.DataFrame,
    tiles: _AreaTiles,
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
            f"{unknown.sum():,} areas that are not on the map, such as {_examples(commonest)}. They take the "
            "zone of their code's prefix, or else the book's mean, and are flagged."
        )
    if lost := int(((patch == NOWHERE) & (place[AREAS] == NOWHERE)).sum()):
        warnings.append(
            f"{lost:,} contract rows have no area and no coordinates on the map. They are priced at the "
            "book's mean, and flagged."
        )
    return warnings


def _examples(codes: pd.Series | list[str]) -> str:
    return ", ".join(f'"{code}"' for code in list(codes)[:MOST_EXAMPLES])
