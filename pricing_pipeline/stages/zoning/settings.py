"""The study keys for geographic zoning."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pricing_pipeline.stages.intake.settings import Kind
from pricing_pipeline.stages.losses import settings as losses
from pricing_pipeline.study.names import stored_name
from pricing_pipeline.study.settings import SettingError, Settings
from pricing_pipeline.study.sources import Source


class CentroidColumns(Settings):
    """Which of your columns plays each role."""

    area: str
    """The area's code, written as in the contracts."""
    latitude: str
    """In decimal degrees."""
    longitude: str
    """In decimal degrees."""


class CentroidsInput(Source):
    """The centre of every area, those with no policies included."""

    columns: CentroidColumns
    """Which of your columns plays each role."""


class LookupColumns(Settings):
    """Which of your columns plays each role."""

    area: str
    """The area's code, written as in the contracts."""
    zone: str
    """The name of its zone."""


class LookupInput(Source):
    """A zoning of the areas that you already have."""

    columns: LookupColumns
    """Which of your columns plays each role."""


class ZoningSettings(Settings):
    """Where each risk is, and how the map is cut into zones."""

    area: str | None = None
    """The contracts' column of area codes, such as postcodes."""
    latitude: str | None = None
    """The contracts' column of latitudes, in decimal degrees. It may be partly blank."""
    longitude: str | None = None
    """The contracts' column of longitudes."""
    centroids: CentroidsInput | None = None
    """The centre of each area. Without it, an area lies at the median of its contracts' coordinates."""
    lookup: LookupInput | None = None
    """Your own zone for each area. Only the zones' relativities are then fitted."""
    zones: int = Field(default=14, ge=2, le=99)
    """The most zones that the areas are grouped into."""
    cell_zones: int = Field(default=20, ge=2, le=99)
    """The most zones that the Voronoi cells of the geocoded addresses are grouped into."""
    max_cells: int = Field(default=1000, ge=2, le=10_000)
    """The most Voronoi cells. Each is a row of the exported tariff."""
    prefix_length: int = Field(default=2, ge=1)
    """An area that is not on the map takes the zone of the codes that share this many first characters."""
    join: Literal["best", "one_factor", "separate"] = "best"
    """How the two grains are joined. `one_factor` rates the area zones on the contracts without coordinates,
    `separate` on all contracts, and `best` takes whichever predicts better out of fold."""

    @model_validator(mode="after")
    def _locates_risks(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither.")
        if self.area is None and self.latitude is None:
            raise ValueError("name the column of area codes (area), or those of latitude and longitude.")
        for key in ("centroids", "lookup"):
            if getattr(self, key) and self.area is None:
                raise SettingError(key, "this needs zoning.area, the contracts' column of area codes.")
        named = [name for name in (self.area, self.latitude, self.longitude) if name]
        if len(set(named)) < len(named):
            raise ValueError("area, latitude and longitude must be different columns.")
        return self

    @property
    def headers(self) -> dict[str, Literal["text", "number"]]:
        """The contracts' columns that locate a risk, as the user's file names them."""
        area: dict[str, Literal["text", "number"]] = {self.area: "text"} if self.area else {}
        if self.latitude and self.longitude:
            return {**area, self.latitude: "number", self.longitude: "number"}
        return area

    @property
    def stored_columns(self) -> list[str]:
        return [stored_name(header) for header in self.headers]


class Study(losses.Study):
    zoning: ZoningSettings | None = None
    """Geographic zoning of claim frequency."""

    @property
    def carried_columns(self) -> dict[str, Kind]:
        return {**super().carried_columns, **(self.zoning.headers if self.zoning else {})}

    @property
    def carried_keys(self) -> tuple[str, ...]:
        return (*super().carried_keys, "zoning")

    @model_validator(mode="after")
    def _zoning_has_claims(self) -> Self:
        if self.zoning is None:
            return self
        if not self.has_claims:
            raise SettingError("zoning", "zones are learnt from claims. Add contracts and their claims.")
        for name, factor in self.factors.items():
            if factor.column in self.zoning.headers or name in self.zoning.stored_columns:
                raise SettingError(
                    ("factors", name),
                    f'zoning already rates "{factor.column}". Remove it from the factors, or remove zoning.',
                )
        return self
