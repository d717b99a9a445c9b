import shutil
from dataclasses import replace

import duckdb
import pandas as pd
import pandera.pandas as pa
import pytest

from pricing_pipeline.errors import PricingError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.running.run import run_pipeline
from pricing_pipeline.warehouse.execution import CheckFailedError, run_step
from pricing_pipeline.warehouse.publishing import publish, start_warehouse
from pricing_pipeline.warehouse.releases import find_release
from pricing_pipeline.warehouse.schema import Table
from pricing_pipeline.warehouse.steps import table
from pricing_pipeline_tests.support import assert_same_tables, build, publish_directly, query, quick_book


class Prices(Table):
    """One row per item."""

    item: str = pa.Field(unique=True, description="The item's name.")
    price: float = pa.Field(gt=0, description="Its price.")


class Totals(Table):
    """One row."""

    total: float = pa.Field(description="The sum of the prices.")


@table(Totals)
def totals(prices: pd.DataFrame):
    return pd.DataFrame({"total": [prices["price"].sum()]})


def shop(tmp_path, rows, seed=0):
    @table(Prices, reads=("seed",))
    def prices():
        return pd.DataFrame(rows, columns=["item", "price"])

    return replace(plan(quick_book(tmp_path, 10, seed=seed), tmp_path / "out"), steps=(prices, totals))


def test_a_broken_table_stops_the_run_names_its_rows_and_keeps_the_last_outputs(tmp_path):
    run_pipeline(shop(tmp_path, [("tea", 2.0), ("jam", 3.0)]))
    published = (tmp_path / "out" / "warehouse.duckdb").read_bytes()
    done = []
    with pytest.raises(CheckFailedError, match=r"2 +greater_than\(0\) +price +-3.0 +jam"):
        run_pipeline(shop(tmp_path, [("tea", 2.0), ("jam", -3.0)], seed=1), on_done=done.append)
    assert done == []
    assert (tmp_path / "out" / "warehouse.duckdb").read_bytes() == published
    assert query(tmp_path / "out", "FROM totals")["total"].tolist() == [5]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (("tea", 1.0), "field_uniqueness"),
        ((None, 1.0), "not_nullable"),
        (("jam", float("nan")), "not_nullable"),
        (("jam", float("inf")), "finite"),
        (("jam", "dear"), "breaks its schema"),
    ],
)
def test_each_kind_of_fault_is_caught(tmp_path, row, fault):
    pipeline = shop(tmp_path, [("tea", 2.0), row])
    with pytest.raises(PricingError, match=fault):
        run_step(pipeline.steps[0], pipeline)
    with pytest.raises(PricingError, match="prices has not been materialised"):
        run_step(totals, pipeline)


def test_tables_made_under_different_settings_are_not_published_together(tmp_path):
    first = shop(tmp_path, [("tea", 2.0)])
    for step in first.steps:
        run_step(step, first)
    second = shop(tmp_path, [("tea", 4.0)], seed=1)
    run_step(second.steps[0], second)
    with pytest.raises(PricingError, match="totals do not match"):
        publish(second)


def test_an_open_connection_blocks_no_run_and_descriptions_become_comments(tmp_path):
    run_pipeline(shop(tmp_path, [("tea", 2.0)]))
    with duckdb.connect(tmp_path / "out" / "warehouse.duckdb") as analyst:
        run_pipeline(shop(tmp_path, [("tea", 4.0)], seed=1))
        assert analyst.sql("FROM totals").fetchall() == [(2,)]
    assert query(tmp_path / "out", "FROM totals")["total"].tolist() == [4]
    comments = query(tmp_path / "out", "SELECT comment FROM duckdb_columns() WHERE column_name = 'item'")
    assert comments["comment"].tolist() == ["The item's name."]


def test_a_step_cannot_use_a_setting_that_it_did_not_declare(tmp_path):
    @table(Totals, reads=("seed",))
    def sly(study):
        return pd.DataFrame({"total": [study.holdout.share]})

    pipeline = replace(shop(tmp_path, []), steps=(sly,))
    with pytest.raises(AttributeError, match="holdout"):
        run_step(sly, pipeline)


def test_a_warehouse_that_starts_from_the_last_one_equals_one_built_afresh(tmp_path):
    out, terms = tmp_path / "out", {"commission": 0.1}
    publish_directly(quick_book(tmp_path, commercial=terms), out)
    for damaged, changes in (
        (False, {"commercial": {"commission": 0.2}}),
        (False, {}),
        (True, {"commercial": terms}),
    ):
        if damaged:
            (last := find_release(out, "current").warehouse).chmod(0o600)
            with duckdb.connect(last) as db:
                db.execute("DELETE FROM contracts")
        study = quick_book(tmp_path, **changes)
        publish_directly(study, out)
        shutil.rmtree(fresh := tmp_path / "fresh", ignore_errors=True)
        publish_directly(study, fresh)
        assert_same_tables(out, fresh)
        assert query(out, COMMENTS).equals(query(fresh, COMMENTS))


@pytest.mark.parametrize("outdated", [False, True])
def test_a_warehouse_started_before_the_report_equals_one_built_afresh(tmp_path, outdated):
    study = quick_book(tmp_path, commercial={"commission": 0.2 if outdated else 0.1})
    build(study, "report")
    start_warehouse(pipeline := plan(study, tmp_path / "out"))
    [started] = pipeline.staging.scratch.iterdir()
    study = quick_book(tmp_path, commercial={"commission": 0.1})
    publish_directly(study, pipeline.out)
    assert started.exists() == outdated
    publish_directly(study, fresh := tmp_path / "fresh")
    assert_same_tables(pipeline.out, fresh)
    assert query(pipeline.out, COMMENTS).equals(query(fresh, COMMENTS))


COMMENTS = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal ORDER BY ALL"
