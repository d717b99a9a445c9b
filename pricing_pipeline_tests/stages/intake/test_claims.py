import numpy as np
import pandas as pd
import pytest

CONTRACTS = {
    "source": "contracts.csv",
    "columns": {"policy_id": "id", "start_date": "start", "end_date": "end"},
}
ROLES = {"policy_id": "id", "claim_id": "claim", "loss_date": "day", "amount": "cost"}


def study(roles=ROLES, options=None, **keys):
    claims = {"source": "claims.csv", "columns": roles, "max_set_aside": 1, **(options or {})}
    return {"contracts": CONTRACTS, "claims": claims, "valuation_date": "2022-12-31", **keys}


def test_each_claim_goes_to_the_row_in_force_or_says_why_not(book):
    found = book(
        study(
            ROLES | {"cover": "code", "deductible": "excess"},
            {"add_deductible": True},
            covers={"liability": {"claims": ["BI", "PD"]}, "damage": {"premium": "damage"}},
        ),
        contracts="id,start,end,damage\nA,2020-07-01,2021-06-30,50\nA,2021-07-01,2022-06-30,0\n",
        claims="""id,claim,day,code,cost,excess
A,1,2020-12-31,BI,100,
A,1,2020-12-31,PD,20,
A,1,2020-12-31,damage,300,150
A,2,2021-06-30,damage,0,150
A,,2021-07-01,BI,-7,
A,3,2021-07-01,damage,1,
A,4,2022-07-01,BI,2,
Z,5,2021-07-01,BI,4,
A,6,2021-07-01,hail,8,
A,7,2023-01-01,BI,16,
A,1,2020-12-31,BI,100,
A,8,2021-07-01,BI,NA,
""",
    )
    assert found.rows("claims", "claim_id", "cover", "contract_id", "amount") == [
        ("1", "damage", 1, 450), ("1", "liability", 1, 120), ("2", "damage", 2, 0),
        ("A#1", "liability", 3, -7),
    ]  # fmt: skip
    assert found.reasons("claims") == {
        7: "the policy does not hold the cover",
        8: "the policy was not in force at the loss",
        9: "no policy matches",
        10: "the cover is not in the study",
        11: "the loss is after the valuation date",
        12: "the row repeats another",
        13: '"cost" is blank',
    }
    assert found.total("claims", "amount") == (544, 413, 131)
    assert "1 claim rows worth 100.00 repeat others" in found.notes


def test_snapshots_give_the_latest_cost_and_follow_a_corrected_date(book):
    found = book(
        study(ROLES | {"valuation_date": "seen"}),
        contracts="id,start,end\nA,2020-01-01,2022-12-31\n",
        claims="id,claim,day,seen,cost\nA,1,2020-12-30,2021-12-31,80\nA,1,2021-01-02,2022-12-31,95\n"
        "A,1,2021-01-02,2023-12-31,999\nA,2,2020-05-05,2020-12-31,10\n",
    )
    assert found.rows("claims", "claim_id", "year", "amount") == [("2", 2020, 10), ("1", 2021, 95)]
    assert found.rows("claim_snapshots", "claim_id", "valuation_date", "amount") == [
        ("2", "2020-12-31", 10), ("1", "2021-12-31", 80), ("1", "2022-12-31", 95),
    ]  # fmt: skip


def test_counts_and_costs_on_the_contract_row_become_claims(book):
    columns = {"policy_id": "id", "claim_count": "n", "claim_amount": "cost"}
    found = book(
        {
            "contracts": {"source": "contracts.csv", "columns": columns, "max_set_aside": 1},
            "covers": {"theft": {"held": "h"}},
        },
        contracts="id,n,cost,h\nA,2,300,y\nB,0,0,y\nC,,,y\nD,0,50,y\nE,1,,y\nF,1,7,n\n",
    )
    assert found.rows("claims", "policy_id", "amount") == [("A", 150), ("A", 150)]
    assert found["contracts"]["policy_id"].tolist() == ["A", "B", "C"]
    assert found.total("contracts", "claim_amount") == (357, 300, 57)


def test_the_history_counts_earlier_claims_only(book):
    windows = ["claims_12m", "claims_24m", "claims_36m"]
    found = book(
        study(factors=dict.fromkeys(windows, "numeric")),
        contracts="id,start,end\nA,2016-01-01,2020-12-31\nB,2016-01-01,2016-12-31\n",
        claims="id,claim,day,cost\nA,1,2016-12-20,100\nA,2,2017-05-05,0\nB,3,2016-01-15,5\n",
    )
    assert found.rows("contracts", "year", *windows, "history_months")[:5] == [
        (2016, 0, 0, 0, 0), (2017, 1, 1, 1, 12), (2018, 0, 1, 1, 24), (2019, 0, 0, 1, 36),
        (2020, 0, 0, 0, 36),
    ]  # fmt: skip


def untidy_book(rng):
    """With overlaps, repeats, gaps, and claims that match nothing."""
    size = 400
    start = pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(0, 30, size) * 31, "D")
    contracts = pd.DataFrame(
        {
            "id": [f"0{n}" for n in rng.integers(0, 200, size)],
            "start": start,
            "end": start + pd.to_timedelta(rng.choice([90, 364], size), "D"),
            "value": np.where(rng.random(size) < 0.2, np.nan, rng.gamma(2, 900, size).round(2)),
            "Région (2)": rng.choice(["Rhône", "NA", "=1+1", "O'Brien"], size),
        }
    )
    claims = pd.DataFrame(
        {
            "id": [f"0{n}" for n in rng.integers(0, 210, size)],
            "claim": rng.integers(0, 300, size),
            "day": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(0, 1200, size), "D"),
            "cost": rng.gamma(1, 2000, size).round(2),
        }
    )
    return {"contracts": pd.concat([contracts, contracts[:9]]), "claims": pd.concat([claims, claims[:9]])}


def respelt(frame, rng):
    """Shuffled both ways, and saved as French Excel would, under a title."""
    frame = frame.sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
    text = frame.rename(columns=str.upper).to_csv(
        sep=";", decimal=",", date_format="%d/%m/%Y", index=False, lineterminator="\r\n"
    )
    return f"\ufeffExport du 31 décembre\r\n\r\n{text}"


@pytest.mark.parametrize("seed", range(2))
def test_row_order_column_order_and_spelling_change_nothing(book, seed):
    rng = np.random.default_rng(seed)
    files = untidy_book(rng)
    value = {"kind": "numeric", "impute": ["previous_year", {"mean_by": "Région (2)"}]}
    keys = study(factors={"value": value, "Région (2)": "categorical", "claims_24m": "numeric"})
    keys["contracts"] = CONTRACTS | {"max_set_aside": 1}
    clean = book(keys, "one_ways", **files)
    other = book(keys, "one_ways", **{name: respelt(frame, rng) for name, frame in files.items()})
    for name in ("contracts", "claims", "imputed_values", "reconciliation", "one_ways"):
        assert len(clean[name])
        pd.testing.assert_frame_equal(
            *(own[name].drop(columns="source", errors="ignore") for own in (clean, other)), check_exact=True
        )
    assert clean["claims"]["amount"].sum() == pytest.approx(clean.total("claims", "amount")[1], abs=0.005)
