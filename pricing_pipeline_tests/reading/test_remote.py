"""Inputs from PostgreSQL, SQLite and an S3-compatible server, each started here on loopback."""

import sqlite3
import traceback
from contextlib import closing
from datetime import date

import pandas as pd
import pytest
import sqlalchemy
import yaml

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.building import build_job
from pricing_pipeline.graph.names import source_name
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.reading import Column, read_input
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.study.sources import Source
from pricing_pipeline.warehouse.fetching import databases, fetch
from pricing_pipeline.warehouse.releases import current_release
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.support import (
    build,
    free_port,
    postgres_server,
    query,
    small_book,
    write_study,
)

CELLS = "VALUES (2022, 1, 100), (2022, 2, 150), (2023, 1, {last})"


@pytest.fixture(scope="module")
def server():
    with postgres_server() as url:
        yield url


@pytest.fixture
def engine(server, monkeypatch):
    monkeypatch.setenv("BOOK_DB", server.replace("dagster@", "dagster:s3cret%2Fw0rd@"))
    return sqlalchemy.create_engine(server, poolclass=sqlalchemy.NullPool)


def rows_of(tmp_path, kinds, **given):
    source = Source(**given)
    source.keep_copy_in(tmp_path / "fetched" / "copy")
    fetch(source, "claims", afresh=True)
    columns = [Column(name, name, kind, name) for name, kind in kinds.items()]
    reading = read_input(connect(), "t", source, columns, "claims")
    assert reading.rejected().empty
    return reading.db.sql(f"SELECT {', '.join(kinds)} FROM t ORDER BY _row").fetchall()


def database(sql):
    return {"url_env": "BOOK_DB", "query": sql}


def triangle_study(folder, sql):
    columns = {"origin": "column1", "age": "column2", "cumulative": "column3"}
    return write_study(folder, {"triangles": {"database": database(sql), "columns": columns}})


def execute(engine, sql):
    with engine.begin() as connection:
        connection.exec_driver_sql(sql)


@pytest.mark.parametrize("path", ["copy", "batches"])
def test_postgres_keeps_its_types(tmp_path, engine, monkeypatch, path):
    if path == "batches":  # What any other driver goes through.
        monkeypatch.setattr("sqlalchemy.dialects.postgresql.psycopg2.PGDialect_psycopg2.driver", "other")
    sql = """
        SELECT * FROM (VALUES
            ('01000', 12345678901234567891, 1.234, DATE '2020-02-01', true, E'é,"a"\\n5% :b'),
            ('1000', 7, NULL, NULL, false, NULL)
        ) AS t(code, id, amount, day, lapsed, note);
    """
    kinds = {"code": "text", "id": "text", "amount": "number", "day": "date", "lapsed": "flag"}
    assert rows_of(tmp_path, kinds | {"note": "text"}, database=database(sql)) == [
        ("01000", "12345678901234567891", 1.234, date(2020, 2, 1), True, 'é,"a"\n5% :b'),
        ("1000", "7", None, None, False, None),
    ]


def test_sqlite_columns_may_change_type_between_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(databases, "BATCH_ROWS", 2)
    monkeypatch.setenv("BOOK_DB", f"sqlite:///{tmp_path / 'book.db'}")
    rows = [(1, None, "2020-01-31"), (2, None, None), ("A3", 1, None), (4, 2, None), (5, 0.125, None)]
    with closing(sqlite3.connect(tmp_path / "book.db")) as db, db:
        db.execute("CREATE TABLE t (id, amount, day)")
        db.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
    kinds = {"id": "text", "amount": "number", "day": "date"}
    assert rows_of(tmp_path, kinds, database=database("SELECT * FROM t")) == [
        (str(key), amount, day and date.fromisoformat(day)) for key, amount, day in rows
    ]
    with pytest.raises(InputError, match="header and no rows"):
        rows_of(tmp_path, kinds, database=database("SELECT * FROM t WHERE false"))
    with pytest.raises(InputError, match="readonly"):
        rows_of(tmp_path, kinds, database=database("DROP TABLE t"))


def test_a_book_gives_the_same_contracts_from_postgres_as_from_csv(tmp_path, engine):
    study = small_book(tmp_path / "csv", 300)
    settings = yaml.safe_load(study.read_text())
    for name in ("contracts", "claims"):
        pd.read_csv(study.parent / settings[name].pop("source")).to_sql(name, engine, index=False)
        settings[name]["database"] = database(f"SELECT * FROM {name}")
    ours, theirs = (build(s, "contracts", "claims") for s in (write_study(tmp_path / "db", settings), study))
    for name in ("contracts", "claims"):
        frames = [own(name).frame().drop(columns="source", errors="ignore") for own in (ours, theirs)]
        pd.testing.assert_frame_equal(*frames)


