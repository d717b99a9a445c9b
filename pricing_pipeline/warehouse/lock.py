"""One writer per output folder."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pricing_pipeline.warehouse.staging import Staging


@contextmanager
def sole_writer(out: Path, on_wait: Callable[[str], None]) -> Iterator[None]:
    """Queues behind any other run. The system frees the lock of a process that dies."""
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / ".lock", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        on_wait(f"Another run is writing to {out}. Waiting for it to finish.")
        lock.acquire(poll_interval=0.25)
    scratch = Staging(out / "staging").scratch
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        yield
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()
