"""Reads the file of risks that `pricing quote` prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import duckdb
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute as pc

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting import risks
from pricing_pipeline.quoting.pricer import Pricer
from pricing_pipeline.reading import Column, Reading, read_headers, read_input
from pricing_pipeline.reading.layout import RawTable
from pricing_pipeline.sql_text import identifiers
from pricing_pipeline.study.sources import ReadOptions, Source
from pricing_pipeline.warehouse.files import file_state
from pricing_pipeline.warehouse.sql import Connection, to_compact_frame

SETTING = "RISKS"
BATCH_QUOTES = 160_000
PIECES_A_BATCH = 8

Written: TypeAlias = pyarrow.Table | pyarrow.Array
"""Every column of the file, untouched; or, for a plain CSV, its own lines."""


@dataclass(frozen=True)
class Batch:
    headers: Sequence[str]
    written: Written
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
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of risks.")
    state = file_state(path)
    reading = _read_inputs(db, path, options, pricer)
    _refuse_bad_rows(reading)
    names = identifiers(["_line", *(column.name for column in reading.columns)])
    rows = db.sql(f"SELECT {names} FROM {reading.table}").to_arrow_table()
    db.execute(f"DROP TABLE {reading.table}")
    typed = to_compact_frame(rows)
    lines = typed.pop("_line").to_numpy()
    for name, codes in pricer.codes.items():
        if name in typed and codes.retyped:  # The reader has made `3` of `3.0`, which this tariff holds.
            typed[name] = risks.as_text(typed[name], codes)

    raw = reading.files[0].raw
    size = max(BATCH_QUOTES // len(pricer.covers), PIECES_A_BATCH)
    pieces = _own_lines(raw, size) if as_text and raw.plain_lines else _cells(db, raw, size, as_text=as_text)
    done = 0
    for numbers, piece in pieces:
        # The reader leaves out empty rows and a totals row.
        kept = np.isin(numbers, lines[done : done + len(piece)])
        written = piece if kept.all() else piece.filter(kept)
        own = slice(done, done := done + len(written))
        if len(written):
            yield Batch(
                raw.headers, written, typed[own].set_axis(range(len(written)), copy=False), lines[own]
            )
    if done != len(lines) or file_state(path) != state:
        raise InputError(f"{path.name} changed while it was being priced. Try again.")


def _own_lines(raw: RawTable, size: int) -> Iterator[tuple[np.ndarray, Written]]:
    """Spares splitting each line into cells, only to join them again."""
    assert raw.plain_lines and raw.first_line
    lines, first = raw.plain_lines(), raw.first_line
    while piece := list(islice(lines, size)):
        yield np.arange(first, first := first + len(piece)), pc.ascii_rtrim(pyarrow.array(piece), "\n")


def _cells(
    db: Connection, raw: RawTable, size: int, *, as_text: bool
) -> Iterator[tuple[np.ndarray, Written]]:
    cells = [f"{cell.text if as_text else f'c{n}'} AS c{n}" for n, cell in enumerate(raw.cells)]
    for piece in _gathered(db.sql(f"SELECT _line, {', '.join(cells)} FROM {raw.relation}"), size):
        yield piece["_line"].to_numpy(), piece.drop_columns("_line")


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
