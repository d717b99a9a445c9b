"""Where Dagster keeps its state, so that `pricing run` and `pricing ui` share one history."""

import os
import shutil
from pathlib import Path

import dagster as dg
from dagster._core.instance.ref import InstanceRef

from pricing_pipeline.bundled import bundled
from pricing_pipeline.running.event_log import PooledEventLog
from pricing_pipeline.warehouse.staging import Staging

OUT_TAG = "pricing/out"


def dagster_home(out: Path) -> Path:
    """The user's own DAGSTER_HOME if there is one, else a folder in the output folder."""
    if own := os.environ.get("DAGSTER_HOME"):
        return Path(own)
    home = out / ".dagster"
    if not home.exists():
        # Made aside and renamed, because Dagster cannot open databases whose creation was cut short.
        draft = Staging(out / "staging").scratch_path()
        draft.mkdir()
        shutil.copyfile(bundled("dagster.yaml"), draft / "dagster.yaml")
        with dg.DagsterInstance.from_config(str(draft)) as instance:
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        draft.rename(home)
    return home


def open_instance(out: Path) -> dg.DagsterInstance:
    """For a caller that holds the output folder's lock."""
    home, overrides = dagster_home(out), {}
    settings = home / "dagster.yaml"
    if settings.exists() and settings.read_bytes() == bundled("dagster.yaml").read_bytes():
        overrides["event_log_storage"] = {
            "module": PooledEventLog.__module__,
            "class": PooledEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    instance = dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    # A killed run would otherwise hold one of the queue's places for ever.
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags={OUT_TAG: str(out)})):
        instance.run_storage.handle_run_event(
            run.run_id, dg.DagsterEvent(dg.DagsterEventType.RUN_FAILURE.value, run.job_name)
        )
    return instance
