"""Traces each column of a SQL asset back to upstream tables and to the columns of users' files.

A temporary table's comment holds the query that made it, and a column that was read from a file has its
origin as comment. So the trace needs nothing but the step's connection.
"""

import json
import logging
from collections.abc import Collection

from pricing_pipeline.sql_text import identifier
from pricing_pipeline.warehouse.sql import Connection

Origins = dict[str, list[tuple[str, str]]]
"""For each column, the tables and columns that it comes from. A file's table is its study key."""


def trace_columns(db: Connection, sql: str, upstream: Collection[str]) -> Origins:
    """Empty where the SQL is beyond the parser: lineage is never a reason to stop a run."""
    from sqlglot.errors import SqlglotError

    logging.getLogger("sqlglot").setLevel(logging.ERROR)
    try:
        return _Tracer(db, upstream).trace(sql)
    except (SqlglotError, RecursionError):
        return {}


class _Tracer:
    def __init__(self, db: Connection, upstream: Collection[str]) -> None:
        self.upstream = upstream
        views = "UNION ALL SELECT lower(view_name), comment FROM duckdb_views() WHERE NOT internal"
        self.queries = dict(
            db.execute(f"SELECT lower(table_name), comment FROM duckdb_tables() {views}").fetchall()
        )
        self.names: dict[str, dict[str, str]] = {}
        self.traced: dict[str, Origins] = {}
        listed = "SELECT lower(table_name), column_name, comment FROM duckdb_columns() WHERE NOT internal"
        for table, column, comment in db.execute(listed).fetchall():
            self.names.setdefault(table, {})[column.lower()] = column
            if comment:
                self.traced.setdefault(table, {})[column.lower()] = [tuple(o) for o in json.loads(comment)]

    def trace(self, sql: str) -> Origins:
        from sqlglot import exp
        from sqlglot.lineage import lineage

        schema = {
            table: dict.fromkeys(map(identifier, names), "UNKNOWN") for table, names in self.names.items()
        }
        origins = {}
        for name, node in lineage(None, sql, schema=schema, dialect="duckdb", trim_selects=False).items():
            leaves = {
                (leaf.source.name.lower(), exp.to_column(leaf.name, dialect="duckdb").name.lower())
                for leaf in node.walk()
                if isinstance(leaf.source, exp.Table)
            }
            origins[name.lower()] = sorted({origin for leaf in leaves for origin in self._behind(*leaf)})
        return origins

    def _behind(self, table: str, column: str) -> list[tuple[str, str]]:
        if table not in self.traced and self.queries.get(table):
            self.traced[table] = {}  # A table that was rebuilt from itself ends the trace.
            self.traced[table] = self.trace(self.queries[table])
        if table in self.traced:
            return self.traced[table].get(column, [])
        return [(table, self.names[table].get(column, column))] if table in self.upstream else []
