from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.support import ROOT, write_study

DATED = {"policy_id": "id", "start_date": "start", "end_date": "end", "cancel_date": "cancel"}


def study(columns=DATED, source="contracts.csv", **keys):
    return {"contracts": {"source": source, "columns": columns, "max_set_aside": 1}, **keys}


def test_periods_are_cut_at_new_year_cancellation_and_valuation(book):
    found = book(
        study(DATED | {"premium": "premium"}, valuation_date="2023-06-30"),
        contracts="""id,start,end,cancel,premium
A,2020-02-29,2023-02-28,,366
B,2021-01-01,2021-12-31,2021-07-01,365
C,2023-01-01,9999-12-31,,365
D,2023-07-01,2024-06-30,,1
E,2021-03-01,2021-02-01,,1
F,2021-03-01,2022-02-28,2021-03-01,1
G,2021-03-01,2022-02-28,,-5
""",
    )
    assert found.rows("contracts", "policy_id", "start_date", "end_date", "exposure", "earned_premium") == [
        ("A", "2020-02-29", "2020-12-31", 307 / 366, pytest.approx(307)),
        ("A", "2021-01-01", "2021-12-31", 1, 366),
        ("A", "2022-01-01", "2022-12-31", 1, 366),
        ("A", "2023-01-01", "2023-02-28", 59 / 365, pytest.approx(366 * 59 / 365)),
        ("B", "2021-01-01", "2021-06-30", 181 / 365, pytest.approx(181)),
        ("C", "2023-01-01", "2023-06-30", 181 / 365, pytest.approx(181)),
    ]
    assert found.reasons("contracts") == {
        5: "the period starts after the valuation date",
        6: "the period ends before it starts",
        7: "the cover was cancelled before it began",
        8: "the premium is negative",
    }
    assert found.total("contracts", "premium") == (1094, 1096, -2)


def days(first, last):
    return [first + timedelta(n) for n in range((last - first).days + 1)]


@pytest.mark.parametrize("seed", range(3))
def test_splitting_conserves_days_and_the_latest_start_has_each(book, seed):
    rng, valuation = np.random.default_rng(seed), date(2024, 10, 15)
    rows, expected = [], {}
    for policy in range(150):
        for offset in sorted(rng.choice(1900, rng.integers(1, 5), replace=False)):
            start = date(2019, 12, 1) + timedelta(int(offset))
            end = start + timedelta(int(rng.integers(900)))
            cancel = start + timedelta(int(rng.integers(1, 900))) if rng.random() < 0.3 else None
            rows.append((str(policy), start, end, cancel, len(rows)))
            for day in days(start, min(end, valuation)):
                expected[str(policy), day] = None if cancel and day >= cancel else rows[-1][-1]
    extract = pd.DataFrame(rows, columns=["id", "start", "end", "cancel", "row"]).sample(
        frac=1, random_state=0
    )
    found = book(study(valuation_date=valuation, factors={"row": "numeric"}), contracts=extract)["contracts"]
    covered = [
        ((row.policy_id, day), row.row)
        for row in found.itertuples()
        for day in days(row.start_date.date(), row.end_date.date())
    ]
    assert sorted(covered) == sorted((key, row) for key, row in expected.items() if row is not None)
    assert (found["start_date"].dt.year == found["year"]).all() and (
        found["end_date"].dt.year == found["year"]
    ).all()
    year_lengths = 365 + found["start_date"].dt.is_leap_year
    assert (found["exposure"] * year_lengths).sum() == pytest.approx(len(covered))


def test_monthly_files_neither_double_rows_nor_undo_a_cancellation(book):
    found = book(
        study(source="month_*.csv", valuation_date="2021-12-31"),
        month_1="id,start,end,cancel\nA,2021-01-01,2021-12-31,\nB,2021-01-01,2021-12-31,\nC,2021-01-01,2021-12-31,\n",
        month_2="end,id,start,cancel\n2021-12-31,A,2021-01-01,\n2021-12-31,B,2021-01-01,2021-07-01\n"
        "2021-03-31,C,2021-01-01,\n2021-12-31,D,2021-01-01,\n2021-12-31,D,2021-01-01,2021-02-01\n",
    )
    assert found.rows("contracts", "policy_id", "end_date") == [
        ("A", "2021-12-31"), ("B", "2021-06-30"), ("C", "2021-03-31"), ("D", "2021-01-31"),
    ]  # fmt: skip
    assert found.total("contracts", "rows") == (8, 4, 4)


def test_a_given_exposure_is_cut_at_the_valuation_date_only_once(book):
    found = book(
        study(DATED | {"exposure": "years"}, valuation_date="2021-12-31"),
        contracts="id,start,end,cancel,years\nearned,2021-07-01,2022-06-30,,0.5\nwritten,2021-07-01,2022-06-30,,1\n",
    )
    assert found["contracts"]["exposure"].tolist() == pytest.approx([0.5, 184 / 365])


