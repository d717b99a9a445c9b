"""Where Dagster keeps its state, so that `pricing run` and `pricing ui` share one history."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import dagster as dg

from pricing_pipeline.bundled import bundled
from pricing_pipeline.warehouse.files import move
from pricing_pipeline.warehouse.staging import Staging

OUT_TAG = "pricing/out"
# How a change in Dagster's private parts shows. What uses them is a convenience, and a run goes on without.
DAGSTER_HAS_CHANGED = (ImportError, AttributeError, TypeError)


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
        with dg.DagsterInstance.from_config(str(draft)) as instance, suppress(*DAGSTER_HAS_CHANGED):
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        move(draft, home)
    return home


def open_instance(out: Path) -> dg.DagsterInstance:
    """For a caller that holds the output folder's lock."""
    home = dagster_home(out)
    instance = _with_pooled_log(home) or dg.DagsterInstance.from_config(str(home))
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    # A killed run would otherwise hold one of the queue's places for ever.
    for record in instance.get_run_records(dg.RunsFilter(statuses=unfinished, tags={OUT_TAG: str(out)})):
        run = record.dagster_run
        with suppress(*DAGSTER_HAS_CHANGED):
            instance.run_storage.handle_run_event(
                run.run_id, dg.DagsterEvent(dg.DagsterEventType.RUN_FAILURE.value, run.job_name)
            )
    return instance


def _with_pooled_log(home: Path) -> dg.DagsterInstance | None:
    """A quicker instance, if the settings are ours and Dagster's private classes are as we know them."""
    settings = home / "dagster.yaml"
    if not settings.exists() or settings.read_bytes() != bundled("dagster.yaml").read_bytes():
        return None
    with suppress(*DAGSTER_HAS_CHANGED):
        from pricing_pipeline.running.event_log import pooled_instance

        return pooled_instance(home)
    return None
