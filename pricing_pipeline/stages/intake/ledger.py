"""Several readings of one kind of input, seen as one table whose rows have a `_key`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pricing_pipeline.reading import Reading
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import Connection, Query
from pricing_pipeline.warehouse.staging import Staged

KEYS_PER_INPUT = 2**40
LEAST_MEMORY_BYTES = 1_000_000_000
BYTES_PER_ROW = 220
BYTES_PER_THREAD = 250_000_000
REPEATED_ROW = "the row repeats another"


def setting_of(key: str, position: int, inputs: Sequence[object]) -> str:
    """An input's dotted key in the study file."""
    return key if len(inputs) == 1 else f"{key}.{position}"


def create_view(db: Connection, name: str, query: Query) -> None:
    db.execute(f"CREATE OR REPLACE TEMP VIEW {identifier(name)} AS {query.text}")
    db.execute(f"COMMENT ON VIEW {identifier(name)} IS {literal(query.text)}")  # For column lineage.


def bound_memory(db: Connection, book: Staged | Iterable[Path]) -> None:
    """Past this, DuckDB spills to disk. Left alone, it would hold several times the files' size."""
    if isinstance(book, Staged):
        limit = max(LEAST_MEMORY_BYTES, BYTES_PER_ROW * (book.stamp.rows or 0), 2 * (book.stamp.size or 0))
    else:
        limit = max(LEAST_MEMORY_BYTES, 2 * sum(path.stat().st_size for path in book))
    threads = db.execute("SELECT current_setting('threads')").fetchall()[0][0]
    db.execute(f"SET memory_limit = '{limit}B'; SET threads = {min(threads, limit // BYTES_PER_THREAD)}")


def count(db: Connection, rows: str) -> int:
    return int(db.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0])


def prefix_policy_ids(reading: Reading, prefix: str) -> None:
    if prefix:
        reading.db.execute(f"UPDATE {identifier(reading.table)} SET policy_id = ? || policy_id", [prefix])


@dataclass(frozen=True)
class Ledger:
    db: Connection
    readings: Sequence[Reading]

    @property
    def offsets(self) -> list[int]:
        """What each input adds to `_row` to make `_key`."""
        return [position * KEYS_PER_INPUT for position in range(len(self.readings))]

    def set_aside(self, faults: Query) -> None:
        """`faults` gives `_key`, `reason`, `value` and `expected` for kept rows, once each.

        An `expected` row is no fault of the data, and does not count towards the input's limit.
        """
        faults.create(self.db, "_faults")
        kinds = self.db.execute(
            f"SELECT DISTINCT _key // {KEYS_PER_INPUT}, reason, expected FROM _faults ORDER BY ALL"
        ).fetchall()
        for position, reason, expected in kinds:
            reading, offset = self.readings[position], self.offsets[position]
            reading.set_aside(
                reason,
                f"_row + {offset} IN (SELECT _key FROM _faults WHERE reason = {literal(reason)})",
                f"SELECT any_value(_faults.value) FROM _faults WHERE _key = _row + {offset}",
                by_design=expected,
            )

    def set_aside_repeated_files(self) -> None:
        """For rows without an identifier, only a whole file that equals another is known to be a repeat."""
        for offset, reading in zip(self.offsets, self.readings, strict=True):
            if len(reading.source.paths()) > 1:
                columns = [column.name for column in reading.columns]
                shape = {"table": reading.table, "columns": columns, "offset": offset}
                self.set_aside(Query("intake/repeated_files", shape=shape))

    def account(self, audit: Audit, name: str, measures: Sequence[str] = ()) -> None:
        for reading in self.readings:
            reading.account(audit, name, [measure for measure in measures if measure in reading.present])
