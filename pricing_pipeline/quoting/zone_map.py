"""The part of `tariff.json` that places a risk in a zone.

A risk is placed by the first of these that works: the Voronoi cell of its coordinates; its area code; the
first characters of that code; the book's mean. Distances are whole numbers on a flat grid, so Python, SQL
and a spreadsheet agree even on the border between two cells.
"""

from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, PositiveFloat, PositiveInt, model_validator

from pricing_pipeline.chunks import by_chunks
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.portable_sql import number
from pricing_pipeline.sql_text import identifier, literal

STEPS_PER_DEGREE = 10_000
"""A step of the grid is about 11 metres."""
NOWHERE = -1
UNPLACED_LABEL = "unplaced"

BY_AREA = "coordinates off the map: zone of the area"
BY_PREFIX = "area not on the map: zone of its code prefix"
BY_MEAN = "location not on the map: mean of the book"


class Areas(BaseModel, frozen=True, extra="forbid"):
    """The zone of each area code, and of each code prefix. A zone is a position in `ZoneMap.labels`."""

    column: str
    zones: dict[str, int]
    prefix_length: PositiveInt
    prefix_zones: dict[str, int]

    def locate(self, values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """Each value's zone by its whole code, and by its prefix; `NOWHERE` where there is none."""
        positions, distinct = pd.factorize(values)
        codes = [_as_code(value) for value in distinct.tolist()]
        by_code = [self.zones.get(code, NOWHERE) for code in codes]
        by_prefix = [self.prefix_zones.get(code[: self.prefix_length], NOWHERE) for code in codes]
        # A blank has the position -1, which picks the entry added at the end.
        return np.array([*by_code, NOWHERE])[positions], np.array([*by_prefix, NOWHERE])[positions]


class Cells(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Voronoi cells. Each site is the rounded centre of many policies, never one policy's address."""

    latitude_column: str
    longitude_column: str
    longitude_scale: PositiveFloat
    """The length of a degree of longitude, in degrees of latitude, at the middle of the map."""
    reach: PositiveInt
    """In grid steps. A point farther than this from every site is off the map."""
    latitudes: list[float]
    longitudes: list[float]
    zones: list[int]

    @property
    def sites(self) -> np.ndarray:
        """The grid position (north, east) of each site."""
        return self.on_grid(np.array(self.latitudes), np.array(self.longitudes))

    def on_grid(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        degrees = np.column_stack([latitude, longitude * self.longitude_scale])
        return np.floor(degrees * STEPS_PER_DEGREE + 0.5).astype(np.int64)

    def locate(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """The zone of the nearest site, the lowest if several are as near; `NOWHERE` off the map."""
        from scipy.spatial import KDTree  # Slow to import, and most tariffs have no cells.

        valid = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
        points, sites, zones = (
            self.on_grid(latitude[valid], longitude[valid]),
            self.sites,
            np.array(self.zones),
        )
        tree = KDTree(sites)
        distances, nearest = tree.query(points, k=2)
        found = zones[nearest[:, 0]]
        tied = np.flatnonzero(distances[:, 0] == distances[:, 1])
        for row, near in zip(tied, tree.query_ball_point(points[tied], distances[tied, 0] + 1), strict=True):
            found[row] = min(zip(((sites[near] - points[row]) ** 2).sum(axis=1), zones[near], strict=True))[1]
        within = ((sites[nearest[:, 0]] - points) ** 2).sum(axis=1) <= self.reach**2
        located = np.full(len(latitude), NOWHERE)
        located[valid] = np.where(within, found, NOWHERE)
        return located


class ZoneMap(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The zones of one cover, and the way from a location to its zone."""

    labels: list[str]
    """The last zone is for the risks that cannot be placed."""
    relativities: list[PositiveFloat]
    """Of claim frequency, one per label."""
    severities: list[PositiveFloat] | None = None
    """The relativities of the cost of a claim, if the zones rate it."""
    areas: Areas | None = None
    cells: Cells | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.labels) != len(self.relativities):
            raise ValueError("each zone needs one label and one relativity.")
        if self.severities is not None and len(self.severities) != len(self.labels):
            raise ValueError("severities needs one relativity for each zone.")
        if not (self.cells or (self.areas and self.areas.zones)):
            raise ValueError("a zone map needs areas or cells.")
        used = [*self.areas.zones.values(), *self.areas.prefix_zones.values()] if self.areas else []
        if self.cells:
            if not 0 < len(self.cells.zones) == len(self.cells.latitudes) == len(self.cells.longitudes):
                raise ValueError("each cell needs a latitude, a longitude and a zone.")
            used += self.cells.zones
        if not set(used) <= set(range(len(self.labels))):
            raise ValueError("an area or a cell is in a zone that has no label.")
        return self

    @property
    def severity_relativities(self) -> list[float]:
        return self.severities or [1.0] * len(self.labels)

    @property
    def unplaced(self) -> int:
        return len(self.labels) - 1

    @property
    def columns(self) -> dict[str, Literal["text", "number"]]:
        """The columns that locate a risk. The area, or the two coordinates, are enough."""
        area: dict[str, Literal["text", "number"]] = {self.areas.column: "text"} if self.areas else {}
        if self.cells:
            return {**area, self.cells.latitude_column: "number", self.cells.longitude_column: "number"}
        return area

    def locate(self, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position in `labels`, and the fallback that placed it ("" if none was needed)."""
        areas = self.areas if self.areas and self.areas.column in frame else None
        cells = self.cells
        if cells and not (cells.latitude_column in frame and cells.longitude_column in frame):
            cells = None
        if areas is None and cells is None:
            wanted = [f'"{self.areas.column}"'] if self.areas else []
            if self.cells:
                wanted.append(f'"{self.cells.latitude_column}" and "{self.cells.longitude_column}"')
            raise InputError(f"The tariff has zones, so the risks need {', or '.join(wanted)}.")
        by_cell = by_code = by_prefix = np.full(len(frame), NOWHERE)
        geocoded = np.zeros(len(frame), dtype=bool)
        if areas:
            by_code, by_prefix = areas.locate(frame[areas.column])
        if cells:
            latitude, longitude = frame[cells.latitude_column], frame[cells.longitude_column]
            geocoded = (latitude.notna() | longitude.notna()).to_numpy()
            by_cell = cells.locate(_as_degrees(latitude), _as_degrees(longitude))
        ways = [
            by_cell != NOWHERE,
            (by_code != NOWHERE) & ~geocoded,
            by_code != NOWHERE,
            by_prefix != NOWHERE,
        ]
        zones = np.select(ways, [by_cell, by_code, by_code, by_prefix], self.unplaced)
        fallbacks = np.array(["", "", BY_AREA, BY_PREFIX, BY_MEAN], dtype=object)
        return zones, fallbacks[np.select(ways, range(len(ways)), len(ways))]

    def zones_of(self, frame: pd.DataFrame) -> np.ndarray:
        """The zones of `locate`, for a whole book."""
        return by_chunks(len(frame), lambda rows: self.locate(frame.iloc[rows])[0], np.int32)

    def sql(self, relation: str, zone: str = "zone", fallback: str = "zone_fallback") -> str:
        """A query that adds the two results of `locate` to `relation`, which must have all the `columns`.

        DuckDB, PostgreSQL and SQLite read it alike.
        """
        tables, joins, ways = [], [], []
        geocoded = "FALSE"
        if self.cells:
            latitude = f"risk.{identifier(self.cells.latitude_column)}"
            longitude = f"risk.{identifier(self.cells.longitude_column)}"
            geocoded = f"{latitude} IS NOT NULL OR {longitude} IS NOT NULL"
            sites = zip(self.cells.sites.tolist(), self.cells.zones, strict=True)
            tables.append(f"_site (north, east, zone) AS ({_values((*at, each) for at, each in sites)})")
            nearest = self._nearest_site_sql(self.cells, latitude, longitude)
            relation = f"(SELECT risk.*, (\n{nearest}\n) AS _cell_zone FROM {relation} AS risk)"
            ways.append(("risk._cell_zone", "''"))
        if self.areas:
            code = f"CAST(risk.{identifier(self.areas.column)} AS VARCHAR)"
            prefix = f"substr({code}, 1, {self.areas.prefix_length})"
            flag = f"CASE WHEN {geocoded} THEN {literal(BY_AREA)} ELSE '' END" if self.cells else "''"
            for name, zones, key, text in (
                ("_by_code", self.areas.zones, code, flag),
                ("_by_prefix", self.areas.prefix_zones, prefix, literal(BY_PREFIX)),
            ):
                if zones:
                    rows = _values((literal(area), each) for area, each in zones.items())
                    tables.append(f"{name} (code, zone) AS ({rows})")
                    joins.append(f"LEFT JOIN {name} ON {name}.code = {key}")
                    ways.append((f"{name}.zone", text))
        ways.append((str(self.unplaced), literal(BY_MEAN)))
        cases = "".join(f"\n        WHEN {found} IS NOT NULL THEN {text}" for found, text in ways)
        return "\n".join(
            [
                "WITH " + ",\n".join(tables),
                "SELECT risk.*,",
                f"    coalesce({', '.join(found for found, _ in ways)}) AS {identifier(zone)},",
                f"    CASE{cases}\n    END AS {identifier(fallback)}",
                f"FROM {relation} AS risk",
                *joins,
            ]
        )

    def _nearest_site_sql(self, cells: Cells, latitude: str, longitude: str) -> str:
        """Packs the squared distance and the zone into one whole number, so that one `min` finds both."""
        latitude, longitude = (f"CAST({each} AS DOUBLE PRECISION)" for each in (latitude, longitude))
        north = f"floor({latitude} * {STEPS_PER_DEGREE} + 0.5)"
        east = f"floor({longitude} * {number(cells.longitude_scale)} * {STEPS_PER_DEGREE} + 0.5)"
        gaps = (f"(_site.north - {north})", f"(_site.east - {east})")
        squared = "\n        + ".join(f"{gap} * {gap}" for gap in gaps)
        count = len(self.labels)
        return (
            f"    SELECT CAST(min(({squared}) * {count} + _site.zone) AS BIGINT) % {count}\n"
            f"    FROM _site\n"
            f"    WHERE abs({latitude}) <= 90 AND abs({longitude}) <= 180\n"
            f"        AND {squared} <= {cells.reach**2}"
        )


def _values(rows: Iterable[tuple[object, ...]], per_line: int = 6) -> str:
    written = [f"({', '.join(map(str, row))})" for row in rows]
    lines = [", ".join(written[start : start + per_line]) for start in range(0, len(written), per_line)]
    return "VALUES\n        " + ",\n        ".join(lines) + "\n    "


def _as_code(value: object) -> str:
    """pandas reads a column of postcodes with blanks as floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _as_degrees(values: pd.Series) -> np.ndarray:
    return pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
