"""Prices a file of risks in batches, and swaps the result in only when it is whole."""

import csv
import gzip
import io
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet as pq
from pydantic import ValidationError

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.settings import ReadOptions
from pricing_pipeline.tariff.rating import fallbacks
from pricing_pipeline.tariff.rating.inputs import Batch, read_risks
from pricing_pipeline.tariff.rating.pricer import Pricer, echoed_names
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline.warehouse.staging import replace_durably

WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods")


@dataclass
class Summary:
    risks: int = 0
    fallbacks: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        texts = [f'your column "{old}" is written as "{new}".' for old, new in self.renamed.items()]
        for text, count in self.fallbacks.most_common():
            risks = "1 risk" if count == 1 else f"{count:,} risks"
            texts.append(f"{text} ({risks}, from line {self.first_lines[text]:,}; see the column fallback).")
        return texts


def read_options(pairs: Sequence[str]) -> ReadOptions:
    try:
        return ReadOptions.model_validate({key: value for key, _, value in (p.partition("=") for p in pairs)})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"--read {' '.join(pairs)}: {problem}") from error


def check_target(out: Path, inputs: Iterable[Path]) -> None:
    if out.is_dir() or out.suffix.lower() in WORKBOOK_SUFFIXES:
        raise InputError(f"--out {out}: name a .csv, .csv.gz or .parquet file.")
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out} is not an ordinary file. Name one.")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite an input. Name another file.")


def quote_file(pricer: Pricer, risks: Path, options: ReadOptions, out: Path, *, explain: bool) -> Summary:
    summary = Summary()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".quote") as scratch:
        draft = Path(scratch) / "draft"
        with connect(spill=Path(scratch) / "spill") as db:
            tables = (_quotes(b, pricer, summary, explain) for b in read_risks(db, risks, options, pricer))
            if out.suffix.lower() == ".parquet":
                _write_parquet(tables, draft)
            else:
                _write_csv(tables, draft, compressed=out.suffix.lower() == ".gz")
        replace_durably(draft, out)
    return summary


def _quotes(batch: Batch, pricer: Pricer, summary: Summary, explain: bool) -> pyarrow.Table:
    prices = pricer.price(batch.typed, explain=explain)
    rows = np.arange(len(batch.lines)).repeat(len(pricer.covers))
    headers = batch.written.column_names
    names = echoed_names(headers, prices)
    summary.risks += len(batch.lines)
    summary.renamed |= {old: new for old, new in zip(headers, names, strict=True) if old != new}
    for text, flagged in fallbacks.split(prices["fallback"].array).items():
        lines = batch.lines[flagged.reshape(len(batch.lines), -1).any(axis=1)]
        summary.fallbacks[text] += len(lines)
        summary.first_lines.setdefault(text, int(lines[0]))
    results = pyarrow.Table.from_pandas(prices, preserve_index=False).columns
    results = [c.cast(pyarrow.string()) if pyarrow.types.is_dictionary(c.type) else c for c in results]
    return pyarrow.Table.from_arrays([*batch.written.take(rows).columns, *results], names=[*names, *prices])


def _write_parquet(tables: Iterator[pyarrow.Table], path: Path) -> None:
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_csv(tables: Iterator[pyarrow.Table], path: Path, *, compressed: bool) -> None:
    """DuckDB writes each batch, since it quotes only the cells that need it. It would alter some headers."""
    piece = path.with_name("piece")
    with connect() as db, gzip.open(path, "wb", compresslevel=1) if compressed else path.open("wb") as file:
        for position, table in enumerate(tables):
            if position == 0:
                header = io.StringIO()
                csv.writer(header, lineterminator="\n").writerow(table.column_names)
                file.write(header.getvalue().encode())
            rows = db.from_arrow(table.rename_columns([f"c{n}" for n in range(table.num_columns)]))
            rows.write_csv(str(piece), header=False)
            with piece.open("rb") as written:
                shutil.copyfileobj(written, file)
