"""What `pricing init` recognises."""

import numpy as np
import pandas as pd
import pytest
import yaml

from benchmarks import book_forms
from pricing_pipeline.cli.init import init
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.support import real_data

BOOK = book_forms.simulate(200, np.random.default_rng(0), frequency=0.4)
POLICIES = BOOK.periods.rename(columns={"policy": "PolicyRef"})
CLAIMS = BOOK.claims.drop(columns="region")


@pytest.fixture
def propose(tmp_path):
    def proposed(**files):
        for name, rows in files.items():
            text = rows if isinstance(rows, str) else rows.to_csv(index=False)
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        init([tmp_path / f"{name}.csv" for name in files], tmp_path / "study.yaml")
        load_study(tmp_path / "study.yaml")
        text = (tmp_path / "study.yaml").read_text(encoding="utf-8")
        study = yaml.safe_load(text)
        for rows in files.values():
            assert isinstance(rows, str) or [header for header in rows if header not in text] == []
        return study

    return proposed


@pytest.mark.parametrize(
    ("names", "more", "roles"),
    [
        (
            ["PolicyRef", "Ref", "Occurred", "Value"],
            {"Peril": "fire"},
            {"amount": "Value", "loss_date": "Occurred"},
        ),
        (["PolicyRef", "Dossier", "Jour", "Sinistre"], {}, {"amount": "Sinistre", "loss_date": "Jour"}),
        (
            ["PolicyRef", "ClaimNo", "Loss date", "Paid indemnity"],
            {"Paid expenses": 12.5, "O/S reserve": 40.5, "Recoveries": 3.5},
            {
                "paid": ["Paid indemnity", "Paid expenses"],
                "outstanding": "O/S reserve",
                "recovered": "Recoveries",
            },
        ),
        (
            ["PolicyRef", "N° sinistre", "Date survenance", "Règlements"],
            {"Provision": 80.5, "Charge totale": 900.5},
            {"paid": "Règlements", "outstanding": "Provision", "amount": None},
        ),
    ],
)
def test_a_file_of_claims_is_known_and_lends_no_factor(propose, names, more, roles):
    study = propose(a=POLICIES, b=CLAIMS.set_axis(names, axis=1).assign(**more))
    assert {role: study["claims"]["columns"].get(role) for role in roles} == roles
    assert list(study["factors"]) == ["region"]


def test_transactions_start_on_their_effective_date(propose):
    rows = book_forms.transactions(BOOK).rename(columns={"start": "Effective date", "type": "Txn type"})
    rows.insert(1, "Inception", rows["end"] - pd.Timedelta(days=364))
    roles = propose(a=rows)["contracts"]["columns"]
    assert (roles["start_date"], roles["transaction_type"]) == ("Effective date", "Txn type")


@pytest.mark.parametrize(
    ("first", "last", "sex", "values"),
    [
        ("DateIn", "DateOut", "IsFemale", [0, 1]),
        ("entry_dt", "exit_dt", "S", ["M", "F"]),
        ("d2", "d1", "Homme", [0, 1]),
    ],
)
def test_dates_get_roles_and_sex_is_protected(propose, first, last, sex, values):
    rows = POLICIES.rename(columns={"start": first, "end": last}).assign(birth_date="1970-05-17")
    study = propose(a=rows.assign(**{sex: np.resize(values, len(rows))}))
    roles = study["contracts"]["columns"]
    assert (roles["start_date"], roles["end_date"], study["factors"][sex]["protected"]) == (first, last, True)


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        ("AY,dev 1,dev 2,dev 3\n2019/20,5,8,9\n2020/21,6,9,\n2021/22,7,,\n", {"origin": "AY"}),
        ("origin,N,N+1,N+2\n2021,5,8,9\n2022,6,9,-\n2023,7,-,-\n", {"origin": "origin"}),
        ("Loss year,2022-12-31,2023-12-31\n2022,50,80\n2023,,60\n", {"origin": "Loss year"}),
        (
            "Line,Accident quarter,Lag,Incurred\nA,2023Q1,1,5\nA,2023Q1,2,8\nA,2023Q2,1,6\n",
            {"origin": "Accident quarter", "age": "Lag", "amount": "Incurred", "segment": "Line"},
        ),
        (
            "AY,Valuation date,Paid\n2022,2022-12-31,50\n2022,2023-12-31,80\n2023,2023-12-31,60\n",
            {"origin": "AY", "valuation_date": "Valuation date", "amount": "Paid"},
        ),
    ],
)
def test_triangles_are_known(propose, text, roles):
    assert propose(a=text)["triangles"]["columns"] == roles


def test_numbered_factors_are_no_triangle_and_the_data_show_what_ages(propose):
    year = np.tile([2021, 2022], 40)
    rows = pd.DataFrame({"id": np.arange(80) // 2, "year": year, "x1": year - 1980 + np.arange(80) // 2})
    study = propose(
        a=rows.assign(id="k" + rows["id"].astype(str), x2=12 * rows["x1"], x3=rows["id"], nclaims=year % 2)
    )
    assert study["ageing"] == {"x1": 1, "x2": 12}
    assert study["contracts"]["columns"]["claim_count"] == "nclaims"


def test_the_swedish_cells_need_no_edit(tmp_path, book):
    init([real_data("swedish_cells/cells.csv")], tmp_path / "study.yaml")
    found = book(tmp_path / "study.yaml")
    assert (len(found["contracts"]), len(found["claims"])) == (2182, 113_171)
