import numpy as np
import pytest

from benchmarks import book_forms
from pricing_pipeline.errors import InputError

ROLES = {"policy_id": "id", "start_date": "start", "end_date": "end", "premium": "premium"}
TYPED = ROLES | {"transaction_type": "type"}


def study(roles=ROLES, keys=None, **options):
    contracts = {"source": "contracts.csv", "columns": roles, **options}
    return {"contracts": contracts, "valuation_date": "2025-12-31", **(keys or {})}


def by_policy(found):
    """The days covered and the premium earned."""
    rows = found["contract_periods"]
    rows["days"] = (rows["end_date"] - rows["start_date"]).dt.days + 1
    sums = rows.groupby("policy_id")[["days", "earned_premium"]].sum().round(2)
    return {policy: tuple(row) for policy, row in sums.iterrows()}


def test_signed_rows_are_recognised_and_netted(book):
    found = book(
        study(keys={"factors": {"area": "categorical"}}),
        contracts="""id,start,end,premium,area
cancelled,2023-01-01,2023-12-31,365,a
cancelled,2023-04-11,2023-12-31,-265,a
moved,2023-01-01,2023-12-31,365,a
moved,2023-12-02,2023-12-31,-3,b
voided,2023-01-01,2023-12-31,500,a
voided,2023-01-01,2023-12-31,-500,a
reissued,2023-01-01,2023-12-31,400,b
reissued,2023-01-01,2023-12-31,-500,a
reissued,2023-01-01,2023-12-31,500,a
same again,2023-01-01,2023-12-31,500,a
same again,2023-01-01,2023-12-31,-500,
same again,2023-01-01,2023-12-31,500,a
gap,2023-01-01,2023-12-31,365,a
gap,2023-02-01,2023-12-31,-334,a
gap,2023-03-01,2023-12-31,306,a
twice,2023-01-01,2023-12-31,500,a
twice,2023-01-01,2023-12-31,500,a
rebooked,2023-07-01,2024-06-30,366,a
rebooked,2024-01-01,2024-06-30,-182,a
rebooked,2024-01-01,2024-06-30,364,b
orphan,2023-02-01,2023-05-31,-70,a
short,2023-01-01,2023-03-14,100,a
""",
    )
    assert by_policy(found) == {
        "cancelled": (100, 100), "moved": (365, 362), "reissued": (365, 400), "same again": (365, 500),
        "gap": (337, 337), "twice": (365, 500), "rebooked": (366, 548), "short": (73, 100),
    }  # fmt: skip
    rows = found["contract_periods"].set_index("policy_id")
    assert rows.loc[["moved", "reissued", "rebooked"], "area"].tolist() == ["a", "b", "b", "a", "b"]
    assert rows.loc[["rebooked", "short"], "premium"].tolist() == pytest.approx([366, 732, 500])
    assert rows.loc["rebooked", "_written"].astype(str).tolist() == ["2023-07-01"] * 2
    assert sorted(set(found.reasons("contracts").values())) == [
        "its term was voided", "the row repeats another", "the term that it changes is not in the extract",
    ]  # fmt: skip
    read, kept, set_aside = found.total("contracts", "premium")
    assert (kept, set_aside) == (pytest.approx(rows["earned_premium"].sum()), read - kept)


def test_types_settle_penalties_unsigned_refunds_and_blank_ends(only):
    rows = """id,type,start,end,premium
penalty,New business,2023-01-01,2024-01-01,365
penalty,X,2023-04-11,,-100
no refund,Renewal,2023-01-01,2024-01-01,365
no refund,X,2023-04-11,2024-01-01,0
unsigned,NB,2023-01-01,2024-01-01,365
unsigned,Cancellation,2023-04-11,2023-04-11,265
reduced,NB,2023-01-01,2024-01-01,365
reduced,MTA,2023-04-11,2024-01-01,-212
late void,NB,2023-01-01,2024-01-01,365
late void,Void,2023-01-20,2024-01-01,-365
orphan,MTA,2023-01-05,2023-03-01,12
"""
    with pytest.raises(InputError, match=r"not plain: X\. Under contracts.levels.transaction_type"):
        only("contract_periods", study(TYPED), contracts=rows)
    found = only(
        "contract_periods", study(TYPED, levels={"transaction_type": {"X": "cancellation"}}), contracts=rows
    )
    assert by_policy(found) == {
        "penalty": (100, 265), "no refund": (100, 365), "unsigned": (100, 100), "reduced": (365, 153),
    }  # fmt: skip


@pytest.mark.parametrize(
    ("basis", "adjusted", "cancelled"), [("annual_change", 365, -365), ("annual", 730, 365)]
)
def test_annual_premiums_on_transactions_are_asked_about(only, basis, adjusted, cancelled):
    rows = f"""id,type,start,end,premium
A,NB,2023-01-01,2023-12-31,365
A,MTA,2023-12-02,2023-12-31,{adjusted}
B,NB,2023-01-01,2023-12-31,365
B,CAN,2023-04-11,2023-12-31,{cancelled}
"""
    with pytest.raises(InputError, match=f"contracts.premium_basis: {basis} if"):
        only("contract_periods", study(TYPED), contracts=rows)
    found = only("contract_periods", study(TYPED, premium_basis=basis), contracts=rows)
    assert by_policy(found) == {"A": (365, 395), "B": (100, 100)}


