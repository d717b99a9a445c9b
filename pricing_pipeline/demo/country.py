"""An invented country: areas around a few towns, and a smooth surface of risk over them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricing_pipeline.demo.files import write_csv

SOUTH, WEST, SPAN_DEGREES = 46.0, 1.0, 3.0
AREAS = 600
TOWNS = 8
EMPTY_SHARE = 0.05
ADDRESS_SCATTER_DEGREES = 0.02
GEOCODED_SHARE = 0.4

# Each hill of risk: its place (as shares of the span, north then east), its width, and its log height.
HILLS = ((0.25, 0.3, 0.16, 0.65), (0.75, 0.7, 0.2, -0.55), (0.8, 0.2, 0.13, 0.45), (0.2, 0.85, 0.15, -0.35))


@dataclass(frozen=True)
class Country:
    areas: pd.DataFrame
    """`area`, `latitude`, `longitude`, `population_share` and `true_relativity`."""

    def addresses(self, count: int, rng: np.random.Generator) -> pd.DataFrame:
        homes = self.areas.iloc[rng.choice(len(self.areas), count, p=self.areas["population_share"])]
        places = homes[["latitude", "longitude"]].to_numpy() + rng.normal(
            0, ADDRESS_SCATTER_DEGREES, (count, 2)
        )
        latitude, longitude = places.round(5).T
        return pd.DataFrame(
            {"postcode": homes["area"].to_numpy(), "latitude": latitude, "longitude": longitude}
        )

    def write(self, folder: Path) -> dict[str, Any]:
        """Writes the centre of every postcode, and returns the true relativity there."""
        areas = self.areas.rename(columns={"area": "postcode"}).set_index("postcode")
        write_csv(areas[["latitude", "longitude"]].reset_index(), folder / "postcodes.csv")
        return {"area_relativities": areas["true_relativity"].round(4).to_dict()}


def risk_surface(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The true relativity of claim frequency at each place."""
    north, east = (latitude - SOUTH) / SPAN_DEGREES, (longitude - WEST) / SPAN_DEGREES
    hills = [
        top * np.exp(-((north - n) ** 2 + (east - e) ** 2) / (2 * width**2)) for n, e, width, top in HILLS
    ]
    return np.exp(np.sum(hills, axis=0))


def partly_geocoded(policies: pd.DataFrame, rng: np.random.Generator) -> dict[str, pd.Series]:
    """The coordinates that an insurer has: those of some policies, in all their years."""
    owner, names = pd.factorize(policies["policy_id"])
    geocoded = (rng.random(len(names)) < GEOCODED_SHARE)[owner]
    return {name: policies[name].where(geocoded) for name in ("latitude", "longitude")}


def simulate_country(rng: np.random.Generator) -> Country:
    places = rng.random((AREAS, 2))
    to_town = np.linalg.norm(places[:, None] - rng.random((TOWNS, 2)), axis=2).min(axis=1)
    population = (
        (1 + 4 * np.exp(-to_town / 0.05)) * rng.gamma(3, size=AREAS) * (rng.random(AREAS) > EMPTY_SHARE)
    )
    district = 1 + (places * 3).astype(int) @ [3, 1]
    latitude, longitude = ((SOUTH, WEST) + SPAN_DEGREES * places).round(5).T
    areas = {
        "area": [f"{code:02d}{number:03d}" for number, code in enumerate(district)],
        "latitude": latitude,
        "longitude": longitude,
        "population_share": population / population.sum(),
        "true_relativity": risk_surface(latitude, longitude),
    }
    return Country(pd.DataFrame(areas))
