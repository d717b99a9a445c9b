import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.zone_map import BY_AREA, BY_MEAN, BY_PREFIX, Areas, Cells, ZoneMap

AREAS = Areas(
    column="post code", zones={"01000": 0, "1000": 1, "O'Hare": 2}, prefix_length=2, prefix_zones={"01": 2}
)
CELLS = Cells(
    latitude_column="lat",
    longitude_column="order",
    longitude_scale=0.5,
    reach=5000,
    latitudes=[48.0, 48.2, 48.0, 48.2],
    longitudes=[2.0, 2.0, 2.4, 2.4],
    zones=[4, 3, 2, 1],
)


def zone_map(areas=AREAS, cells=CELLS):
    return ZoneMap(labels=list("abcdez"), relativities=[0.8, 0.9, 1.1, 1.2, 1.3, 1], areas=areas, cells=cells)


@pytest.mark.parametrize(
    ("area", "latitude", "longitude", "label", "fallback"),
    [
        ("01000", None, None, "a", ""),
        ("1000", None, None, "b", ""),
        ("01000", 48.01, 2.01, "e", ""),
        (None, 48.19, 2.01, "d", ""),
        (None, 48.1, 2.2, "b", ""),
        ("01000", 2.01, 48.01, "a", BY_AREA),
        ("01000", 480.1, 2.0, "a", BY_AREA),
        ("01000", 48.0, None, "a", BY_AREA),
        ("01999", None, None, "c", BY_PREFIX),
        ("99999", None, None, "z", BY_MEAN),
        (None, 0.0, 0.0, "z", BY_MEAN),
        (None, None, None, "z", BY_MEAN),
    ],
)
def test_a_risk_is_placed_by_the_first_way_that_works(area, latitude, longitude, label, fallback):
    zones, fallbacks = zone_map().locate(
        pd.DataFrame({"post code": [area], "lat": [latitude], "order": [longitude]})
    )
    assert (zone_map().labels[zones[0]], fallbacks[0]) == (label, fallback)


@pytest.mark.parametrize("grains", [{}, {"areas": None}, {"cells": None}])
def test_sql_places_risks_as_python_does_even_on_borders(grains):
    rng = np.random.default_rng(0)
    size = 3000
    risks = pd.DataFrame(
        {
            "row": range(size),
            "post code": rng.choice(np.array(["01000", "1000", "O'Hare", "01999", "7", None]), size),
            "lat": rng.choice([*np.arange(47.3, 49, 0.05), np.nan, np.nan, 1e30], size),
            "order": rng.choice([*np.arange(0.8, 3.6, 0.1), np.nan, -181], size),
        }
    )
    reloaded = ZoneMap.model_validate_json(zone_map(**grains).model_dump_json())
    zones, fallbacks = reloaded.locate(risks)
    query = reloaded.sql("risks")
    with closing(sqlite3.connect(":memory:")) as db:
        risks.to_sql("risks", db)
        results = [duckdb.sql(query).df(), pd.read_sql(query, db)]
    for in_sql in (result.sort_values("row") for result in results):
        assert in_sql["zone"].tolist() == zones.tolist()
        assert in_sql["zone_fallback"].tolist() == fallbacks.tolist()


def test_a_quote_needs_only_an_area_or_only_coordinates():
    assert zone_map().locate(pd.DataFrame({"post code": [1000.0]}))[0].tolist() == [1]
    assert zone_map().locate(pd.DataFrame({"lat": [48.0], "order": [2.0]}))[0].tolist() == [4]
    with pytest.raises(InputError, match='"post code", or "lat" and "order"'):
        zone_map().locate(pd.DataFrame({"lat": [48.0]}))
