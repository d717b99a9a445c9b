"""The command's workers change nothing but the time that a run takes."""

import os
import subprocess
import sys
from contextlib import contextmanager

import dagster as dg
import psutil
import pytest

from pricing_pipeline.graph.planning import plan
from pricing_pipeline_tests.support import assert_same_tables, pricing, publish_directly, small_book, wait_for

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="workers need Linux and two cores"
)


@contextmanager
def caught_at_work(study, out):
    """The command, its foreman and its workers, once they have staged a table."""
    command = [sys.executable, "-m", "pricing_pipeline", "run", study, "--out", out]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        wait_for(lambda: (out / "staging" / "contract_periods.stamp.json").exists(), "the first table")
        workers = psutil.Process(run.pid).children(recursive=True)
        assert len(workers) > 2
        yield run, workers


def test_workers_die_with_the_command_and_dagster_still_learns_of_their_work(tmp_path):
    study, out = small_book(tmp_path), tmp_path / "out"
    with caught_at_work(study, out) as (run, workers):
        run.kill()

    def is_gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, workers)), "the workers' end", seconds=10)
    assert not (out / "staging" / "report.html").exists()
    assert pricing("run", study, "--out", out).returncode == 0
    with dg.DagsterInstance.from_config(str(out / ".dagster")) as instance:
        events = instance.get_latest_materialization_events(
            [dg.AssetKey(["small", name]) for name in plan(study).outputs]
        )
    assert all(events.values())
    assert events[dg.AssetKey(["small", "contracts"])].asset_materialization.metadata[
        "dagster/column_lineage"
    ]


def test_a_run_that_loses_a_worker_gives_the_same_tables(tmp_path):
    study, out = small_book(tmp_path), tmp_path / "out"
    with caught_at_work(study, out) as (run, workers):
        workers[-1].kill()
    assert run.returncode == 0
    publish_directly(study, tmp_path / "serial")
    assert_same_tables(out, tmp_path / "serial")
