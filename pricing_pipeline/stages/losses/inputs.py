"""Reads the user's triangles."""

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, key_column, read_input
from pricing_pipeline.stages.losses.settings import ONLY_SEGMENT
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection

CELL = ["segment", "origin", "age"]
MOST_AGES = 600
"""Fifty years of months. Beyond it, the column is surely not an age."""


def read_triangles(db: Connection, audit: Audit, source: TrianglesInput) -> pd.DataFrame:
    """One row per cell. A cell given twice counts once if both rows agree, and stops the run if not."""
    roles, key = source.columns, "triangles.columns"
    columns = [
        key_column("segment", roles.segment, f"{key}.segment"),
        Column("origin", roles.origin, "integer", f"{key}.origin", required=True),
        Column("age", roles.age, "integer", f"{key}.age", required=True),
        Column("cumulative", roles.cumulative, "number", f"{key}.cumulative"),
        Column("count", roles.count, "number", f"{key}.count"),
        Column("premium", roles.premium, "number", f"{key}.premium"),
    ]
    reading = read_input(db, "triangles_read", source, columns, "triangles")
    reading.set_aside("the age is negative", "age < 0", "age")
    reading.set_aside("the count is negative", '"count" < 0', '"count"')
    reading.set_aside(
        "the same cell appears earlier",
        "_row NOT IN (SELECT min(_row) FROM triangles_read WHERE _reason IS NULL "
        'GROUP BY segment, origin, age, cumulative, "count", premium)',
        "origin || ', age ' || age",
    )
    reading.account(audit, "triangles", ["cumulative"])
    cells = reading.frame("_file", "_line").fillna({"segment": ONLY_SEGMENT})
    _check_cells(cells, source)
    return cells.drop(columns=["_file", "_line"]).sort_values(CELL, ignore_index=True)


def _check_cells(cells: pd.DataFrame, source: TrianglesInput) -> None:
    if cells["cumulative"].isna().all():
        raise InputError(f'triangles.source: "{source.source}" holds no amounts. Give one row per cell.')
    if len(again := cells[cells.duplicated(CELL)]):
        cell = again.iloc[0]
        raise InputError(
            f"{cell['_file']}, line {cell['_line']:,}: origin {cell['origin']} already has other values at "
            f"age {cell['age']}. If the file holds several triangles, list the columns that tell them apart "
            "in triangles.columns.segment."
        )
    if cells["age"].nunique() > MOST_AGES:
        raise InputError(
            f'triangles.columns.age: "{source.columns.age}" has over {MOST_AGES} values. Name the column of '
            "development ages."
        )
    if (cells["age"] >= cells["origin"]).all() and cells["origin"].min() > MOST_AGES:
        raise InputError(
            f'triangles.columns.age: "{source.columns.age}" holds valuation periods, not ages. Give the '
            "time since the origin, such as 1, 2, 3."
        )
