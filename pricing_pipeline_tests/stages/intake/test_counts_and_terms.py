"""Books without amounts, a hold-out by year, the day a term was written, deductibles and limits."""

import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.support import write_study

DATED = {"policy_id": "id", "start_date": "start", "end_date": "end"}


def contracts(**roles):
    return {"contracts": {"source": "contracts.csv", "columns": roles, "max_set_aside": 1}}


def test_counted_claims_without_amounts_each_count_as_one(book):
    found = book(
        contracts(policy_id="id", claim_count="n"), "one_ways", contracts="id,n\nA,2\nB,0\nC,\nD,1\n"
    )
    assert found.rows("claims", "policy_id", "amount") == [("A", 1), ("A", 1), ("D", 1)]
    assert "no amounts" in found.notes and "largest" not in found.notes


def test_a_listed_claim_without_an_amount_counts_once_however_many_rows_it_has(book):
    claims = {"source": "claims.csv", "columns": {"policy_id": "id", "claim_id": "k", "cover": "code"}}
    found = book(
        contracts(policy_id="id") | {"claims": claims | {"max_set_aside": 1}},
        contracts="id\nA\nB\n",
        claims="id,k,code\nA,1,x\nA,1,y\nA,1,y\nB,2,x\nZ,3,x\n",
    )
    assert found.rows("claims", "claim_id", "amount") == [("1", 1), ("2", 1)]
    assert "worth" not in found.notes


@pytest.mark.parametrize(
    ("roles", "known"),
    [
        ({"claim_count": "n"}, (True, False, True)),
        ({"claim_amount": "x"}, (True, True, False)),
        ({}, (False, False, False)),
    ],
)
def test_a_study_knows_what_its_claims_lack(tmp_path, roles, known):
    study = load_study(write_study(tmp_path, contracts(**roles), contracts="n,x\n1,1\n"))
    assert (study.has_claims, study.has_amounts, study.has_counts) == known


def test_later_years_are_held_out_and_each_row_knows_its_term(book):
    rows = "id,start,end\nA,2023-07-01,2024-06-30\nA,2024-03-01,2024-06-30\nA,2024-07-01,2025-06-30\n"
    found = book(contracts(**DATED) | {"holdout": {"from_year": 2025}}, contracts=rows)
    assert found.rows("contract_periods", "start_date", "_written", "sample") == [
        ("2023-07-01", "2023-07-01", "train"),
        ("2024-01-01", "2023-07-01", "train"),
        ("2024-03-01", "2023-07-01", "train"),
        ("2024-07-01", "2024-07-01", "train"),
        ("2025-01-01", "2024-07-01", "test"),
    ]
    assert "_written" not in found["contracts"]
    with pytest.raises(InputError, match="no row to learn from"):
        book(contracts(**DATED) | {"holdout": {"from_year": 2023}}, contracts=rows)
    with pytest.raises(InputError, match="have no years"):
        book(contracts(policy_id="id") | {"holdout": {"from_year": 2023}}, contracts=rows)


def test_each_cover_has_its_deductible_and_limit(book):
    found = book(
        contracts(policy_id="id", deductible="deductible", limit="limit")
        | {
            "covers": {"fire": {}, "theft": {"held": "theft", "limit": "most"}},
            "factors": {"deductible": "categorical", "limit": "numeric"},
        },
        "contract_covers",
        contracts="id,deductible,limit,theft,most\nA,100,900,1,500\nB,,,0,0\nC,-1,9,0,\nD,0,0,0,\nE,50,90,1,50\n",
    )
    assert found.rows("contract_covers", "contract_id", "cover", "deductible", "limit") == [
        (1, "fire", 100, 900), (2, "fire", None, None), (1, "theft", 100, 500),
    ]  # fmt: skip
    assert found.rows("contracts", "deductible", "limit") == [(100, 900), (None, None)]
    assert found.reasons("contracts") == {
        4: "the deductible of fire is negative",
        5: "the limit of fire is not positive",
        6: "the deductible of theft is not below its limit",
    }
