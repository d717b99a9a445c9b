"""Runs the queries in `sql/`."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import jinja2
import pandas as pd
import pyarrow

from pricing_pipeline.bundled import bundled
from pricing_pipeline.sql_text import identifier, identifiers, literal

Connection = duckdb.DuckDBPyConnection

_idle = threading.local()


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(bundled("sql")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(identifier=identifier, identifiers=identifiers, literal=literal)
    return environment


@dataclass(frozen=True)
class Query:
    """A file under `sql/`, such as `losses/loss_experience`.

    `values` are bound to its `$names`. `shape` fills its Jinja blocks, which choose columns and steps; a
    user's name passes through the `identifier` filter there.
    """

    name: str
    values: Mapping[str, Any] = field(default_factory=dict)
    shape: Mapping[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return _templates().get_template(f"{self.name}.sql").render(self.shape)

    def relation(self, db: Connection) -> duckdb.DuckDBPyRelation:
        return db.sql(self.text, params=self._bound(db))

    def frame(self, db: Connection) -> pd.DataFrame:
        return to_frame(self.relation(db).to_arrow_table())

    def compact_frame(self, db: Connection) -> pd.DataFrame:
        return to_compact_frame(self.relation(db).to_arrow_table())

    def create(self, db: Connection, table: str) -> None:
        db.execute(f"CREATE OR REPLACE TEMP TABLE {identifier(table)} AS {self.text}", self._bound(db))
        db.execute(f"COMMENT ON TABLE {identifier(table)} IS {literal(self.text)}")  # For column lineage.

    def _bound(self, db: Connection) -> dict[str, Any]:
        """DuckDB refuses a value that the rendered text does not use."""
        return {name: self.values[name] for name in db.extract_statements(self.text)[-1].named_parameters}


def to_frame(rows: pyarrow.Table) -> pd.DataFrame:
    """Dates come as `datetime64`, and whole numbers with blanks as floats."""
    return rows.to_pandas(date_as_object=False)


def to_compact_frame(rows: pyarrow.Table) -> pd.DataFrame:
    """For a row per contract: text comes as categories, not a Python object per cell. Uses up `rows`."""
    return rows.to_pandas(strings_to_categorical=True, split_blocks=True, self_destruct=True)


def connect(
    database: Path | str = ":memory:", *, spill: Path | None = None, read_only: bool = False
) -> Connection:
    """A connection that never downloads an extension, and spills large sorts and joins to `spill`."""
    config: dict[str, Any] = {"autoinstall_known_extensions": False}
    if spill is not None:
        config["temp_directory"] = str(spill)
    db = duckdb.connect(database, read_only, config)
    db.execute("SET enable_progress_bar = false")
    return db


@contextmanager
def scratch_database(spill: Path, *, reuse: bool) -> Iterator[Connection]:
    """An empty database. With `reuse`, this thread keeps DuckDB running, since it takes 20 ms to start."""
    kept, process = vars(_idle), str(os.getpid())  # A forked copy has lost its threads.
    engine = kept.pop(process, None) or connect()
    try:
        engine.execute(f"SET temp_directory = {literal(str(spill))}; ATTACH ':memory:' AS scratch")
        with engine.cursor() as db:
            db.execute("USE scratch; SET enable_progress_bar = false")
            yield db
        if reuse and not spill.exists():  # Once it has spilled, it cannot spill elsewhere.
            engine.execute("DETACH scratch; RESET memory_limit; RESET threads")
            kept[process] = engine
    finally:
        if kept.get(process) is not engine:
            engine.close()
