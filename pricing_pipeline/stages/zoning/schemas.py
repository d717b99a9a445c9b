"""The tables of geographic zoning."""

import pandas as pd
import pandera.pandas as pa

from pricing_pipeline.quoting.zone_map import ZoneMap
from pricing_pipeline.warehouse.schema import Table

METHODS = ["area", "voronoi", "lookup", "prefix", "mean"]


class AreaCentroids(Table):
    """One row per row kept of `zoning.centroids`."""

    area: str = pa.Field(description="The area's code.")
    latitude: float = pa.Field(description="In decimal degrees.")
    longitude: float = pa.Field(description="In decimal degrees.")


class AreaLookup(Table):
    """One row per area of `zoning.lookup`."""

    area: str = pa.Field(unique=True, description="The area's code.")
    zone: str = pa.Field(description="The user's name for its zone.")


class _OfCover(Table):
    cover: str = pa.Field(description="The cover.")


class _Zoned(_OfCover):
    method: str = pa.Field(
        isin=METHODS,
        description="How the zone is found: by `area` code, `voronoi` cell or the user's `lookup`; or, for "
        "an area that is not on the map, by its code's `prefix` or as the book's `mean`.",
    )
    zone: int = pa.Field(
        ge=0, description="From 1, in rising premium, for areas and for cells. 0 is no zone."
    )
    label: str = pa.Field(description="The zone's level in `rating_tables`.")
    relativity: float = pa.Field(gt=0, description="What the zone multiplies claim frequency by.")
    severity: float = pa.Field(gt=0, description="What it multiplies the cost of a claim by.")
    exposure: float = pa.Field(ge=0, description="In years.")
    claims: float = pa.Field(ge=0, description="The number of claims.")
    expected_claims: float = pa.Field(ge=0, description="The number that a tariff without geography expects.")


class Zoning(_Zoned):
    """One row per cover, method and area. A geocoded contract counts both in its area and in its cell."""

    area: str = pa.Field(description="The area's code, or the cell's name.")
    latitude: float = pa.Field(nullable=True, description="Of its centre, where that is known.")
    longitude: float = pa.Field(nullable=True, description="Of its centre.")
    smoothed: float = pa.Field(gt=0, description="Actual over expected claims, smoothed across neighbours.")

    class Config:
        unique = ["cover", "method", "area"]


class Zones(_Zoned):
    """One row per cover and zone, with the contracts that it prices."""


class ZoneConfusion(_OfCover):
    """One row per cover, area zone and cell zone that some geocoded contract has."""

    area_zone: int = pa.Field(ge=1, description="The zone of the contract's area.")
    cell_zone: int = pa.Field(ge=1, description="The zone of its Voronoi cell.")
    exposure: float = pa.Field(ge=0, description="In years.")


class ZoningFits(_OfCover):
    """One row per cover and way to use geography, each on top of the same main-effects frequency model."""

    model: str = pa.Field(
        isin=["none", "areas", "cells", "one_factor", "separate"],
        description="No zones, one grain alone, or one of the two joins of the grains.",
    )
    selected: bool = pa.Field(description="Whether the tariff uses it.")
    cv_deviance: float = pa.Field(description="Mean Poisson deviance per training row, zones out of fold.")
    test_deviance: float = pa.Field(nullable=True, description="The same on the hold-out, if there is one.")
    range_km: float = pa.Field(nullable=True, description="The scale at which risk varies most.")
    spatial_spread: float = pa.Field(
        nullable=True, description="The prior standard deviation of the log relativity that neighbours share."
    )
    area_spread: float = pa.Field(nullable=True, description="That of each area's own, on top of it.")


class ZoneOffsets(_OfCover):
    """One row per contract and cover: the relativities around which the tariff is fitted."""

    contract_id: int = pa.Field(description="The contract row.")
    train_relativity: float = pa.Field(gt=0, description="From the training rows outside the row's fold.")
    release_relativity: float = pa.Field(gt=0, description="From all the rows outside the row's fold.")
    relativity: float = pa.Field(gt=0, description="That of its zone in the released tariff.")
    train_severity: float = pa.Field(gt=0, description="As `train_relativity`, for the cost of a claim.")
    release_severity: float = pa.Field(gt=0, description="As `release_relativity`, for the cost of a claim.")
    severity: float = pa.Field(gt=0, description="As `relativity`, for the cost of a claim.")
    log_variance: float = pa.Field(ge=0, description="Of the true log premium relativity around the zone's.")


class CoverZonings(_OfCover):
    """One row per cover: its zones, as `tariff.json` holds them."""

    definition: str = pa.Field(description="A `ZoneMap`, in JSON.")


def zone_map(cover_zonings: pd.DataFrame | None, cover: str) -> ZoneMap | None:
    """Reads a row of `CoverZonings`."""
    found = {} if cover_zonings is None else cover_zonings.set_index("cover")["definition"]
    return ZoneMap.model_validate_json(found[cover]) if cover in found else None
