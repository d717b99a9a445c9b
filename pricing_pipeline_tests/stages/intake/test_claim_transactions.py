import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.support import real_data

KEYS = {"claim_id": "claim", "loss_date": "loss"}
DATED = KEYS | {"transaction_date": "day"}
CONTRACTS = {"source": "contracts.csv", "columns": {"policy_id": "id"}}


def alone(roles, source="claims.csv", valued="2022-12-31", **options):
    return {"claims": {"source": source, "columns": roles, **options}, "valuation_date": valued}


def attached(only, rows, roles, **options):
    claims = {"source": "claims.csv", "columns": {"policy_id": "id", **KEYS, **roles}, **options}
    return only("claims", {"contracts": CONTRACTS, "claims": claims}, contracts="id\nA\n", claims=rows)[
        "claims"
    ]


@pytest.fixture(scope="module")
def history():
    """Each claim's transactions, with every kind of money both as a movement and as a level."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"claim": np.arange(80).repeat(5), "id": "A"})
    claim = rows.groupby("claim")
    rows["loss"] = pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(0, 1000, 80).repeat(5), "D")
    rows["wait"] = rng.choice([0, 40, 200], len(rows))
    rows["day"] = rows["loss"] + pd.to_timedelta(claim["wait"].cumsum(), "D")
    rows["payment"] = rng.choice([0, 1], len(rows), p=[0.3, 0.7]) * rng.integers(50, 900, len(rows))
    rows["recovery"] = rng.choice([0, 30], len(rows), p=[0.9, 0.1])
    rows["reserve"] = rng.integers(100, 3000, len(rows)) * (claim.cumcount() < 4)
    rows["paid"], rows["recovered"] = claim["payment"].cumsum(), claim["recovery"].cumsum()
    rows["change"] = rows["reserve"] - claim["reserve"].shift(fill_value=0)
    rows["incurred"] = rows["paid"] + rows["reserve"] - rows["recovered"]
    return rows.drop(columns="wait")


def forms(rows):
    keys = ["claim", "loss", "day"]
    long = rows.melt(keys, ["payment", "change", "recovery"], "type", "money").query("money != 0")
    long["money"] = long["money"].mask(long["type"] == "recovery", -long["money"])
    moves = {"paid": "payment", "recovered": "recovery"}
    return {
        "movements and a level": (moves | {"outstanding": "reserve"}, rows, {}),
        "newest first": (moves | {"outstanding": "reserve"}, rows[::-1], {}),
        "movements": (moves | {"outstanding": "change"}, rows.sample(frac=1, random_state=0), {}),
        "levels": ({"paid": "paid", "outstanding": "reserve", "recovered": "recovered"}, rows, {}),
        "a row for each kind": (
            {"amount": "money", "transaction_type": "type"},
            long,
            {"levels": {"transaction_type": {"change": "reserve"}}},
        ),
    }


@pytest.mark.parametrize(
    "form", ["movements and a level", "newest first", "movements", "levels", "a row for each kind"]
)
def test_every_form_of_transactions_gives_the_same_snapshots(only, history, form):
    roles, rows, options = forms(history)[form]
    found = only("claims", alone(DATED | roles, **options), claims=rows)["claim_snapshots"]
    for year in (2020, 2021, 2022):
        latest = history[history["day"].dt.year <= year].groupby("claim").last()
        own = found[found["valuation_date"] == f"{year}-12-31"]
        assert len(own) == len(latest)
        assert own["amount"].sum() == latest["incurred"].sum()
        assert own["paid"].sum() == (latest["paid"] - latest["recovered"]).sum()


def test_amounts_that_could_be_either_are_asked_about(only, history):
    rows, final = (
        history[["id", "claim", "loss", "day", "incurred", "payment", "paid"]],
        history.groupby("claim").last(),
    )
    with pytest.raises(InputError, match=r"claims.basis to \{amount: movement\} or \{amount: level\}"):
        attached(only, rows, {"amount": "incurred", "transaction_date": "day"})
    found = attached(only, rows, {"amount": "incurred", "transaction_date": "day"}, basis={"amount": "level"})
    assert found["amount"].sum() == final["incurred"].sum()
    with pytest.raises(InputError, match=r"claims\.basis"):
        attached(only, rows.drop(columns="day"), {"amount": "paid"})
    with pytest.raises(InputError, match=r"name it as claims\.columns\.valuation_date"):
        attached(only, rows.rename(columns={"day": "As at"}), {"amount": "incurred"})
    with pytest.raises(InputError, match=r"claims\.basis"):
        attached(only, rows.drop_duplicates(["claim", "day"]), {"paid": "payment", "valuation_date": "day"})


@pytest.mark.parametrize(
    ("header", "options"), [("Date règlement", {}), ("Payment No", {}), ("batch", {"repeats": "each"})]
)
def test_equal_payments_are_not_repeats(only, header, options):
    marks = ["2022-02-20", "2022-03-20"]
    rows = pd.DataFrame(
        {"id": "A", "claim": np.arange(12).repeat(2), "loss": "2022-01-05", "cost": 250, header: marks * 12}
    )
    if options:
        with pytest.raises(InputError, match=r'differ in "batch".*claims\.repeats: each'):
            attached(only, rows, {"amount": "cost"})
    assert attached(only, rows, {"amount": "cost"}, **options)["amount"].tolist() == [500] * 12


def test_a_payment_made_again_counts_and_a_month_loaded_twice_does_not(only):
    june = "claim,loss,day,paid\n" + "".join(f"1,2022-01-05,2022-06-20,{paid}\n" for paid in (70, -70, 70))
    july = june + "2,2022-01-05,2022-07-20,9\n2,2022-01-05,2022-07-20,9\n"
    study = alone(DATED | {"paid": "paid"}, "m*.csv", basis={"paid": "movement"})
    assert only("claims", study, m6=june, m7=july).rows("claims", "amount") == [(70,), (9,)]


def test_the_cost_is_paid_plus_outstanding_less_recoveries(only):
    rows = (
        "id,claim,loss,Paid,Fees,Case reserve,Salvage\nA,1,2022-01-05,600,50,400,-100\nA,2,2022-01-05,,,70,\n"
    )
    with pytest.raises(InputError, match=r'"Case reserve" would add 66\.7%'):
        attached(only, rows, {"paid": "Paid"})
    found = attached(
        only, rows, {"paid": ["Paid", "Fees"], "outstanding": "Case reserve", "recovered": "Salvage"}
    )
    assert found[["amount", "paid"]].to_numpy().tolist() == [[950, 550], [70, 0]]


def test_the_splice_transactions_agree_with_chainladder_python(only):
    chainladder = pytest.importorskip("chainladder")
    path = real_data("claim_transactions/transactions.csv.gz")
    names = ["claim_id", "loss_date", "transaction_date", "paid", "outstanding"]
    found = only("paid_triangles", alone({name: name for name in names}, str(path), "2019-12-31"))
    claims, ours = found["claims"], found["paid_reserves"]
    assert len(claims) == 3570
    assert ours[["paid", "outstanding"]].sum().tolist() == pytest.approx(
        [367_831_470.29, 134_054_129.32], abs=0.005
    )
    rows = pd.read_csv(path).query("transaction_date <= '2019-12-31'")
    rows["incurred"] = (
        rows["paid"] + rows["outstanding"] - rows.groupby("claim_id")["outstanding"].shift(fill_value=0)
    )
    for measure in ("paid", "incurred"):
        steps = chainladder.Triangle(rows, "loss_date", "transaction_date", measure, cumulative=False)
        theirs = chainladder.Chainladder().fit(steps.grain("OYDY").incr_to_cum()).ultimate_.values.ravel()
        assert ours[f"{measure}_ultimate"].tolist() == pytest.approx(theirs.tolist(), rel=1e-9)


def test_payments_that_begin_long_after_the_losses_stop_the_run(only, history):
    with pytest.raises(InputError, match="happened over a year before"):
        only(
            "claims",
            alone(DATED | {"paid": "payment"}, basis={"paid": "movement"}),
            claims=history[history["day"] >= "2022"].assign(loss=history["loss"] - pd.Timedelta(days=300)),
        )
