"""Reuses freed memory within a step and gives it back after, where the C library is glibc."""

import ctypes
import gc
import sys

import pyarrow

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
OWN_PAGES_FROM_BYTES, SPARE_BYTES = 32 * 2**20, 256 * 2**20
MANY_ROWS = 500_000


def _libc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def reuse_freed_memory() -> None:
    """For a process of our own: one heap for all threads and for Arrow, kept until `release_memory`.

    With a heap each, what one thread frees is lost to the others. And fresh pages take a fifth of a step.
    """
    _libc("mallopt", _M_ARENA_MAX, 1)
    _libc("mallopt", _M_MMAP_THRESHOLD, OWN_PAGES_FROM_BYTES)
    _libc("mallopt", _M_TRIM_THRESHOLD, SPARE_BYTES)
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())


def release_memory(*, thoroughly: bool = False) -> None:
    """Every step shares one process, whose peak would otherwise be the sum of theirs."""
    gc.collect(2 if thoroughly else 1)
    pyarrow.default_memory_pool().release_unused()
    _libc("malloc_trim", 0)


def release_between(rows: int) -> None:
    """Between the phases of a large step: the gaps that one leaves do not fit the arrays of the next."""
    if rows > MANY_ROWS:
        release_memory()
