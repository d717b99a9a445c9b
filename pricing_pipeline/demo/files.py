"""Writes simulated extracts."""

from pathlib import Path

import duckdb
import pandas as pd


def write_csv(frame: pd.DataFrame, path: Path, separator: str = ",", date_format: str = "%Y-%m-%d") -> None:
    """Through DuckDB, which is many times as fast as pandas. Timestamps are written as dates."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with duckdb.connect() as db:
        db.from_df(frame).write_csv(str(path), sep=separator, header=True, timestamp_format=date_format)
