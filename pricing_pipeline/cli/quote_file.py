"""Prices a file of risks in batches, and swaps the result in only when it is whole."""

import gzip
import os
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet as pq
from pydantic import ValidationError

from pricing_pipeline.cli.quote_csv import header_line, quote_lines
from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.pricer import Pricer, echoed_names
from pricing_pipeline.quoting.risk_files import Batch, read_risks
from pricing_pipeline.quoting.risks import RiskError
from pricing_pipeline.study.sources import ReadOptions
from pricing_pipeline.warehouse.files import replace_durably
from pricing_pipeline.warehouse.sql import connect

WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods")
WORKERS = 2

T = TypeVar("T")


@dataclass
class Summary:
    risks: int = 0
    fallbacks: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)
    absent: list[str] = field(default_factory=list)
    """The deductibles and limits that the file has no column for."""

    @classmethod
    def of(cls, batch: Batch, prices: pd.DataFrame, names: Sequence[str]) -> "Summary":
        pairs = zip(batch.headers, names, strict=True)
        summary = cls(len(batch.lines), renamed={old: new for old, new in pairs if old != new})
        for text, flagged in fallbacks.split(prices["fallback"].array).items():
            lines = batch.lines[flagged.reshape(len(batch.lines), -1).any(axis=1)]
            summary.fallbacks[text], summary.first_lines[text] = len(lines), int(lines[0])
        return summary

    def add(self, later: "Summary") -> None:
        self.risks += later.risks
        self.fallbacks += later.fallbacks
        self.first_lines = later.first_lines | self.first_lines
        self.renamed |= later.renamed

    @property
    def warnings(self) -> list[str]:
        texts = [f'your column "{old}" is written as "{new}".' for old, new in self.renamed.items()]
        texts += [
            f'there is no column "{name}", so every risk is priced with it blank.' for name in self.absent
        ]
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
    summary, suffix = Summary(), out.suffix.lower()

    def quote(batch: Batch) -> tuple[Summary, list[str], Any]:
        try:
            prices = pricer.price(batch.typed, explain=explain)
        except RiskError as error:
            where = f"{risks.name}, line {batch.lines[error.row]:,}"
            raise InputError(f"{where}, column {error} Nothing was priced.") from error
        summary.absent = [pricer.inputs[name].column for name in pricer.amounts if name not in batch.typed]
        names = echoed_names(batch.headers, prices)
        if suffix == ".parquet":
            rendered = _as_table(batch.written.rename_columns(names), prices)
        else:
            rendered = list(quote_lines(batch.written, prices))
        return Summary.of(batch, prices, names), [*names, *prices], rendered

    def quotes(batches: Iterator[Batch]) -> Iterator[tuple[list[str], Any]]:
        for own, names, rendered in _ahead(batches, quote):
            summary.add(own)
            yield names, rendered

    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".quote") as scratch:
        draft = Path(scratch) / "draft"
        with connect(spill=Path(scratch) / "spill") as db:
            batches = read_risks(db, risks, options, pricer, as_text=suffix != ".parquet")
            if suffix == ".parquet":
                _write_parquet((table for _, table in quotes(batches)), draft)
            else:
                _write_csv(quotes(batches), draft, compressed=suffix == ".gz")
        replace_durably(draft, out)
    return summary


def _ahead(batches: Iterator[Batch], quote: Callable[[Batch], T]) -> Iterator[T]:
    """In order. Unlike an executor's `map`, it reads no further than it has to."""
    with ThreadPoolExecutor(WORKERS) as workers:
        pending: deque[Future[T]] = deque()
        for batch in batches:
            pending.append(workers.submit(quote, batch))
            if len(pending) > WORKERS:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _as_table(risks: pyarrow.Table, prices: pd.DataFrame) -> pyarrow.Table:
    table = risks.take(np.arange(len(risks)).repeat(len(prices) // len(risks)))
    for name, values in prices.items():
        column = pyarrow.array(values)
        table = table.append_column(
            name, column.dictionary_decode() if values.dtype == "category" else column
        )
    return table


def _write_parquet(tables: Iterator[pyarrow.Table], path: Path) -> None:
    first = next(tables)
    with pq.ParquetWriter(path, first.schema, write_statistics=False) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _write_csv(
    quotes: Iterator[tuple[list[str], list[pyarrow.Buffer]]], path: Path, *, compressed: bool
) -> None:
    with gzip.open(path, "wb", compresslevel=1) if compressed else path.open("wb") as file:
        for position, (names, lines) in enumerate(quotes):
            if position == 0:
                file.write(header_line(names))
            file.writelines(lines)
            os.fsync(file.fileno())  # The disk works while the next batches are priced, not after the last.
