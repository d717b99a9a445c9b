"""Work on many rows, a chunk at a time, so that what is computed on the way stays small.

Chunks depend on the number of rows alone. Their results therefore add up alike on any number of cores.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import numpy as np

T = TypeVar("T")

CHUNK_ROWS = 65_536
MOST_THREADS = 4


def each_chunk(count: int, compute: Callable[[slice], T], most: int | None = None) -> list[T]:
    """The results of at `most` so many chunks, in order. They run side by side."""
    chunks = max(min(count // CHUNK_ROWS, most or count), 1)
    if chunks == 1:
        return [compute(slice(0, count))]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        # The context holds NumPy's error settings.
        futures = [
            pool.submit(copy_context().run, compute, slice(n * count // chunks, (n + 1) * count // chunks))
            for n in range(chunks)
        ]
    return [future.result() for future in futures]


def by_chunks(count: int, compute: Callable[[slice], np.ndarray], dtype: type = float) -> np.ndarray:
    """The same as `compute` gives for all the rows at once."""
    values: np.ndarray = np.empty(count, dtype)
    each_chunk(count, lambda rows: values.__setitem__(rows, compute(rows)))
    return values


def uncopied(chosen: np.ndarray) -> np.ndarray | slice:
    """A mask of neighbouring rows as a slice, which indexes an array without copying it."""
    if chosen.dtype != bool or not chosen.any():
        return chosen
    first = int(chosen.argmax())
    run = slice(first, first + np.count_nonzero(chosen))
    return run if chosen[run].all() else chosen