def test_exposures_add_up_and_rows_are_numbered_without_a_policy_id(book):
    found = book(study({"exposure": "e"}), contracts="e\n" + "1\n" * 21_000 + "0.4\n")["contracts"]
    assert found["exposure"].sum() == pytest.approx(21_000.4)
    assert found.loc[found["exposure"] < 1, "policy_id"].tolist() == ["21001"]


def test_sources_are_mapped_to_one_vocabulary(book):
    sources = [
        {"source": "a.csv", "label": "A", "columns": {"policy_id": "id"}},
        {
            "source": "b.csv",
            "label": "B",
            "policy_prefix": "B-",
            "columns": {"policy_id": "police"},
            "rename": {"fuel": "énergie", "order": None},
            "levels": {"fuel": {"E": "petrol", "?": None}},
        },
    ]
    found = book(
        {"contracts": sources, "factors": dict.fromkeys(["fuel", "order", "source"], "categorical")},
        a="id,fuel,order\n1,petrol,O'Brien\n",
        b="police;énergie\n1;E\n2;?\n3;diesel\n",
    )
    assert found.rows("contracts", "policy_id", "fuel", "order", "source_factor") == [
        ("1", "petrol", "O'Brien", "A"), ("B-1", "petrol", None, "B"), ("B-2", None, None, "B"),
        ("B-3", "diesel", None, "B"),
    ]  # fmt: skip


def test_joins_and_lookups_neither_multiply_nor_drop_rows(book):
    side = {
        "source": "risks.csv",
        "columns": {"policy_id": "p", "year": "y"},
        "take": "car",
        "max_set_aside": 1,
    }
    found = book(
        study(
            {"policy_id": "id", "year": "year"},
            joins=side,
            lookups={"source": "groups.csv", "key": "car", "take": "group"},
            factors={"group": "categorical"},
        ),
        contracts="id,year\n1e+05,2020\n100000,2021\n2,2020\n3,2020\n",
        risks="p,y,car\n100000,2020,01\n100000,2020,01\n100000,2021,1\n2,2020,01\n2,2020,1\n9,2020,1\n",
        groups="car,group\n01,small\n1,large\n",
    )
    assert found.rows("contracts", "policy_id", "group") == [
        ("100000", "small"), ("100000", "large"), ("2", None), ("3", None),
    ]  # fmt: skip
    assert found.rows("join_matches", "contracts", "matched", "rows", "unused") == [
        (4, 2, 3, 1),
        (4, 2, 2, 0),
    ]
    assert found.total("joins", "rows") == (6, 3, 3)


def test_rules_ranges_codes_and_scope(book):
    factors = {
        "age": {"kind": "numeric", "range": [18, 99], "missing": [0, "unknown"]},
        "power": {"kind": "numeric", "range": [None, 200], "out_of_range": "cap"},
    }
    found = book(
        study({"policy_id": "id"}, factors=factors, rules=["licence < age"], scope=["use != 'taxi'"]),
        contracts="id,age,power,licence,use\n1,40,900,20,\n2,0,90,20,a\n3,Unknown,90,,a\n4,12,90,2,a\n5,30,90,31,a\n"
        "6,30,90,2,taxi\n7,forty,90,2,a\n",
    )
    assert found.rows("contracts", "age", "power") == [(40, 200), (None, 90), (None, 90)]
    assert found.reasons("contracts") == {
        5: "age is outside its range",
        6: "it breaks the rule licence < age",
        7: "it is outside the scope use != 'taxi'",
        8: '"age" is not a number',
    }


def test_rows_out_of_scope_are_no_fault_but_too_many_faults_stop_the_run(book):
    rows = "id,size\n" + "".join(f"{n},{n}\n" for n in range(10))
    keys = {"contracts": {"source": "contracts.csv", "columns": {"policy_id": "id"}}}
    assert len(book(keys | {"scope": ["size < 3"]}, contracts=rows)["contracts"]) == 3
    with pytest.raises(InputError, match=r"7 of 10 rows would be set aside(.|\n)*line 5: it breaks the rule"):
        book(keys | {"rules": ["size < 3"]}, contracts=rows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rules": ["age"]}, "is not a comparison"),
        ({"rules": ["1 < age < 9"]}, "several comparisons"),
        ({"rules": ["fuel > 3"], "factors": {"fuel": "categorical"}}, '"fuel" is text'),
        ({"factors": {"a": {"kind": "numeric", "impute": "previous_year"}}}, "need the contracts' year"),
        ({"factors": {"a": {"kind": "numeric", "impute": {"mean_by": "a"}}}}, "from itself"),
        (
            {
                "factors": {
                    "sex": {"kind": "categorical", "protected": True},
                    "a": {"kind": "numeric", "impute": {"mean_by": "sex"}},
                }
            },
            "is protected",
        ),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, study({"policy_id": "id"}, **keys)))


def test_the_manual_shows_a_valid_study(tmp_path):
    page = (ROOT / "docs" / "methods" / "contracts.md").read_text(encoding="utf-8")
    (tmp_path / "study.yaml").write_text(page.split("```")[1].removeprefix("yaml"), encoding="utf-8")
    assert load_study(tmp_path / "study.yaml").cover_names == ["water", "theft"]
