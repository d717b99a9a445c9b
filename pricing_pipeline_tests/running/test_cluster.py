"""Dask and PostgreSQL, each started here on loopback."""

import re
from contextlib import ExitStack

import dagster as dg
import pandas as pd

from pricing_pipeline import run_study
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline_tests.support import (
    ROOT,
    assert_same_tables,
    background,
    free_port,
    listening,
    pricing,
    small_book,
    wait_for,
)


def two_covers(folder):
    columns = {"policy_id": "id", "amount": "cost", "cover": "cover"}
    study = small_book(
        folder, claims={"source": "claims.csv", "columns": columns}, covers={"fire": {}, "theft": {}}
    )
    claims = pd.read_csv(folder / "claims.csv")
    claims.assign(cover=[("fire", "theft")[n % 2] for n in claims.index]).to_csv(
        folder / "claims.csv", index=False
    )
    return study


def test_two_workers_give_the_same_tables_and_survive_the_loss_of_one(tmp_path, postgres, monkeypatch):
    study, port, log = two_covers(tmp_path), free_port(), tmp_path / "dask.log"
    run_study(study, tmp_path / "alone")
    (home := tmp_path / "home").mkdir()
    documented = re.search(
        r"```yaml\n(# dagster.yaml.*?)```", (ROOT / "docs/operations.md").read_text(), re.S
    )
    (home / "dagster.yaml").write_text(documented[1])
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    monkeypatch.setenv("DAGSTER_POSTGRES_URL", postgres)
    address = f"tcp://127.0.0.1:{port}"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(background("dask", "scheduler", "--port", port, *private, log=log))
        wait_for(lambda: listening(port), "the scheduler")
        worker = ["dask", "worker", address, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *private]
        workers = {p.pid: p for p in (stack.enter_context(background(*worker, log=log)) for _ in range(2))}
        wait_for(lambda: log.read_text().count("Registered to") == 2, "the workers")
        instance, lost = stack.enter_context(dg.DagsterInstance.get()), []

        def events(kind):
            return [entry.dagster_event for entry in instance.all_logs(instance.get_run_ids()[0], kind)]

        def lose_the_busy_worker(step):
            if step == "loss_experience" and not lost:
                lost.append(workers[events(dg.DagsterEventType.STEP_START)[-1].pid])
                lost[0].kill()

        run_pipeline(plan(study, tmp_path / "cluster"), dask=address, on_done=lose_the_busy_worker)
        assert lost[0].wait(10) < 0
        assert [run.is_success for run in instance.get_runs()] == [True]
        assert type(instance.run_storage).__name__ == "PostgresRunStorage"
        steps = {event.step_key.rpartition("__")[2] for event in events(dg.DagsterEventType.STEP_SUCCESS)}
        assert {"glm_fits_1", "glm_fits_2"} <= steps
    assert_same_tables(tmp_path / "cluster", tmp_path / "alone")


def test_local_workers_report_a_bad_input_as_a_run_in_process_does(tmp_path):
    study = small_book(tmp_path, 50, factors={"aeg": "numeric"})
    result = pricing(
        "run", study, "--out", tmp_path / "out", "--dask", "local", "--select", "contract_covers"
    )
    assert result.returncode == 2
    assert 'Did you mean "age"?' in result.stderr
    assert "Traceback" not in result.stderr
