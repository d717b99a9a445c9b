"""Reads the file of risks that `pricing quote` prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from pricing_pipeline.errors import InputError
from pricing_pipeline.intake.reading import Column, Reading, read_headers, read_input
from pricing_pipeline.study.settings import ReadOptions, Source
from pricing_pipeline.tariff.rating.pricer import Pricer
from pricing_pipeline.warehouse.sql import Connection

SETTING = "RISKS"
BATCH_QUOTES = 200_000


@dataclass(frozen=True)
class Batch:
    written: pyarrow.Table
    """Every column of the file, as text, untouched."""
    typed: pd.DataFrame
    """The tariff's inputs."""
    lines: np.ndarray


def read_risks(db: Connection, path: Path, options: ReadOptions, pricer: Pricer) -> Iterator[Batch]:
    """The risks in file order, a batch at a time. A row that cannot be read stops it before the first."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of risks.")
    source = Source(source=str(path), read=options)
    wanted = [given.column for given in pricer.inputs.values()]
    try:
        headers = read_headers(db, source, SETTING, wanted)
        found = pricer.headers(headers, path.name)
        typed = [Column(name, header, pricer.inputs[name].kind, SETTING) for name, header in found.items()]
        written = [Column(f"_written_{n}", header, "verbatim", SETTING) for n, header in enumerate(headers)]
        reading = read_input(db, "risks", source, [*typed, *written], SETTING)
    except InputError as error:
        # The reader's cures name a key of the study file, which is an option here.
        cure = str(error).replace(f"{SETTING}.read.", "--read ").removeprefix(f"{SETTING}: ")
        raise InputError(cure) from error
    _refuse_bad_rows(reading)
    size = max(BATCH_QUOTES // len(pricer.covers), 1)
    for first in reading.files[0].rows[::size]:
        rows = db.sql(
            "FROM risks WHERE _row BETWEEN ? AND ?", params=[first, first + size - 1]
        ).to_arrow_table()
        yield Batch(
            rows.select([column.name for column in written]).rename_columns(headers),
            rows.select(["_line", *found]).to_pandas().drop(columns="_line"),
            rows["_line"].to_numpy(),
        )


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
