import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pricing_pipeline.quoting.exports.workbook import tariff_workbook
from pricing_pipeline.stages.rating.assembly import rate_book
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.exports import (
    assert_same_quotes,
    by_calculator,
    by_engine,
    by_query,
    connect,
    query_of,
    shown,
)
from pricing_pipeline_tests.quoting.sample import REGION


def named(risks):
    return risks.rename(columns={"DrivAge": "age"})


def workbook_of(tariff):
    risks = named(sample.risks_of_format_2(20, clean=True))
    tables = [
        rate_book(cover, risks.assign(exposure=1.0)).table.assign(cover=name, tariff=kind)
        for kind, covers in (("full", tariff.covers), ("quick", tariff.quick_covers))
        for name, cover in covers.items()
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


@pytest.mark.parametrize("quick", [False, True])
def test_the_query_of_format_2_states_its_period_and_runs_on_another_database(tmp_path, quick):
    tariff = sample.load(tmp_path, **sample.FORMAT_2, proposed=True)
    risks, text = named(sample.risks_of_format_2(500)).drop(columns="price"), query_of(tariff, quick=quick)
    with connect("sqlite") as db:
        assert_same_quotes(by_engine(db, text, risks), tariff.quote(risks, quick=quick), rtol=1e-9)
    assert text.startswith(f"-- Proposed {'quick ' * quick}tariff of sample (simulated data)")
    assert "12 months from 2026-01-01" in text.splitlines()[1]


def test_a_table_of_many_levels_is_joined_to():
    levels = [["a1"], *([f"m{number}"] for number in range(2000))]
    models = sample.groups("model", *levels) | {"has_unseen": True}
    tariff = sample.with_cover(sample.term(models, frequency=[*range(2, 2003), 1]))
    risks = pd.DataFrame({"model": ["m1999", "a1", "new", None]})
    found = by_query(query_of(tariff), risks)
    assert found["technical_premium"].tolist() == pytest.approx([200_200, 200, 100, 100])
    assert_same_quotes(found, tariff.quote(risks))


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


@pytest.mark.parametrize(("quick", "sheet"), [(False, "Calculator"), (True, "Quick calculator")])
def test_the_calculators_follow_curves_deductibles_and_limits(tmp_path, monkeypatch, quick, sheet):
    monkeypatch.setattr("pricing_pipeline.quoting.exports.sheets.MOST_LIVE_PRODUCTS", 3)
    monkeypatch.setattr("pricing_pipeline.quoting.exports.lookups.LONGEST_STACKED", 6)
    tariff = sample.load(tmp_path, **sample.FORMAT_2)
    content, example = workbook_of(tariff), pd.DataFrame([tariff.pricer(quick=quick).example()])
    clean = named(sample.risks_of_format_2(4 if quick else 10, clean=True))
    clean.loc[0, "value"] = -1
    faulty = pd.DataFrame(
        [clean.iloc[1].to_dict() | x for x in ({"excess": 450, "limit": 450}, {"limit": "a"})]
    )
    found = by_calculator(content, pd.concat([clean, faulty]), tmp_path, sheet)
    expected = tariff.quote(clean, quick=quick)[list(found)]
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=1e-9)
    assert found["commercial_premium"][len(expected) :].isna().all()
    stored = shown(io.BytesIO(content), sheet)
    np.testing.assert_allclose(stored, tariff.quote(example, quick=quick)[list(stored)])
    assert "2026-01-01" in openpyxl.load_workbook(io.BytesIO(content))[sheet]["A3"].value


def test_a_relativity_or_a_base_rate_that_is_typed_over_moves_the_price(tmp_path):
    book, edited = (
        openpyxl.load_workbook(io.BytesIO(workbook_of(sample.with_cover(sample.TRADE)))),
        io.BytesIO(),
    )
    book["order"]["E3"], book["Base rates"]["D2"] = 1.5, 200
    book.save(edited)
    found = by_calculator(edited.getvalue(), pd.DataFrame({"order": ["heavy"]}), tmp_path)
    assert found["technical_premium"].tolist() == pytest.approx([300])


def test_the_workbook_keeps_text_as_text_and_stores_its_results(tmp_path):
    tariff = sample.load(tmp_path)
    content = workbook_of(tariff)
    cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
    assert shown(io.BytesIO(content))["technical_premium"].tolist() == pytest.approx([60, 40])
    assert content == workbook_of(tariff)
