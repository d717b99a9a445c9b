"""Reads the file of risks that `pricing quote` prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.intake.reading import Column, Reading, read_headers, read_input
from pricing_pipeline.study.settings import ReadOptions, Source
from pricing_pipeline.tariff.rating.pricer import Pricer
from pricing_pipeline.warehouse.quoting import identifiers
from pricing_pipeline.warehouse.sql import Connection

SETTING = "RISKS"
BATCH_QUOTES = 160_000
PIECES_A_BATCH = 8


@dataclass(frozen=True)
class Batch:
    written: pyarrow.Table
    """Every column of the file, untouched."""
    typed: pd.DataFrame
    """The tariff's inputs."""
    lines: np.ndarray


def read_risks(
    db: Connection, path: Path, options: ReadOptions, pricer: Pricer, *, as_text: bool
) -> Iterator[Batch]:
    """The risks in file order, a batch at a time. A row that cannot be read stops it before the first.

    Only the tariff's inputs are held in memory. The other columns stream from the file, in the types that
    it stores unless they are wanted `as_text`.
    """
    reading = _read_inputs(db, path, options, pricer)
    _refuse_bad_rows(reading)
    names = identifiers(["_line", *(column.name for column in reading.columns)])
    rows = db.sql(f"SELECT {names} FROM {reading.table}").to_arrow_table()
    db.execute(f"DROP TABLE {reading.table}")
    typed = rows.to_pandas(strings_to_categorical=True, split_blocks=True, self_destruct=True)
    lines = typed.pop("_line").to_numpy()

    raw = reading.files[0].raw
    cells = [f"{cell.text if as_text else f'c{n}'} AS c{n}" for n, cell in enumerate(raw.cells)]
    scan = db.sql(f"SELECT _line, {', '.join(cells)} FROM {raw.relation}")
    done = 0
    for piece in _gathered(scan, max(BATCH_QUOTES // len(pricer.covers), PIECES_A_BATCH)):
        # The reader leaves out empty rows and a totals row.
        kept = np.isin(piece["_line"].to_numpy(), lines[done : done + len(piece)])
        written = (piece if kept.all() else piece.filter(kept)).drop_columns("_line")
        own = slice(done, done := done + len(written))
        if len(written):
            yield Batch(
                written.rename_columns(list(raw.headers)), typed[own].reset_index(drop=True), lines[own]
            )
    if done != len(lines):
        raise InputError(f"{path.name} changed while it was being priced. Try again.")


def _gathered(scan: duckdb.DuckDBPyRelation, size: int) -> Iterator[pyarrow.Table]:
    """Each batch has a fixed cost to clean and zone, and DuckDB's own are often short."""
    pieces: list[pyarrow.RecordBatch] = []
    for piece in scan.to_arrow_reader(size // PIECES_A_BATCH):
        pieces.append(piece)
        if sum(map(len, pieces)) >= size:
            yield pyarrow.Table.from_batches(pieces)
            pieces = []
    if pieces:
        yield pyarrow.Table.from_batches(pieces)


def _read_inputs(db: Connection, path: Path, options: ReadOptions, pricer: Pricer) -> Reading:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of risks.")
    source = Source(source=str(path), read=options)
    try:
        headers = read_headers(db, source, SETTING, [given.column for given in pricer.inputs.values()])
        found = pricer.headers(headers, path.name)
        columns = [Column(name, header, pricer.inputs[name].kind, SETTING) for name, header in found.items()]
        return read_input(db, "risks", source, columns, SETTING)
    except InputError as error:
        # The reader's cures name a key of the study file, which is an option here.
        cure = str(error).replace(f"{SETTING}.read.", "--read ").removeprefix(f"{SETTING}: ")
        raise InputError(cure) from error


def _refuse_bad_rows(reading: Reading) -> None:
    bad = reading.rejected()
    if len(bad):
        first = bad.iloc[0]
        value = "" if pd.isna(first["value"]) else f' ("{first["value"][:80]}")'
        others = f" {len(bad) - 1:,} other rows cannot be read either." if len(bad) > 1 else ""
        raise InputError(
            f"{first['file']}, line {first['line']:,}: {first['reason']}{value}.{others} "
            "Mend the file: nothing was priced."
        )
