"""Steps may share a running DuckDB, and nothing else."""

from contextlib import nullcontext

import duckdb
import pytest

from pricing_pipeline.warehouse.sql import scratch_database

STATE = """
    SELECT
        (SELECT count(*) FROM duckdb_columns() WHERE NOT internal),
        (SELECT count(*) FROM duckdb_types() WHERE NOT internal),
        (SELECT count(*) FROM duckdb_databases()),
        getvariable('kept'),
        current_setting('memory_limit'),
        current_setting('threads')
"""


@pytest.mark.parametrize("fails", [False, True])
def test_a_step_finds_nothing_of_the_one_before(tmp_path, fails):
    with scratch_database(tmp_path / "a", reuse=False) as db:
        clean = db.execute(STATE).fetchall()
    with (
        pytest.raises(duckdb.Error) if fails else nullcontext(),
        scratch_database(tmp_path / "b", reuse=True) as db,
    ):
        db.execute("CREATE TABLE a AS SELECT 1; CREATE TEMP TABLE b AS SELECT 1; CREATE TYPE c AS ENUM ('x')")
        db.execute("SET VARIABLE kept = 1; SET memory_limit = '90MB'; SET threads = 37")
        db.sql("SELECT 1").create_view("d")
        if fails:
            db.execute("ATTACH ':memory:' AS previous; FROM nowhere")
    with scratch_database(tmp_path / "c", reuse=True) as db:
        assert db.execute(STATE).fetchall() == clean


def test_each_step_can_spill_to_its_own_folder(tmp_path):
    for spill in (tmp_path / "a", tmp_path / "b"):
        with scratch_database(spill, reuse=True) as db:
            db.execute("SET threads = 1; SET memory_limit = '20MB'")
            db.execute("CREATE TEMP TABLE large AS SELECT hash(range) FROM range(4000000)")
            assert any(spill.iterdir())
        assert not spill.exists()