def test_a_partial_refund_without_a_type_is_asked_about(only):
    rows = "id,start,end,premium\nA,2023-01-01,2023-12-31,365\nA,2023-04-11,2023-12-31,-185.5\n"
    with pytest.raises(InputError, match=r"contracts\.cancellation_refund"):
        only("contract_periods", study(), contracts=rows)
    assert by_policy(only("contract_periods", study(cancellation_refund=0.6), contracts=rows)) == {
        "A": (100, 179.5)
    }


def test_covers_and_claims_on_transactions_without_end_dates(book):
    roles = {"policy_id": "id", "start_date": "start", "claim_count": "n", "claim_amount": "cost"}
    found = book(
        study(roles, {"covers": {"fire": {"premium": "fire"}}}),
        contracts="id,start,fire,n,cost\nA,2022-01-01,365,0,0\nA,2023-01-01,730,1,90\nA,2023-04-11,-530,1,90\n",
    )
    assert by_policy(found) == {"A": (465, 565)}
    assert found.rows("claims", "year", "amount") == [(2023, 90)]


def test_signed_exposures_add_up_by_policy_and_year(only):
    roles = {"policy_id": "id", "year": "y", "exposure": "e", "premium": "p"}
    rows = "id,y,e,p\nA,2023,1,400\nA,2023,-0.75,-300\nB,2023,1,500\nB,2023,-1,-500\nC,2023,0.5,100\n"
    with pytest.raises(InputError, match=r"contracts\.rows: transactions"):
        only("contract_periods", study(roles), contracts=rows)
    found = only("contract_periods", study(roles, rows="transactions"), contracts=rows)
    assert found.rows("contract_periods", "policy_id", "exposure", "premium") == [
        ("A", 0.25, 400),
        ("C", 0.5, 200),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_periods_transactions_and_cells_give_the_same_book(only, seed):
    simulated = book_forms.simulate(600, np.random.default_rng(seed), years=2)
    cells = book_forms.cells(simulated)
    claims = {
        "source": "claims.csv",
        "columns": {"policy_id": "policy", "loss_date": "day", "amount": "cost"},
    }
    changes = book_forms.transactions(simulated).sample(frac=1, random_state=seed)
    typed = {"transaction_type": "type"} if seed else {}
    totals = {
        "year": "year",
        "exposure": "exposure",
        "premium": "premium",
        "claim_count": "n",
        "claim_amount": "cost",
    }
    keys = {"factors": {"region": "categorical"}}
    forms = [
        (study(book_forms.DATED, keys | {"claims": claims}), simulated.periods),
        (study(book_forms.DATED | typed, keys | {"claims": claims}), changes),
        (study(totals, keys, premium_basis="earned"), cells),
    ]
    expected = cells.set_index(["region", "year"])
    for form, contracts in forms:
        found = only("claims", form, contracts=contracts, claims=simulated.claims)
        rows = found["contract_periods"].set_index("contract_id")
        rows["cost"] = found["claims"].groupby("contract_id")["amount"].sum()
        sums = rows.groupby(["region", "year"])[["exposure", "earned_premium", "cost"]].sum()
        assert sums["exposure"].tolist() == pytest.approx(expected["exposure"].tolist(), rel=1e-9)
        assert sums["cost"].tolist() == pytest.approx(expected["cost"].tolist(), rel=1e-9)
        # Transactions are rounded to the cent.
        assert sums["earned_premium"].tolist() == pytest.approx(expected["premium"].tolist(), rel=1e-5)


@pytest.mark.parametrize(
    ("header", "rows", "advice"),
    [
        (
            "Trans type",
            ["2023-01-01,2023-12-31,365,NB", "2023-04-11,2023-12-31,265,Cancel"],
            "transaction_type",
        ),
        (
            "Eff date",
            ["2023-01-01,2023-12-31,365,2023-01-01", "2023-01-01,2023-12-31,-265,2023-04-11"],
            "start_date",
        ),
    ],
)
def test_a_column_that_the_study_overlooks_is_named_and_naming_it_cures(only, header, rows, advice):
    text = f"id,start,end,premium,{header}\n" + "".join(f"A,{row}\n" for row in rows)
    with pytest.raises(InputError, match=f'"{header}".*contracts.columns.{advice}'):
        only("contract_periods", study(), contracts=text)
    assert by_policy(only("contract_periods", study(ROLES | {advice: header}), contracts=text)) == {
        "A": (100, 100)
    }


def test_one_void_does_not_turn_annual_premiums_into_written_ones(only):
    rows = [f"{n},2023-01-01,2023-{'12-31' if n % 2 else '03-14'},{500 + n}\n" for n in range(40)]
    text = "id,start,end,premium\n" + "".join(rows) + "1,2023-01-01,2023-12-31,-501\n"
    with pytest.raises(InputError, match=r"contracts\.premium_basis: annual_change"):
        only("contract_periods", study(), contracts=text)
    found = by_policy(only("contract_periods", study(premium_basis="annual_change"), contracts=text))
    assert (found["0"], found["3"], "1" in found) == ((73, 100), (365, 503), False)
