"""Small extracts, from file to premium. Every expected figure is worked out in the test."""

import pytest

from pricing_pipeline_tests.support import build, write_study

CLAIM_ROLES = ("policy_id", "claim_id", "loss_date", "cover", "amount", "deductible")


def study(contract_roles, claim_roles, **keys):
    return {
        "holdout": {"share": 0},
        "trend": "none",
        "contracts": {"source": "contracts.csv", "columns": {role: role for role in contract_roles}},
        "claims": {
            "source": "claims.csv",
            "columns": {role: role for role in claim_roles},
            "add_deductible": True,
            "max_set_aside": 0.5,
        },
        **keys,
    }


def test_dates_cancellations_deductibles_and_two_covers(tmp_path):
    contracts = """policy_id,start_date,end_date,cancel_date,p1,p2
A,2019-07-01,2020-06-30,,366,100
A,2020-07-01,2021-06-30,,400,0
B,2020-02-29,2023-02-27,2021-03-01,500,200
C,2021-06-30,2022-06-29,,365,
"""
    claims = """policy_id,claim_id,loss_date,cover,amount,deductible
A,1,2019-12-31,liability,1000,0
A,2,2020-06-30,damage,800,200
A,not held,2020-07-01,damage,700,200
B,3,2021-02-28,liability,9000,
B,3,2021-02-28,damage,400,100
B,3,2021-02-28,theft,300,100
B,cancelled,2021-03-01,liability,50,0
B,nil,2020-03-31,damage,0,150
B,recovery,2020-03-15,liability,-100,150
C,too late,2021-07-01,liability,200,0
"""
    keys = study(
        ("policy_id", "start_date", "end_date", "cancel_date"),
        CLAIM_ROLES,
        valuation_date="2021-06-30",
        covers={"liability": {"premium": "p1"}, "damage": {"claims": "theft", "premium": "p2"}},
        indexation={"index": {2019: 100, 2020: 110, 2021: 121}},
        large_losses={"threshold": 5000},
    )
    made = build(write_study(tmp_path, keys, contracts=contracts, claims=claims), "technical_premiums")
    damage_years = 184 / 365 + 182 / 366 + 307 / 366 + 59 / 365
    liability_years = damage_years + 184 / 366 + 181 / 365 + 1 / 365
    premiums = made("technical_premiums").frame().groupby("cover")[["frequency", "technical_premium"]].mean()
    assert list(premiums.loc["damage"] * damage_years) == pytest.approx([2, 880 + 700])  # Net of deductibles.
    assert list(premiums.loc["liability"] * liability_years) == pytest.approx([2, 1210 + 9000 - 110])
    assert made("ultimate_losses").frame()["excess"].sum() == pytest.approx(9000 * (1 - 110 / 10_210) - 5000)


def test_snapshots_of_two_covers_with_deductibles_and_inflation(tmp_path):
    claims = """policy_id,claim_id,loss_date,valuation_date,cover,amount,deductible
A,1,2020-05-15,2020-12-31,liability,100,0
A,1,2020-05-15,2021-12-31,liability,200,0
A,1,2020-05-15,2022-12-31,liability,220,0
A,1,2020-05-15,2023-12-31,liability,999,0
A,2,2020-12-30,2021-12-31,liability,100,0
A,3,2021-01-20,2021-12-31,liability,100,0
A,3,2021-01-20,2022-12-31,liability,300,0
A,4,2022-07-14,2022-12-31,liability,50,0
A,1,2020-05-15,2020-12-31,damage,400,100
A,5,2021-03-20,2021-12-31,damage,300,100
A,5,2021-03-20,2022-12-31,damage,0,100
A,6,2022-03-20,2022-12-31,damage,800,100
"""
    keys = study(
        ("policy_id", "year"),
        (*CLAIM_ROLES, "valuation_date"),
        valuation_date="2022-12-31",
        covers={"liability": {}, "damage": {}},
        indexation={"rate": 0.1},
    )
    path = write_study(tmp_path, keys, contracts="policy_id,year\nA,2020\nA,2021\nA,2022\n", claims=claims)
    made = build(path, "technical_premiums")
    # Liability grows by 600/200 and then 320/300, and its number by 3/2. Damage by 500/900, and by 1/2.
    premiums = made("technical_premiums").frame().groupby("cover")[["frequency", "technical_premium"]].sum()
    assert list(premiums.loc["liability"]) == pytest.approx([2 + 1 + 1.5, 320 * 1.21 + 320 * 1.1 + 160])
    assert list(premiums.loc["damage"]) == pytest.approx([1 + 0.5, 400 * 1.21 + 800 * 500 / 900])


def test_totals_of_many_claims_are_not_capped(tmp_path):
    rows = "".join(f"{n},1,{1.05**n:.2f}\n" for n in range(400))
    columns = {"policy_id": "id", "exposure": "years", "claim_amount": "cost"}
    keys = {"contracts": {"source": "classes.csv", "columns": columns}}
    made = build(write_study(tmp_path, keys, classes=f"id,years,cost\n{rows}"), "ultimate_losses")
    losses = made("ultimate_losses").frame()
    assert losses["attritional"].sum() == pytest.approx((1.05**400 - 1) / 0.05)
