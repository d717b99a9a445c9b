"""Draws the tiles that get a zone: areas and code prefixes, and Voronoi cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.zone_map import NOWHERE, STEPS_PER_DEGREE, Areas, Cells
from pricing_pipeline.stages.zoning import coordinates
from pricing_pipeline.stages.zoning.settings import ZoningSettings
from pricing_pipeline.study.names import stored_name

POINT = ["latitude", "longitude"]
CENTRE_DECIMALS = 4
AT_CENTRES_SHARE = 0.95
"""If this share of the geocoded policies lie at their area's centre, the coordinates are not addresses."""
NEIGHBOURS_BY_CHANCE = 0.01
"""The share of policies that may have one address, as in a block of flats, without a warning."""
MOST_ADDRESSES = 200_000
"""The cells are drawn around at most this many."""
MOST_EXAMPLES = 3


@dataclass(frozen=True)
class AreaTiles:
    of_code: pd.Series
    of_prefix: pd.Series
    points: np.ndarray
    parents: np.ndarray
    labels: list[str] | None = None


def supplied_centres(centroids: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """An area with several rows, as a postcode shared by several villages has, lies at their median."""
    sound = np.ones(len(centroids), dtype=bool)
    for fault, rows in coordinates.faults(centroids[POINT].to_numpy()).items():
        if rows.any():
            warnings.append(
                f"zoning.centroids: {rows.sum():,} rows {fault}, such as "
                f"{examples(centroids['area'][rows])}. They are not used."
            )
            sound &= ~rows
    if not sound.any():
        raise InputError("zoning.centroids: no row has usable coordinates. They must be in decimal degrees.")
    return centroids[sound].groupby("area")[POINT].median().round(CENTRE_DECIMALS)


def soundly_geocoded(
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


def lie_at_centres(addresses: pd.DataFrame, medians: pd.DataFrame) -> bool:
    if not 0 < 2 * len(medians) <= len(addresses):
        return False
    same = medians.reindex(addresses["area"]).to_numpy() == addresses[POINT].to_numpy()
    return bool(same.all(axis=1).mean() >= AT_CENTRES_SHARE)


def area_tiles(
    codes: pd.Index,
    centres: pd.DataFrame,
    lookup: pd.DataFrame | None,
    settings: ZoningSettings,
    warnings: list[str],
) -> AreaTiles:
    def prefix(code: str) -> str:
        return code[: settings.prefix_length]

    if lookup is not None:
        numbers, labels = pd.factorize(lookup["zone"], sort=True)
        of_code = pd.Series(numbers, lookup["area"].to_numpy()).sort_index()
        commonest = of_code.groupby(prefix).agg(lambda zones: zones.mode()[0])
        nowhere = np.full((len(labels), 2), np.nan)
        return AreaTiles(of_code, commonest, nowhere, np.full(len(labels), NOWHERE), list(labels))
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
                f"{len(shared):,} areas have the same centre as another, such as {examples(shared)}. "
                "Those at one point are pooled, and share a zone."
            )
    prefixes = pd.Index(sorted(set(map(prefix, codes.union(centres.index)))), dtype=object)
    of_prefix = pd.Series(len(points) + np.arange(len(prefixes)), prefixes)
    points = np.vstack([points, centres.groupby(prefix).median().reindex(prefixes).to_numpy()])
    parents = np.full(len(points), NOWHERE)
    if centres.empty:
        parents[:] = [*of_prefix[codes.map(prefix)], *of_prefix]
    return AreaTiles(of_code, of_prefix, points, parents)


def area_map(tiles: AreaTiles, settings: ZoningSettings) -> Areas | None:
    if settings.area is None or tiles.of_code.empty:
        return None
    return Areas(
        column=stored_name(settings.area),
        zones=tiles.of_code.to_dict(),
        prefix_length=settings.prefix_length,
        prefix_zones=tiles.of_prefix.to_dict(),
    )


def address_cells(
    addresses: pd.DataFrame, first_tile: int, scale: float, settings: ZoningSettings, warnings: list[str]
) -> Cells:
    repeats = int(addresses.duplicated(POINT, keep=False).sum())
    if repeats > NEIGHBOURS_BY_CHANCE * len(addresses):
        warnings.append(
            f"{repeats:,} of {len(addresses):,} geocoded policies have the same coordinates as another. "
            "They share a cell. If they are many, the geocoder may have fallen back on town centres."
        )
    points = addresses[POINT].to_numpy()[:: 1 + len(addresses) // MOST_ADDRESSES]
    sites = coordinates.cell_sites(points, scale, settings.max_cells)
    reach = coordinates.reach_km(sites, points, scale)
    return _cells(sites, first_tile + np.arange(len(sites)), reach, scale, settings)


def centre_cells(tiles: AreaTiles, scale: float, settings: ZoningSettings) -> Cells | None:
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


def examples(codes: pd.Series | list[str]) -> str:
    return ", ".join(f'"{code}"' for code in list(codes)[:MOST_EXAMPLES])
