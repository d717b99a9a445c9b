"""What tests of several stages share."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.execution import load, run_step
from pricing_pipeline.warehouse.publishing import publish

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("PRICING_TEST_DATA", ROOT.parent / "shared" / "data")).absolute()


def unavailable(why):
    """Skips the test or, in CI, fails it."""
    (pytest.fail if os.environ.get("PRICING_TEST_STRICT") else pytest.skip)(why)


def real_data(relative):
    if not (DATA / relative).exists():
        unavailable(f"{relative} is not in the folder named by PRICING_TEST_DATA ({DATA})")
    return DATA / relative


def real_study(name, folder, *, without=(), **changes):
    """A copy of examples/<name>.yaml that points at the real data."""
    text = (
        (ROOT / "examples" / f"{name}.yaml").read_text().replace("source: data/", f"source: {real_data('')}/")
    )
    study = {key: value for key, value in yaml.safe_load(text).items() if key not in without}
    return write_study(folder, study | changes)


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or unavailable(f"{names[0]} is not installed")


def write_study(folder, study, **files):
    """Writes study.yaml, and each frame or text as <name>.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(study, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def small_book(folder, policies=2000, **changes):
    """A study that fits in a moment: claims are twice as frequent in the north."""
    rng = np.random.default_rng(1)
    contracts = pd.DataFrame({"id": range(policies), "age": rng.integers(18, 30, policies)})
    contracts["region"] = rng.choice(["north", "south"], policies)
    claimants = contracts["id"].repeat(rng.poisson(np.where(contracts["region"] == "north", 0.4, 0.2)))
    claims = pd.DataFrame({"id": claimants, "cost": rng.gamma(2, 500, len(claimants)).round(2)})
    study = {
        "name": "small",
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id"}},
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"}},
        "factors": {"age": "numeric", "region": "categorical"},
    }
    return write_study(folder, study | changes, contracts=contracts, claims=claims)


def quick_book(folder, policies=2000, **changes):
    """For tests of how a study is run and published, to which its challengers add only time."""
    return small_book(folder, policies, tariff={"challengers": False}, **changes)


def build(study, *assets):
    """Makes just these assets and what they need, without Dagster. Returns a function: name -> `Staged`."""
    pipeline = plan(study, study.parent / "out")
    stale = pipeline.stale_outputs()
    for step in pipeline.with_ancestors(map(pipeline.step_for, assets)):
        if step.name in stale:
            run_step(step, pipeline)
    return lambda name: load(pipeline, name)


def publish_directly(study, out):
    """As `pricing run`, without the seconds that Dagster's bookkeeping takes."""
    pipeline = plan(study, out)
    stale = pipeline.stale_outputs()
    for step in pipeline.steps:
        if step.name in stale:
            run_step(step, pipeline)
    return publish(pipeline)


def query(out, sql, *values):
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as db:
        return db.execute(sql, values).df()


def pricing(*arguments, **options):
    """Runs the command in a process of its own."""
    command = [sys.executable, "-m", "pricing_pipeline", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def tables(out, *, without=("monitoring", "factor_shares", "notes", "findings")):
    """The published tables. By default, not those that depend on the folder's earlier releases."""
    with duckdb.connect(out / "warehouse.duckdb", read_only=True) as db:
        names = [name for (name,) in db.execute("SHOW TABLES").fetchall() if name not in without]
        return {name: db.table(name).df() for name in names}


def assert_same_tables(out, other):
    ours, theirs = tables(out), tables(other)
    assert ours.keys() == theirs.keys()
    for name, frame in ours.items():
        pd.testing.assert_frame_equal(frame, theirs[name], rtol=1e-9, obj=name)


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.1)
    return found


@contextmanager
def background(*arguments, log, **options):
    """A Python module in a process of its own, which is stopped with all its children at the end."""
    with log.open("a") as output:
        command = [sys.executable, "-m", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


@contextmanager
def postgres_server():
    """The URL of an empty database."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    tools, port = Path(found or unavailable("PostgreSQL is not installed")).resolve().parent, free_port()
    # PostgreSQL refuses to run as root.
    user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, **user)

        def call(tool, *arguments):
            command = [tools / tool, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=folder, **user)

        call("initdb", "-U", "dagster", "-A", "trust", "-E", "UTF8", "--no-sync")
        call("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start")
        try:
            yield f"postgresql://dagster@127.0.0.1:{port}/postgres"
        finally:
            call("pg_ctl", "-m", "immediate", "stop")