def test_a_run_follows_the_result_and_outlives_a_lost_connection(tmp_path, engine):
    execute(engine, f"CREATE VIEW cells AS {CELLS.format(last=120)}")
    study, out = triangle_study(tmp_path, "SELECT * FROM cells"), tmp_path / "out"
    assert run_pipeline(plan(study, out))
    assert run_pipeline(plan(study, out)) == []
    first = current_release(out).manifest.fingerprint

    execute(engine, f"CREATE OR REPLACE VIEW cells AS {CELLS.format(last=200)}")
    run_pipeline(plan(study, out))
    second = current_release(out)
    assert second.manifest.fingerprint != first
    assert query(out, "SELECT reserve FROM reserve_totals")["reserve"].tolist() == [100]

    execute(
        engine,
        "CREATE OR REPLACE VIEW cells (column1, column2, column3) AS SELECT n, 1, CASE WHEN n < 50000 THEN 1 "
        "ELSE pg_terminate_backend(pg_backend_pid())::int END FROM generate_series(1, 99999) AS n",
    )
    with pytest.raises(InputError, match="the query on BOOK_DB did not finish"):
        run_pipeline(plan(study, out))
    assert current_release(out).id == second.id
    assert not plan(study, out).study.triangles.paths()
    assert not [path for path in out.rglob("*") if path.is_file() and b"s3cret" in path.read_bytes()]


def test_dagster_fetches_afresh_when_it_materialises_the_source(tmp_path, engine):
    study, seen = triangle_study(tmp_path, "SELECT * FROM fresh"), []
    job = build_job(pipeline := plan(study, tmp_path / "out"), [source_name("triangles")])
    for last in (1, 1, 2):
        execute(engine, f"CREATE OR REPLACE VIEW fresh AS {CELLS.format(last=last)}")
        job.execute_in_process()
        seen.append(pipeline.fingerprint())
    assert seen[0] == seen[1] != seen[2]


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("", "BOOK_DB is not set"),
        ("postgresql:/me:s3cret@127.0.0.1", "is not an address"),
        ("postgresql://me:my@s3cret@127.0.0.1:{port}/postgres", "write @ as %40"),
        ("postgresql://me:s3cret@127.0.0.1:{port}/postgres", 'role "me" does not exist'),
        ("postgresql://dagster:s3cret@127.0.0.1:{port}/s3cret", r'database "\*\*\*" does not exist'),
        ("postgresql://dagster@127.0.0.1:{port}/s3cret?password=s3cret", "cannot be reached"),
        ("postgresql+pg8000://me:s3cret@127.0.0.1:{port}/postgres", "driver .* is not installed"),
        ("sqlite:///{folder}/absent.db", "absent.db, which is not there"),
    ],
)
def test_no_error_shows_the_password(tmp_path, engine, monkeypatch, address, cause):
    monkeypatch.setenv("BOOK_DB", address.format(port=engine.url.port, folder=tmp_path))
    with pytest.raises(InputError, match=cause) as raised:
        rows_of(tmp_path, {}, database=database("SELECT 1"))
    assert raised.value.__context__ is None
    assert "s3cret" not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    "given",
    [
        {"database": {"url_env": "postgresql://me:s3cret@127.0.0.1/db", "query": "SELECT 1"}},
        {"source": "s3://me:s3cret@bucket/cells.csv"},
    ],
)
def test_a_study_may_hold_no_credentials(tmp_path, given):
    columns = {"origin": "a", "age": "b", "cumulative": "c"}
    with pytest.raises(InputError, match="environment") as raised:
        plan(write_study(tmp_path, {"triangles": given | {"columns": columns}}))
    assert "s3cret" not in str(raised.value)


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    import fsspec
    from moto.server import ThreadedMotoServer

    endpoint = f"http://127.0.0.1:{(port := free_port())}"
    settings = {"endpoint_url": endpoint, "key": "dummy", "secret": "dummy"}
    monkeypatch.setitem(fsspec.config.conf, "s3", settings)  # What FSSPEC_S3_ENDPOINT_URL and the like set.
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    server = ThreadedMotoServer("127.0.0.1", port, verbose=False)
    server.start()
    store = fsspec.filesystem("s3", skip_instance_cache=True)
    assert store.s3.meta.endpoint_url == endpoint
    store.mkdir("book")
    yield store
    server.stop()


def test_objects_are_read_as_files_are(tmp_path, bucket):
    bucket.pipe("book/2023/claims.csv", b"code;amount\n01000;12,50\n")
    given = {"kinds": {"code": "text", "amount": "number"}, "source": "s3://book/*/claims.*"}
    assert rows_of(tmp_path, **given) == [("01000", 12.5)]

    bucket.pipe("book/2024/claims.parquet", pd.DataFrame({"amount": [3.0], "code": ["A"]}).to_parquet())
    assert rows_of(tmp_path, **given) == [("01000", 12.5), ("A", 3)]
    bucket.rm("book/2023/claims.csv")
    assert rows_of(tmp_path, **given) == [("A", 3)]
    assert rows_of(tmp_path, given["kinds"], source="s3://book/2024/claims.parquet") == [("A", 3)]
    for absent in ("s3://book/policies.csv", "s3://book/p*.csv", "s3://other/claims.csv"):
        with pytest.raises(InputError, match=r"claims\.source: no object matches"):
            rows_of(tmp_path, {}, source=absent)
