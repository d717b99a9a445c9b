import duckdb
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, key_column
from pricing_pipeline.study.codes import plain_code, plain_code_sql
from pricing_pipeline_tests.reading.files import column, kept, read
from pricing_pipeline_tests.support import build, write_study


def test_a_code_is_one_code_however_it_was_retyped(tmp_path):
    cells = ["1000", "1000.0", "1000,00", "1000.000000", "1e+03", " 1000.0 "]
    assert set(column(tmp_path, "text", cells)) == {"1000"}


def test_codes_that_only_look_alike_stay_apart(tmp_path):
    cells = ["01000", "1000", "1.000", "1", "12.1", "12.10", "1E3", "2A004", "1.2.0", "A.0"]
    assert column(tmp_path, "text", cells) == cells


@given(st.from_regex(r"-?[019]{1,5}([.,][01]{0,5})?([eE]\+[01]\d)?", fullmatch=True))
def test_python_and_sql_apply_the_same_rule(text):
    found = duckdb.execute(f"SELECT {plain_code_sql('t')} FROM (SELECT ? AS t)", [text]).fetchall()
    assert found == [(plain_code(text),)]


def test_each_part_of_a_key_is_restored(tmp_path):
    reading = read(tmp_path / "f.csv", "a,b\n7.0,1.0\n7,1\n", [key_column("id", ["a", "b"], "id")])
    assert kept(reading) == [("7|1",), ("7|1",)]


def test_leading_zeros_come_back_only_when_asked(tmp_path):
    cells, options = ["1000", "1000.0", "75001", "2A04", "123456"], {"zero_pad": {"x": 5}}
    assert column(tmp_path, "text", cells, read=options) == ["01000", "01000", "75001", "2A04", "123456"]
    with pytest.raises(InputError, match=r'read\.zero_pad: f.csv has no column "zip"'):
        read(tmp_path / "f.csv", columns=[Column("x", "x", "text", "x")], read={"zero_pad": {"zip": 5}})


def test_a_key_that_a_spreadsheet_rounded_is_set_aside(tmp_path):
    reading = read(tmp_path / "f.csv", "a\n1.23457E+11\n1e+11\n", [key_column("id", ["a"], "id")])
    assert kept(reading) == [("100000000000",)]
    assert "lost its last digits" in reading.rejected()["reason"][0]


def test_claims_join_policies_across_programs(tmp_path):
    study = {
        "contracts": {"source": "contracts.parquet", "columns": {"policy_id": "id"}},
        "claims": {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost"}},
        "factors": {"zone": "categorical"},
    }
    path = write_study(tmp_path, study, claims="id;cost\n1000,0;1\n1e+05;2\n7.00;4\n")
    rows = pd.DataFrame({"id": [1000.0, 100000.0, 7.0], "zone": ["3.0", "3", "03"]})
    rows.to_parquet(tmp_path / "contracts.parquet")
    built = build(path, "contracts", "claims")
    assert built("claims").frame()["amount"].sum() == 7
    assert sorted(built("contracts").frame()["zone"]) == ["03", "3", "3"]
