"""Writes simulated extracts."""

from pathlib import Path

import duckdb
import pandas as pd

from pricing_pipeline.sql_text import identifier


def write_csv(frame: pd.DataFrame, path: Path, separator: str = ",", date_format: str = "%Y-%m-%d") -> None:
    """Through DuckDB, which is many times as fast as pandas. Timestamps are written as dates."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as db:
        rows = db.from_df(frame)
        columns = [
            f"{name}::DATE AS {name}" if str(kind).startswith("TIMESTAMP") else name
            for name, kind in zip(map(identifier, rows.columns), rows.types, strict=True)
        ]
        rows.select(", ".join(columns)).write_csv(
            str(path), sep=separator, header=True, date_format=date_format
        )
