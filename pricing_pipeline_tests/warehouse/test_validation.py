"""One bad row, deep in a table of several batches, blocks a step exactly when Pandera itself refuses it."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pandera.pandas as pa
import pyarrow
import pytest
from pandera.errors import SchemaErrors

from pricing_pipeline.errors import PricingError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.stages import stage_modules
from pricing_pipeline.warehouse import sql, writing
from pricing_pipeline.warehouse.execution import load, run_step
from pricing_pipeline.warehouse.schema import FactorTable
from pricing_pipeline.warehouse.steps import table
from pricing_pipeline_tests.releases.surface import declared_steps
from pricing_pipeline_tests.support import small_book

ROWS, BATCH_ROWS, BAD = 12_000, 5_000, 11_111


class Everything(FactorTable):
    """Every kind of rule that the product's schemas declare."""

    number: int = pa.Field(ge=0, le=ROWS)
    code: str = pa.Field(unique=True, nullable=True)
    group: str = pa.Field(nullable=True)
    year: int = pa.Field(nullable=True, gt=0)
    sample: str = pa.Field(isin=["train", "test"])
    share: float = pa.Field(gt=0, lt=1)
    part: float = pa.Field(nullable=True, ge=0)
    count: int = pa.Field(nullable=True)
    day: date = pa.Field()
    flag: bool = pa.Field()

    class Config:
        unique = ["group", "year"]  # noqa: RUF012

    @pa.check("number", error="in order")
    @classmethod
    def _in_order(cls, numbers):
        return numbers.diff().fillna(1) > 0

    @pa.dataframe_check(error="part within share")
    @classmethod
    def _within(cls, frame):
        return frame["part"] <= frame["share"]

    @pa.dataframe_check(error="count within number")
    @classmethod
    def _counted(cls, frame):
        return frame["count"] <= frame["number"]


def good_rows():
    n = np.arange(ROWS)
    rows = pd.DataFrame(
        {"number": n, "code": n.astype(str), "group": (n // 2).astype(str), "year": 1 + n % 2}
    )
    rows = rows.assign(sample="train", share=0.5, part=0.25, count=0, day=date(2025, 1, 1), flag=True)
    rows = rows.assign(age=40.0, region="north").astype(
        {"year": "Int64", "count": "Int64", "flag": "boolean"}
    )
    rows.loc[0, ["code", "group", "year"]] = None
    return rows


def pandera_accepts(rows):
    """On the frame itself, with pandas' own types for columns that may be blank."""
    types = {"year": {"dtype": "Int64"}, "count": {"dtype": "Int64"}, "flag": {"dtype": "boolean"}}
    try:
        Everything.to_schema().update_columns(types).validate(rows, lazy=True)
    except SchemaErrors:
        return False
    return True


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    factors = {"age": "numeric", "region": {"kind": "ordered", "levels": ["south", "north"]}}
    return plan(small_book(tmp_path_factory.mktemp("book"), 10, factors=factors))


@pytest.fixture(params=["pandas", "sql"])
def run(request, book, tmp_path, monkeypatch):
    """Runs a step that returns the rows, and gives what it staged."""
    monkeypatch.setattr(writing, "BATCH_ROWS", BATCH_ROWS)
    monkeypatch.setattr(sql.Query, "text", "FROM given")

    def run_with(rows):
        @table(Everything)
        def everything(db):
            if request.param == "pandas":
                return rows
            floats = {name: pyarrow.array(rows[name].to_numpy()) for name in rows.select_dtypes(float)}
            db.register(
                "given", pyarrow.table({name: rows[name] for name in rows} | floats)
            )  # NaN stays NaN.
            return sql.Query("given")

        pipeline = replace(book, out=tmp_path, steps=(everything,))
        run_step(everything, pipeline)
        return load(pipeline, "everything")

    return run_with


def planted(**values):
    rows = good_rows()
    for name, value in values.items():
        rows.loc[BAD, name] = value
    return rows


def test_good_rows_pass_and_a_nan_is_stored_as_a_blank(run):
    rows = planted(age=np.nan, region=None, year=None)
    assert pandera_accepts(rows)
    with sql.connect() as db:
        assert run(rows).read(db).aggregate("count(age), sum(age)").fetchall() == [
            (ROWS - 1, 40 * (ROWS - 1))
        ]


@pytest.mark.parametrize(
    ("values", "check"),
    [
        ({"part": -0.1}, "greater_than_or_equal_to"),
        ({"number": ROWS + 1}, "less_than_or_equal_to"),
        ({"year": 0}, "greater_than"),
        ({"share": 1.0}, "less_than"),
        ({"sample": "Train"}, "isin"),
        ({"sample": None}, "not_nullable"),
        ({"day": None}, "not_nullable"),
        ({"flag": None}, "not_nullable"),
        ({"share": np.nan}, "not_nullable"),
        ({"part": -np.inf}, "numbers are finite"),
        ({"code": "7"}, "field_uniqueness"),
        ({"code": None}, "field_uniqueness"),
        ({"group": "7"}, "multiple_fields_uniqueness"),
        ({"group": None, "year": None}, "multiple_fields_uniqueness"),
        ({"number": 5}, "in order"),
        ({"part": 0.75}, "part within share"),
        ({"part": np.nan}, "part within share"),
        ({"count": None}, "count within number"),
    ],
    ids=str,
)
def test_one_bad_row_blocks_the_step_and_is_named(run, values, check):
    rows = planted(**values)
    assert not pandera_accepts(rows)
    with pytest.raises(PricingError, match=rf"{BAD + 1} +{check}"):
        run(rows)


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("share", "0.5"),
        ("count", False),
        ("count", -0.5),
        ("flag", 2),
        ("group", np.arange(ROWS) + 0.5),
        ("day", "2025-01-01"),
        ("day", pd.Timestamp("2025-01-01 23:00")),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_column_of_the_wrong_type_blocks_the_step(run, column, values):
    rows = good_rows().assign(**{column: values})
    assert not pandera_accepts(rows)
    with pytest.raises(PricingError, match=f'breaks its schema: column "{column}"'):
        run(rows)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (lambda: planted(age=np.inf), f"{BAD + 1} +numbers are finite +age"),
        (lambda: good_rows().assign(age="40"), "the factor is numeric, so a number, not string +age"),
        (lambda: good_rows().assign(region=3.0), "the factor is ordered, so text, not double +region"),
        (lambda: planted(region="east"), f"{BAD + 1} +isin.* region +east"),
        (lambda: good_rows().drop(columns="day"), "column is present +day"),
    ],
)
def test_factors_and_absent_columns_are_checked_too(run, rows, fault):
    with pytest.raises(PricingError, match=fault):
        run(rows())


def test_no_schema_declares_a_kind_of_rule_that_is_not_tried_here():
    def kinds(schema):
        rules = schema.to_schema()
        assert not (rules.coerce or rules.parsers or rules.index), schema
        checks = (check for column in rules.columns.values() for check in column.checks)
        return {check.name for check in checks if hasattr(pa.Check, check.name)}

    steps = [step for module in stage_modules("assets").values() for step in declared_steps(module)]
    declared = [kinds(output.schema) for step in steps for output in step.outputs if output.schema]
    assert set().union(*declared) == kinds(Everything)
