"""Reads one column of a staged table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet as pq


def read_column(path: Path, name: str) -> pd.Series:
    """Text comes as categories, not as a Python object per cell, and whole numbers with blanks as floats."""
    with pq.ParquetFile(path) as file:
        kind = file.schema_arrow.field(name).type
        if kind in (pyarrow.float64(), pyarrow.int64()):
            return pd.Series(read_numbers(file, name), name=name, copy=False)
    with pq.ParquetFile(path, read_dictionary=[name] * (kind == pyarrow.string())) as file:
        return file.read([name], use_threads=False)[0].to_pandas(date_as_object=False).rename(name)


def read_numbers(file: pq.ParquetFile, name: str) -> np.ndarray:
    """Straight into one array. Read whole, they would pass through two, in memory that is slower to get."""
    numbers, start = np.empty(file.metadata.num_rows, file.schema_arrow.field(name).type.to_pandas_dtype()), 0
    for batch in file.iter_batches(columns=[name], use_threads=False):
        if batch[0].null_count:
            numbers = numbers.astype(float, copy=False)
        numbers[start : start + len(batch)] = batch[0].to_numpy(zero_copy_only=False)
        start += len(batch)
    return numbers
