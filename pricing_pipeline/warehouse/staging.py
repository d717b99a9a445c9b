"""The staging folder: one file per output, and beside it the stamp that vouches for it."""

import glob
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from pricing_pipeline.warehouse.columns import read_column
from pricing_pipeline.warehouse.files import move, replace_durably
from pricing_pipeline.warehouse.lineage import Origins
from pricing_pipeline.warehouse.log import Note
from pricing_pipeline.warehouse.sql import Connection, to_frame
from pricing_pipeline.warehouse.steps import Output


class CheckResult(BaseModel):
    name: str
    passed: bool
    blocking: bool
    failures: int = 0
    examples: str = ""
    """The first failing rows, as plain text."""


class Stamp(BaseModel):
    fingerprint: str
    """A hash of the inputs, settings and code that made the output."""
    size: int | None
    """In bytes; None for a file step that had nothing to write."""
    rows: int | None = None
    stage: str
    notes: list[Note] = []
    figures: dict[str, float] = {}
    checks: list[CheckResult] = []
    lineage: Origins = {}

    @property
    def blocked(self) -> list[CheckResult]:
        return [check for check in self.checks if check.blocking and not check.passed]


@dataclass(frozen=True)
class Staged:
    """A checked output. Nothing is loaded until it is asked for."""

    output: Output
    path: Path
    stamp: Stamp

    @property
    def written(self) -> bool:
        return self.stamp.size is not None

    @property
    def columns(self) -> list[str]:
        return list(pq.read_schema(self.path).names)

    def frame(
        self, columns: Sequence[str] | None = None, where: Mapping[str, object] | None = None
    ) -> pd.DataFrame:
        rows = pq.ParquetFile(self.path).read(None if columns is None else list(dict.fromkeys(columns)))
        for name, value in (where or {}).items():
            rows = rows.filter(pc.equal(rows[name], value))
        return to_frame(rows)

    def column(self, name: str) -> pd.Series:
        return read_column(self.path, name)

    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    def companion(self, kind: str) -> Path:
        """Where a record kept beside the output, such as its audit, lives."""
        return self.path.with_name(f"{self.output.name}.{kind}.parquet")

    def read(self, db: Connection) -> duckdb.DuckDBPyRelation:
        return db.read_parquet(glob.escape(str(self.path)), hive_partitioning=False)

    def create_view(self, db: Connection) -> None:
        if self.output.schema is not None:
            self.read(db).create_view(self.output.name)


@dataclass(frozen=True)
class Draft:
    """An output that is written and checked, and not yet visible to other steps."""

    staged: Staged
    companions: dict[str, Path]


@dataclass(frozen=True)
class Staging:
    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / ".scratch"

    def scratch_path(self, suffix: str = "") -> Path:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return self.scratch / f"{uuid.uuid4().hex}{suffix}"

    def find(self, output: Output) -> Staged | None:
        """The staged output, if it is there and whole."""
        path = self.folder / output.file_name
        try:
            stamp = Stamp.model_validate_json(self._stamp_path(output).read_bytes())
            whole = stamp.size is None or path.stat().st_size == stamp.size
        except (FileNotFoundError, ValidationError):
            return None
        return Staged(output, path, stamp) if whole else None

    def unrecorded(self, output: Output) -> Path:
        """A mark that Dagster has yet to be told of what a worker staged."""
        return self.folder / f"{output.name}.unrecorded"

    def withdraw(self, output: Output) -> None:
        self._stamp_path(output).unlink(missing_ok=True)

    def commit(self, draft: Draft) -> Staged:
        """The stamp goes first and comes back last, so a crash in between leaves nothing that is trusted."""
        output = draft.staged.output
        staged = Staged(output, self.folder / output.file_name, draft.staged.stamp)
        self.withdraw(output)
        if staged.written:
            replace_durably(draft.staged.path, staged.path)
        else:
            staged.path.unlink(missing_ok=True)
        for kind, path in draft.companions.items():
            replace_durably(path, staged.companion(kind))
        stamp = self.scratch_path()
        stamp.write_text(staged.stamp.model_dump_json(indent=1), encoding="utf-8")
        # Not flushed: a stamp that a power cut tears is not valid, so its output is made again.
        move(stamp, self._stamp_path(output))
        return staged

    def _stamp_path(self, output: Output) -> Path:
        return self.folder / f"{output.name}.stamp.json"
