"""Runs the same job on Dask workers, through dagster-dask."""

import logging
import os
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dagster as dg

from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.graph.building import build_job
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.fingerprints import code_hash
from pricing_pipeline.warehouse.pipeline import Pipeline

LOCAL_WORKERS = 2
CONNECT_SECONDS = 10
POLL_SECONDS = 1.0
_TOKEN_TAG = "pricing/token"


def dask_job(study: str | None, out: str, names: list[str], code: str, token: str) -> dg.JobDefinition:
    """Rebuilds the job on a worker. Dagster caches it by its arguments, so `token` makes each run's new."""
    from dagster_dask import dask_executor

    if code != code_hash():
        raise PricingError(
            "A worker has other versions of pricing-pipeline or its libraries. Install the same."
        )
    return build_job(plan(Path(study) if study else None, Path(out)), names, dask_executor)


def run_on_dask(
    pipeline: Pipeline,
    names: list[str],
    instance: dg.DagsterInstance,
    address: str,
    config: Mapping[str, Any],
    tags: Mapping[str, str],
    listen: Callable[[dg.EventLogEntry], None],
) -> None:
    if find_spec("dagster_dask") is None:
        raise InputError('--dask needs the cluster extra. In the checkout, run: pip install ".[cluster]"')
    token = uuid.uuid4().hex
    study = None if pipeline.prepare else str(pipeline.study_path)
    arguments: Any = (study, str(pipeline.out), names, code_hash(), token)
    job = dg.build_reconstructable_job(__name__, dask_job.__name__, arguments)
    with _scheduler(address) as reached, _following(instance, token, listen):
        execution = {"execution": {"config": {"cluster": {"existing": {"address": reached}}}}}
        with dg.execute_job(job, instance, {**config, **execution}, {**tags, _TOKEN_TAG: token}) as result:
            if not result.success:
                raise _first_failure(instance.all_logs(result.run_id))
    # dagster-dask names each task after its job and step, so a namesake's results can pass for ours.
    if set(names) & set(pipeline.stale_outputs()):
        raise PricingError(
            f"The workers wrote nothing to {pipeline.out}. They must share that folder, and run no other "
            f'study named "{pipeline.study.name}" at the same time.'
        )


@contextmanager
def _scheduler(address: str) -> Iterator[str]:
    from dask.distributed import Client, LocalCluster

    if address != "local":
        try:
            Client(address, timeout=CONNECT_SECONDS, set_as_default=False).close()
        except (OSError, ValueError) as error:
            raise InputError(
                f"--dask: no Dask scheduler answers at {address}. Start one, or use local."
            ) from error
        yield address
        return
    threads = str(max(1, (os.cpu_count() or 1) // LOCAL_WORKERS))
    with LocalCluster(
        n_workers=LOCAL_WORKERS,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
        env={"NUMBA_NUM_THREADS": threads},
    ) as cluster:
        yield cluster.scheduler_address


@contextmanager
def _following(
    instance: dg.DagsterInstance, token: str, listen: Callable[[dg.EventLogEntry], None]
) -> Iterator[None]:
    """Workers write their events straight to storage, so progress is read back from there."""
    finished = threading.Event()

    def follow() -> None:
        seen, last = 0, False
        while not last:
            last = finished.wait(POLL_SECONDS)
            for run_id in instance.get_run_ids(dg.RunsFilter(tags={_TOKEN_TAG: token})):
                entries = instance.all_logs(run_id, dg.DagsterEventType.STEP_SUCCESS)
                for entry in entries[seen:]:
                    listen(entry)
                seen = len(entries)

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        finished.set()
        follower.join()


def _first_failure(entries: Any) -> PricingError:
    """The first error of the run, as the kind of error that it was on its worker."""
    kinds: list[type[PricingError]] = [PricingError, *PricingError.__subclasses__()]
    expected = {kind.__name__: kind for kind in kinds}
    for entry in entries:
        event = entry.dagster_event
        if event and event.is_failure and (error := event.event_specific_data.error):
            cause = error
            while cause.cls_name not in expected and cause.cause:
                cause = cause.cause
            if cause.cls_name not in expected:
                return PricingError(error.to_string())
            kind = InputError if issubclass(expected[cause.cls_name], InputError) else PricingError
            return kind(cause.message.partition(": ")[2].strip())
    return PricingError("The run failed on the cluster. Its log is in the Dagster UI.")
