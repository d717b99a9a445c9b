"""Prices a file of risks in batches, and swaps the result in only when it is whole."""

import gzip
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet as pq
from pydantic import ValidationError

from pricing_pipeline.cli.quote_csv import header_line, quote_lines
from pricing_pipeline.errors import InputError
from pricing_pipeline.study.settings import ReadOptions
from pricing_pipeline.tariff.rating import fallbacks
from pricing_pipeline.tariff.rating.inputs import Batch, read_risks
from pricing_pipeline.tariff.rating.pricer import Pricer, echoed_names
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline.warehouse.staging import replace_durably

WORKBOOK_SUFFIXES = (".xlsx", ".xls", ".ods")

Quotes = tuple[pyarrow.Table, pd.DataFrame]
"""Some risks as they were written, and a row of prices for each risk and cover."""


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
    summary, suffix = Summary(), out.suffix.lower()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".quote") as scratch:
        draft = Path(scratch) / "draft"
        with connect(spill=Path(scratch) / "spill") as db:
            batches = read_risks(db, risks, options, pricer, as_text=suffix != ".parquet")
            quotes = _priced_ahead(batches, lambda batch: _quotes(batch, pricer, summary, explain))
            if suffix == ".parquet":
                _write_parquet(quotes, draft)
            else:
                _write_csv(quotes, draft, compressed=suffix == ".gz")
        replace_durably(draft, out)
    return summary


def _priced_ahead(batches: Iterator[Batch], price: Callable[[Batch], Quotes]) -> Iterator[Quotes]:
    """Prices each batch on a second core, while the one before it is written."""
    with ThreadPoolExecutor(1) as worker:
        pending = worker.submit(price, next(batches))
        for batch in batches:
            ready, pending = pending, worker.submit(price, batch)
            yield ready.result()
        yield pending.result()


def _quotes(batch: Batch, pricer: Pricer, summary: Summary, explain: bool) -> Quotes:
    prices = pricer.price(batch.typed, explain=explain)
    headers = batch.written.column_names
    names = echoed_names(headers, prices)
    summary.risks += len(batch.lines)
    summary.renamed |= {old: new for old, new in zip(headers, names, strict=True) if old != new}
    for text, flagged in fallbacks.split(prices["fallback"].array).items():
        lines = batch.lines[flagged.reshape(len(batch.lines), -1).any(axis=1)]
        summary.fallbacks[text] += len(lines)
        summary.first_lines.setdefault(text, int(lines[0]))
    return batch.written.rename_columns(names), prices


def _write_parquet(quotes: Iterator[Quotes], path: Path) -> None:
    tables = (_as_table(*each) for each in quotes)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _as_table(risks: pyarrow.Table, prices: pd.DataFrame) -> pyarrow.Table:
    table = risks.take(np.arange(len(risks)).repeat(len(prices) // len(risks)))
    for name, values in prices.items():
        column = pyarrow.array(values)
        table = table.append_column(
            name, column.dictionary_decode() if values.dtype == "category" else column
        )
    return table


def _write_csv(quotes: Iterator[Quotes], path: Path, *, compressed: bool) -> None:
    with gzip.open(path, "wb", compresslevel=1) if compressed else path.open("wb") as file:
        for position, (risks, prices) in enumerate(quotes):
            if position == 0:
                file.write(header_line([*risks.column_names, *prices]))
            file.writelines(quote_lines(risks, prices))
