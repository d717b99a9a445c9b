"""Dagster's SQLite event log, with its connections kept open. Only this imports Dagster's private classes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import AssetRecord, SqliteEventLogStorage
from dagster._core.storage.event_log.sqlite.sqlite_event_log import INDEX_SHARD_NAME

BUSY_SECONDS = 30


class PooledEventLog(SqliteEventLogStorage):
    """Writes the same files. Dagster's own makes an engine per event, which takes a third of a small run."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._tables: set[str] = set()
        self._records: dict[dg.AssetKey, list[AssetRecord]] = {}
        super().__init__(*arguments, **options)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def run_connection(self, run_id: str | None = None) -> Iterator[sqlalchemy.Connection]:
        shard = str(run_id)
        if shard not in self._engines:
            with super().run_connection(shard):  # Creates the tables.
                pass
            engine = sqlalchemy.create_engine(
                self.conn_string_for_shard(shard), connect_args={"timeout": BUSY_SECONDS}
            )
            # With a write-ahead log, a power cut can then lose the last events but not harm the file.
            sqlalchemy.event.listen(
                engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = NORMAL")
            )
            self._engines[shard] = engine
        with self._engines[shard].begin() as connection:
            yield connection

    def index_connection(self) -> Any:
        return self.run_connection(INDEX_SHARD_NAME)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    def store_event(self, event: dg.EventLogEntry) -> None:
        if event.dagster_event and event.dagster_event.asset_key:
            self._records.pop(event.dagster_event.asset_key, None)
        super().store_event(event)

    def get_asset_records(self, asset_keys: Sequence[dg.AssetKey] | None = None) -> Sequence[AssetRecord]:
        """Each is parsed once, not for every step that follows it. The lock keeps other runs out."""
        if asset_keys is None:
            return super().get_asset_records()
        if unread := {key: list[AssetRecord]() for key in asset_keys if key not in self._records}:
            for record in super().get_asset_records(list(unread)):
                unread[record.asset_entry.asset_key].append(record)
            self._records |= unread
        return [record for key in dict.fromkeys(asset_keys) for record in self._records[key]]

    def dispose(self) -> None:
        super().dispose()
        for engine in self._engines.values():
            engine.dispose()


def pooled_instance(home: Path) -> dg.DagsterInstance:
    folder = {"base_dir": str(home / "history" / "runs")}
    storage = {"module": __name__, "class": PooledEventLog.__name__, "config": folder}
    instance = dg.DagsterInstance.from_ref(
        InstanceRef.from_dir(str(home), overrides={"event_log_storage": storage})
    )
    instance.get_asset_keys(limit=1)  # If the class no longer fits, it fails now and not during the run.
    return instance
