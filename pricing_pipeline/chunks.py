"""Work on many rows, a chunk at a time, so that what is computed on the way stays small.

Chunks depend on the number of rows alone. Their results therefore add up alike on any number of cores.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

import numpy as np

T = TypeVar("T")
Item = TypeVar("Item")

CHUNK_ROWS = 65_536
MOST_THREADS = 4
THREADED_FROM_ROWS = 50_000
MOST_TASKS = 2
"""A task on all the rows has arrays of its own, whose memory adds up."""


def each_chunk(count: int, compute: Callable[[slice], T], most: int | None = None) -> list[T]:
    """The results of at `most` so many chunks, in order. They run side by side."""
    chunks = max(min(count // CHUNK_ROWS, most or count), 1)
    slices = [slice(n * count // chunks, (n + 1) * count // chunks) for n in range(chunks)]
    return _in_threads(slices, compute, min(chunks, MOST_THREADS))


def side_by_side(
    count: int, items: Iterable[Item], compute: Callable[[Item], T], most: int = MOST_TASKS
) -> list[T]:
    """Each item's result, in order, for independent tasks that each go through `count` rows."""
    return _in_threads(items, compute, most if count >= THREADED_FROM_ROWS else 1)


@contextmanager
def sharing_cores(count: int) -> Iterator[None]:
    """For a task of `side_by_side` that uses OpenMP, whose threads would spin while they wait for a core."""
    from threadpoolctl import ThreadpoolController

    openmp = ThreadpoolController().select(user_api="openmp")
    threads = min((each["num_threads"] for each in openmp.info()), default=1)
    with openmp.limit(limits=max(threads // MOST_TASKS, 1) if count >= THREADED_FROM_ROWS else None):
        yield


def _in_threads(items: Iterable[Item], compute: Callable[[Item], T], threads: int) -> list[T]:
    if threads == 1:
        return [compute(item) for item in items]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, threads)) as pool:
        # The context holds NumPy's error settings.
        futures = [pool.submit(copy_context().run, compute, item) for item in items]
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


def positions(chosen: np.ndarray) -> np.ndarray | slice:
    """As `uncopied`, for many arrays: a mask would be searched again for each."""
    rows = uncopied(chosen)
    return np.flatnonzero(rows) if isinstance(rows, np.ndarray) and rows.dtype == bool else rows
