"""Gives freed memory back to the system, where the C library is glibc."""

import ctypes
import gc
import sys

import pyarrow

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
OWN_PAGES_FROM_BYTES, SPARE_BYTES = 4 * 2**20, 32 * 2**20


def _libc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def free_large_arrays_at_once() -> None:
    """For a process of our own. Left alone, glibc keeps arrays of up to 32 MB in a heap that fragments."""
    _libc("mallopt", _M_MMAP_THRESHOLD, OWN_PAGES_FROM_BYTES)
    _libc("mallopt", _M_TRIM_THRESHOLD, SPARE_BYTES)
    pyarrow.set_memory_pool(pyarrow.system_memory_pool())


def release_memory(*, thoroughly: bool = False) -> None:
    """Every step shares one process, whose peak would otherwise be the sum of theirs."""
    gc.collect(2 if thoroughly else 1)
    pyarrow.default_memory_pool().release_unused()
    _libc("malloc_trim", 0)
