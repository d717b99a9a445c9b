"""One run at a time in an output folder. The system frees the locks of a process that dies.

A command holds the gate, `.lock`, for as long as it writes. Dagster may give each step of a run a process of
its own, so those hold the gate only to take a seat, which steps of the same run may do side by side. Whoever
has the gate waits until every other run's seat is free.
"""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pricing_pipeline.warehouse.files import remove_tree
from pricing_pipeline.warehouse.staging import Staging
from pricing_pipeline.warehouse.swapping import undo_unfinished_swap

POLL_SECONDS = 0.25
_SEATS = ".seats"


@contextmanager
def sole_writer(out: Path, on_wait: Callable[[str], None]) -> Iterator[None]:
    """Queues behind any other run."""
    with _gate(out, None, on_wait):
        _tidy(out)
        try:
            yield
        finally:
            remove_tree(Staging(out / "staging").scratch)


@contextmanager
def seat_in_run(out: Path, run: str, on_wait: Callable[[str], None]) -> Iterator[None]:
    """Shares the folder with the other processes of the same run, and queues behind any other run."""
    seat = FileLock(out / _SEATS / f"{run}.{uuid.uuid4().hex}", thread_local=False)
    with _gate(out, run, on_wait):
        # One step leaves parts in the scratch folder for another, so only a new run may clear it.
        mark = Staging(out / "staging").scratch / run
        if not mark.exists():
            _tidy(out)
            mark.mkdir(parents=True)
        seat.acquire()
    try:
        yield
    finally:
        seat.release()


@contextmanager
def _gate(out: Path, run: str | None, on_wait: Callable[[str], None]) -> Iterator[None]:
    (out / _SEATS).mkdir(parents=True, exist_ok=True)
    waiting = f"Another run is writing to {out}. Waiting for it to finish."
    gate = FileLock(out / ".lock", thread_local=False)
    try:
        gate.acquire(timeout=0 if run is None else 4 * POLL_SECONDS)
    except Timeout:
        on_wait(waiting)
        gate.acquire(poll_interval=POLL_SECONDS)
    try:
        if _others_are_seated(out, run):
            on_wait(waiting)
            while _others_are_seated(out, run):
                time.sleep(POLL_SECONDS)
        yield
    finally:
        gate.release()


def _others_are_seated(out: Path, run: str | None) -> bool:
    """Clears away the seats that have been left."""
    for seat in (out / _SEATS).iterdir():
        try:
            with FileLock(seat, blocking=False):
                pass
        except Timeout:
            if seat.stem != run:
                return True
        else:
            with suppress(OSError):
                seat.unlink()
    return False


def _tidy(out: Path) -> None:
    remove_tree(Staging(out / "staging").scratch)
    undo_unfinished_swap(out)
