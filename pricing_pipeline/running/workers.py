"""Computes a small study's steps side by side in forked processes, while Dagster starts and records them.

A foreman loads the libraries that they share, forks them, hands out the steps, and names each that is done.
This only saves time. Whatever a worker fails to stage, Dagster's own step computes, and reports any error.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection

import numpy as np

from pricing_pipeline.warehouse import execution
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.schema import empty
from pricing_pipeline.warehouse.schemas import Notes
from pricing_pipeline.warehouse.steps import Step

MOST_WORKERS = 4
_PR_SET_PDEATHSIG = 1
_SHARED_MODULES = ("scipy.optimize", "sqlglot.lineage", "sqlglot.dialects.duckdb")

_inherited: list[Pipeline] = []


@dataclass(frozen=True)
class _Task:
    """One part of a step or, with no part, whatever is left of it."""

    step: str
    part: str | None = None


def worker_count(pipeline: Pipeline) -> int:
    """0 unless it is safe to fork: other threads, such as OpenMP's, would leave a worker stuck."""
    if sys.platform != "linux" or threading.active_count() > 1 or "sklearn" in sys.modules:
        return 0
    cores = len(os.sched_getaffinity(0))
    # A large book's steps run one at a time, since side by side their memory would add up.
    return min(cores, MOST_WORKERS) if pipeline.is_small and cores > 1 else 0


@contextmanager
def computing_ahead(
    pipeline: Pipeline, steps: Sequence[Step], workers: int
) -> Iterator[Callable[[Step], None] | None]:
    """Gives a function that waits until the workers have done with a step, or None if there are none."""
    if not (workers and steps):
        yield None
        return
    gc.freeze()  # Else each worker's collector would walk what it inherits, and so copy it.
    news, reports = multiprocessing.Pipe(duplex=False)
    arguments = (pipeline, steps, workers, reports, os.getpid())
    foreman = multiprocessing.get_context("fork").Process(target=_direct, args=arguments)
    foreman.start()
    reports.close()
    awaited = {step.name for step in steps}

    def wait_for(step: Step) -> None:
        with suppress(EOFError):
            while step.name in awaited:
                awaited.discard(news.recv())

    try:
        yield wait_for
    finally:
        foreman.kill()
        with news, suppress(EOFError):  # It ends once every worker has died.
            while True:
                news.recv()
        foreman.join()


def _direct(
    pipeline: Pipeline, steps: Sequence[Step], workers: int, reports: Connection, parent: int
) -> None:
    _die_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["OMP_NUM_THREADS"] = "1"  # The other cores are busy, and OpenMP would spin waiting for them.
    _inherited.append(pipeline)
    _load_libraries()
    gc.freeze()
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _die_with, (os.getpid(),))
    with suppress(BrokenProcessPool), pool:
        _schedule(pool, workers, _tasks(pipeline, steps), reports.send)


def _load_libraries() -> None:
    """Once, while Dagster starts, and not in every worker. Numba and Pandera finish loading on first use."""
    from pricing_pipeline.modelling.glm.design import Design

    for name in _SHARED_MODULES:
        import_module(name)
    Design.of([], [], np.zeros(1)).predict(np.zeros(1))
    Notes.validate(empty(Notes))


def _tasks(pipeline: Pipeline, steps: Sequence[Step]) -> dict[_Task, set[_Task]]:
    """Each with those that it needs. The heads of the longest chains come first."""
    needs: dict[_Task, set[_Task]] = {}
    for step in steps:
        earlier = {_Task(pipeline.makers[name].name) for name in pipeline.upstream[step.name]} & set(needs)
        parts = execution.parts_of(step, pipeline)
        pieces = {_Task(step.name, part): earlier for part in parts if len(parts) > 1}
        needs |= pieces | {_Task(step.name): earlier | set(pieces)}
    chain = dict.fromkeys(needs, 0)
    for task in reversed(needs):
        for need in needs[task]:
            chain[need] = max(chain[need], chain[task] + 1)
    return {task: needs[task] for task in sorted(needs, key=lambda task: -chain[task])}


def _schedule(
    pool: ProcessPoolExecutor,
    workers: int,
    waiting: dict[_Task, set[_Task]],
    on_done: Callable[[str], None],
) -> None:
    """After a failure it starts nothing more, so that Dagster alone goes on from there."""
    running: dict[Future[None], _Task] = {}
    done: set[_Task] = set()
    while waiting or running:
        ready = [task for task, needs in waiting.items() if needs <= done]
        for task in ready[: workers - len(running)]:
            running[pool.submit(_compute, task)] = task
            del waiting[task]
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            if future.exception():
                waiting.clear()
            elif task.part is None:
                on_done(task.step)
            done.add(task)


def _die_with(parent: int) -> None:
    """However the command ends, so that no worker writes once the lock is free."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _compute(task: _Task) -> None:
    [pipeline] = _inherited
    step = pipeline.makers[task.step]
    if task.part is None:
        pipeline.staging.folder.mkdir(exist_ok=True)
        pipeline.staging.unrecorded(step.outputs[0]).touch()
        execution.run_step(step, pipeline, traced=True)
    else:
        execution.compute_ahead(step, pipeline, task.part)
