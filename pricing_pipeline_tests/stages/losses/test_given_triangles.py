import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.support import build, real_data, real_study, write_study

ROLES = {"origin": "origin", "age": "age", "cumulative": "cumulative"}


def triangle_study(folder, text, **changes):
    triangles = {"source": "cells.csv", "columns": ROLES, **changes}
    return write_study(folder, {"triangles": triangles}, cells=f"origin,age,cumulative\n{text}")


def test_a_triangle_alone_is_a_study_with_a_report(tmp_path):
    made = build(real_study("taylor_ashe", tmp_path), "report")
    assert made("reserves").frame()["reserve"].sum() == pytest.approx(18_680_856, abs=1)
    assert "2,447,095" in made("report").text()


def test_the_french_triangles_run_without_their_oldest_cells(tmp_path):
    path = real_data("triangles/french_motor.csv")
    source = {"source": str(path), "columns": ROLES | {"segment": ["segment", "basis"]}}
    made = build(write_study(tmp_path, {"triangles": source}), "reserves")
    cells, reserves = pd.read_csv(path), made("reserves").frame()
    assert len(reserves) == len(cells.groupby(["segment", "basis", "origin"]))
    assert reserves[["ultimate", "std_error"]].notna().all().all()
    paid = cells.query("segment == 'damage' and basis == 'paid'").pivot(index="origin", columns="age")
    pairs = paid["cumulative"][[1, 2]].dropna().sum()
    factors = made("development_factors").frame().set_index(["segment", "age"])
    assert factors.loc[("damage|paid", 1), "factor"] == pytest.approx(pairs[2] / pairs[1])


def test_a_blank_in_the_file_is_not_zero_and_a_repeated_row_counts_once(tmp_path):
    text = "2,24,200\n1,12,100\n1,24,\n1,36,900\n2,12,100\n3,12,50\n3,12,50\n"
    made = build(triangle_study(tmp_path, text, max_set_aside=0.5), "reserves")
    assert made("development_factors").frame()["factor"][0] == 2
    assert list(made("reserves").frame()["latest"]) == [900, 200, 50]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2020,1,100\n2020,1,120\n", "line 3: origin 2020 already has other values at age 1"),
        ("2020,2020,100\n2020,2021,120\n2021,2021,90\n", "valuation periods, not ages"),
        ("", "no amounts|no rows"),
    ],
)
def test_a_file_that_is_no_triangle_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        build(triangle_study(tmp_path, text), "reserves")


def book(folder, cells, roles=None, valued="2021-12-31", **triangles):
    study = {
        "valuation_date": valued,
        "holdout": {"share": 0},
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year"}},
        "claims": {
            "source": "claims.csv",
            "columns": {"policy_id": "id", "loss_date": "day", "amount": "cost"},
        },
        "triangles": {"source": "cells.csv", "columns": ROLES | (roles or {}), **triangles},
        "development": {"tail": 1.1},
    }
    files = {
        "contracts": "id,year\na,2019\nb,2020\nc,2021\n",
        "claims": "id,day,cost\na,2019-05-20,10\nb,2020-05-20,200\nc,2021-05-20,30\nc,2021-06-20,50\n",
        "cells": f"origin,age,cumulative,n,line\n{cells}",
    }
    return build(write_study(folder, study, **files), "ultimate_losses")("ultimate_losses")


CELLS = "2020,1,100,4,motor\n2020,2,200,5,motor\n2021,1,80,2,motor\n"


def test_claims_take_the_factors_of_their_year_and_older_ones_the_tail(tmp_path):
    losses = book(tmp_path, CELLS, {"count": "n", "segment": "line"}, covers={"all": "motor"}).frame()
    assert list(losses["ultimate"]) == pytest.approx([11, 220, 66, 110])
    assert list(losses["claim_count"]) == [1, 1, 1.25, 1.25]


def test_a_cover_with_no_triangle_is_not_developed_in_silence(tmp_path):
    losses = book(tmp_path, CELLS, {"segment": "line"})
    assert losses.frame()["ultimate"].sum() == 290
    assert any('No triangle matches the cover "all"' in note.text for note in losses.stamp.notes)


def test_a_triangle_on_another_basis_is_noticed(tmp_path):
    losses = book(tmp_path, "2020,1,10,,\n2020,2,20,,\n2021,1,8,,\n")
    assert any("both are paid, or both incurred" in note.text for note in losses.stamp.notes)


def test_a_part_year_under_a_given_triangle_is_a_warning(tmp_path):
    notes = book(tmp_path, CELLS, valued="2021-06-30").stamp.notes
    assert any("2021 is a part year" in note.text for note in notes)


def test_an_origin_that_develops_to_nothing_keeps_its_present_cost(tmp_path):
    losses = book(tmp_path, "2020,1,100,,\n2020,2,0,,\n2021,1,80,,\n", amounts="cumulative")
    assert list(losses.frame().query("year == 2021")["ultimate"]) == [30, 50]
    assert any("to nothing or less" in note.text for note in losses.stamp.notes)


def test_claims_younger_than_the_triangle_stop_the_run(tmp_path):
    with pytest.raises(InputError, match="has no origin 2021"):
        book(tmp_path, "2019,1,5,,\n2019,2,10,,\n2020,1,200,,\n")
