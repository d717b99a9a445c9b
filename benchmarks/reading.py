"""Three million rows from PostgreSQL, and from a ragged CSV, each against the clean CSV."""

import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

import yaml
from sqlalchemy import create_engine

from benchmarks.harness import Cost, Result, pricing
from benchmarks.intake import ROWS, write_book
from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.reading.columns import Kind
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.log import Audit
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.support import postgres_server

SLOWEST = 2
RAGGED_EVERY = 1000
REPEATS = 2
TYPES = {
    "policy": "text", "start": "date", "end": "date", "cancelled": "date", "premium": "numeric(10, 2)",
    "driver_age": "integer", "bonus_malus": "float8", "vehicle_age": "integer", "power": "integer",
    "value": "integer", "make": "text", "fuel": "text", "use": "text", "region": "text",
}  # fmt: skip
_KINDS: dict[str, Kind] = {"text": "text", "date": "date"}


def run(folder: Path) -> Iterator[Result]:
    study = write_book(folder, ROWS)
    yield _ragged(folder / "contracts.csv")
    yield _from_postgres(study)


def _ragged(clean: Path) -> Result:
    """Rows are in turn a field short and a field over."""
    ragged = clean.with_name("ragged.csv")
    with clean.open() as lines, ragged.open("w") as file:
        for number, line in enumerate(lines, 1):
            if number % RAGGED_EVERY == 0:
                line = line.rpartition(",")[0] + ("\n" if number // RAGGED_EVERY % 2 else ",x,y\n")
            file.write(line)
    runs = [[_read(path) for path in (ragged, clean)] for _ in range(REPEATS)]
    ours, theirs = (min(own) for own in zip(*runs, strict=True))
    return Result(
        f"Reading {ROWS:,} rows, one in {RAGGED_EVERY:,} ragged",
        "{:.1f} s ({:.1f} s of CPU)".format(*ours),
        f"{SLOWEST} times the peer",
        ours[0] <= SLOWEST * theirs[0],
        "the clean file: {:.1f} s ({:.1f} s of CPU)".format(*theirs),
    )


def _read(path: Path) -> tuple[float, float]:
    path.touch()  # What was learnt of the file last time must not count.
    columns = [Column(name, name, _KINDS.get(kind, "number"), name) for name, kind in TYPES.items()]
    wall, cpu = time.perf_counter(), time.process_time()
    with connect() as db:
        read_input(db, "t", Source(source=str(path)), columns, "contracts").account(Audit(), "contracts")
    return time.perf_counter() - wall, time.process_time() - cpu


def _from_postgres(study: Path) -> Result:
    settings = yaml.safe_load(study.read_text())
    rows = study.with_name(settings["contracts"].pop("source"))
    settings["contracts"]["database"] = {"url_env": "BENCHMARK_DB", "query": "SELECT * FROM contracts"}
    (queried := study.with_name("queried.yaml")).write_text(yaml.safe_dump(settings, sort_keys=False))
    with postgres_server() as url:
        with create_engine(url).begin() as connection, rows.open() as file:
            typed = ", ".join(f'"{name}" {kind}' for name, kind in TYPES.items())
            connection.exec_driver_sql(f"CREATE UNLOGGED TABLE contracts ({typed})")
            connection.connection.cursor().copy_expert("COPY contracts FROM STDIN (FORMAT csv, HEADER)", file)
        os.environ["BENCHMARK_DB"] = url
        (ours, our_cpu), (theirs, their_cpu) = _to_contracts(queried), _to_contracts(study)
    return Result(
        f"{ROWS:,} rows from PostgreSQL to contracts",
        f"{ours} ({our_cpu:.0f} s of CPU, without the server's)",
        f"{SLOWEST} times the peer's time, and no more memory",
        ours.seconds <= SLOWEST * theirs.seconds and ours.gigabytes <= theirs.gigabytes,
        f"from CSV: {theirs} ({their_cpu:.0f} s of CPU)",
    )


def _to_contracts(study: Path) -> tuple[Cost, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    cost = pricing("run", study, "--out", study.with_suffix(""), "--select", "contracts")
    return cost, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
