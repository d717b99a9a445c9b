"""Builds `warehouse.duckdb`: real tables, with their descriptions as comments."""

from collections.abc import Collection, Iterable
from pathlib import Path

from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.study.settings import BaseStudy
from pricing_pipeline.warehouse.schema import columns_of
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline.warehouse.staging import Staged

FORMAT_VERSION = 1
# Most BI tools embed a DuckDB 1.x, which cannot open a file in a later layout.
STORAGE_VERSION = "v1.0.0"


def build_database(
    path: Path, tables: Iterable[Staged], study: BaseStudy, kept: Collection[str] = ()
) -> None:
    """If `path` is a copy of an earlier warehouse, the tables in `kept` stay as they are."""
    with connect(spill=path.with_suffix(".spill")) as db:
        db.execute(f"ATTACH {literal(str(path))} AS warehouse (STORAGE_VERSION {literal(STORAGE_VERSION)})")
        db.execute("USE warehouse")
        db.execute("SET max_vacuum_tasks = 0")  # Merging short row groups would write their tables twice.
        db.begin()  # Else each comment would wait for the disk.
        for (name,) in db.execute("SHOW TABLES").fetchall():
            if name not in kept:
                db.execute(f"DROP TABLE {identifier(name)}")
        for staged in tables:
            if staged.output.schema is None or staged.output.name in kept:
                continue
            name = identifier(staged.output.name)
            staged.read(db).create(name)
            db.execute(f"COMMENT ON TABLE {name} IS {literal(staged.output.description)}")
            for column in columns_of(staged.output.schema).values():
                db.execute(
                    f"COMMENT ON COLUMN {name}.{identifier(column.name)} IS {literal(column.description)}"
                )
        db.execute(
            "CREATE TABLE warehouse_info AS SELECT ?::BIGINT AS format_version, ? AS study, ? AS simulated",
            [FORMAT_VERSION, study.name, study.simulated],
        )
        db.commit()
        db.execute("CHECKPOINT")  # Closing would do it too, but would say nothing of a full disk.
