"""A run's tables and files, as a stage's report sees them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged


@dataclass(frozen=True)
class Results:
    study: Any
    """The whole study. Each stage reads it as its own `Study`."""
    outputs: Mapping[str, Staged]
    db: Connection
    _read: dict[str, pd.DataFrame] = field(default_factory=dict)

    def has(self, name: str) -> bool:
        """Whether the run made this table with at least one row, or wrote this file."""
        return name in self.outputs and self.outputs[name].written and self.outputs[name].stamp.rows != 0

    def frame(self, name: str, **where: object) -> pd.DataFrame:
        """A small table, or its rows with these values. It is read once."""
        if name not in self._read:
            self._read[name] = self.outputs[name].frame()
        rows = self._read[name]
        for column, value in where.items():
            rows = rows[rows[column] == value]
        return rows.copy()

    def text(self, name: str) -> str:
        return self.outputs[name].text()

    def query(self, sql: str | Query, *values: object) -> pd.DataFrame:
        """Aggregates in DuckDB, which spares loading a large table. `values` are bound to each `?`."""
        for name in set(re.findall(r"\w+", sql.text if isinstance(sql, Query) else sql)) & set(self.outputs):
            self.outputs[name].create_view(self.db)
        return (sql.relation(self.db) if isinstance(sql, Query) else self.db.execute(sql, values)).df()
