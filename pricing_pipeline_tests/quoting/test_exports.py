import io
import sqlite3

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pricing_pipeline.quoting.exports.workbook import tariff_workbook
from pricing_pipeline.stages.rating.assembly import rating_table
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.exports import (
    assert_same_quotes,
    by_calculator,
    by_query,
    query_of,
    shown,
)
from pricing_pipeline_tests.quoting.sample import REGION


def named(risks):
    return risks.rename(columns={"DrivAge": "age"})


def workbook_of(tariff):
    risks = named(sample.risks(20, clean=True))
    tables = [
        rating_table(cover.rate(risks).lookups, np.ones(len(risks))).assign(cover=name, tariff="full")
        for name, cover in tariff.covers.items()
    ]
    return tariff_workbook(tariff, pd.concat(tables))


@pytest.mark.parametrize("absent", [[], ["price", "code", "lat", "lon", "source"], ["order", "postcode"]])
def test_the_query_gives_the_same_prices_and_fallbacks(tmp_path, absent):
    tariff, risks = sample.load(tmp_path), named(sample.risks(1500)).drop(columns=absent).assign(cover="mine")
    assert_same_quotes(by_query(query_of(tariff), risks), tariff.quote(risks))


def test_the_query_takes_optional_columns_of_another_type(tmp_path):
    tariff, risks = sample.load(tmp_path), named(sample.risks(100)).assign(postcode="1000", code="47")
    retyped = risks.assign(postcode=1000, code=47, lat=risks["lat"].astype("string"))
    assert_same_quotes(by_query(query_of(tariff), retyped), tariff.quote(risks))


def test_the_query_runs_on_another_database(tmp_path):
    tariff, risks = sample.load(tmp_path), named(sample.risks(500)).drop(columns="price")
    db = sqlite3.connect(":memory:")
    risks.to_sql("risks", db, index=False)
    assert_same_quotes(pd.read_sql(query_of(tariff), db), tariff.quote(risks))
    db.close()


def test_a_flat_tariff_exports(tmp_path):
    flat = {"covers": {"all": sample.cover(0.1, 1000)}, "commercial": None, "quick_covers": {}}
    tariff = sample.load(tmp_path, inputs={}, preparation={}, **flat)
    assert by_query(query_of(tariff), sample.risks(2))["commercial_premium"].tolist() == [100, 100]
    assert shown(io.BytesIO(workbook_of(tariff)))["commercial_premium"].tolist() == [100]


def test_the_calculator_gives_the_same_price_or_none(tmp_path):
    tariff = sample.load(tmp_path)
    clean = named(sample.risks(16, clean=True))
    faults = [{REGION: "ab"}, {REGION: "?"}, {"value": 0}, {"value": None}, {"age": 5}, {"source": "brokr"}]
    faulty = pd.DataFrame([clean.iloc[0].to_dict() | fault for fault in faults])
    found = by_calculator(workbook_of(tariff), pd.concat([clean, faulty]), tmp_path)
    expected = tariff.quote(clean)[list(found)]
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=1e-12)
    assert found["commercial_premium"][len(expected) :].isna().all()


def test_the_workbook_keeps_text_as_text_and_stores_its_results(tmp_path):
    tariff = sample.load(tmp_path)
    content = workbook_of(tariff)
    cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    assert shown(io.BytesIO(content))["technical_premium"].tolist() == pytest.approx([60, 40])
    assert content == workbook_of(tariff)
