"""Computes a small study's steps side by side in forked processes, while Dagster starts and records them.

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

from pricing_pipeline.warehouse import execution
from pricing_pipeline.warehouse.fingerprints import input_files
from pricing_pipeline.warehouse.pipeline import Pipeline
from pricing_pipeline.warehouse.steps import Step

MOST_WORKERS = 4
MOST_INPUT_BYTES = 60_000_000
"""A larger book's steps run one at a time, since side by side their memory would add up."""
_PR_SET_PDEATHSIG = 1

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
    small = sum(file.size for file in input_files(pipeline.study)) < MOST_INPUT_BYTES
    return min(cores, MOST_WORKERS) if small and cores > 1 else 0


@contextmanager
def computing_ahead(
    pipeline: Pipeline, steps: Sequence[Step], workers: int
) -> Iterator[Callable[[Step], None]]:
    """Gives a function that waits until the workers have done with a step."""
    if not (workers and steps):
        yield lambda _: None
        return
    gc.freeze()  # Else each worker's collector would walk what it inherits, and so copy it.
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (pipeline, os.getpid()))
    pool.submit(int)  # Forks them all now, from this thread.
    ended = {step.name: threading.Event() for step in steps}
    scheduler = threading.Thread(target=_schedule, args=(pool, workers, _tasks(pipeline, steps), ended))
    scheduler.start()

    def wait_for(step: Step) -> None:
        if step.name in ended:
            ended[step.name].wait()

    try:
        yield wait_for
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        scheduler.join()
        pool.shutdown()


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
    ended: dict[str, threading.Event],
) -> None:
    """After a failure it starts nothing more, so that Dagster alone goes on from there."""
    running: dict[Future[None], _Task] = {}
    done: set[_Task] = set()
    try:
        with suppress(BrokenProcessPool):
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
                        ended[task.step].set()
                    done.add(task)
    finally:
        for event in ended.values():
            event.set()


def _start(pipeline: Pipeline, parent: int) -> None:
    """A worker dies with the command, however that ends, so that none writes once the lock is free."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["OMP_NUM_THREADS"] = "1"  # The other cores are busy, and OpenMP would spin waiting for them.
    _inherited.append(pipeline)


def _compute(task: _Task) -> None:
    [pipeline] = _inherited
    step = pipeline.makers[task.step]
    if task.part is None:
        pipeline.staging.folder.mkdir(exist_ok=True)
        pipeline.staging.unrecorded(step.outputs[0]).touch()
        execution.run_step(step, pipeline, traced=True)
    else:
        execution.compute_ahead(step, pipeline, task.part)
