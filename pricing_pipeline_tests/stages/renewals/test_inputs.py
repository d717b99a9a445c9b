import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.support import build, small_book, write_study

ROLES = {"policy_id": "id", "lapsed": "left", "current_premium": "old", "offered_premium": "new"}


def read(folder, offers, roles=(), settings=(), contracts=None, **keys):
    """The renewals, and the reason for each line set aside."""
    renewals = {"source": "offers.csv", "columns": ROLES | dict(roles), **dict(settings)}
    files = {"offers": offers}
    if contracts:
        keys["contracts"] = {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year"}}
        files["contracts"] = contracts
    staged = build(
        write_study(folder, {"name": "book", "renewals": renewals, **keys}, **files), "rejected_rows"
    )
    rejected = staged("rejected_rows").frame()
    return staged("renewals").frame(), dict(zip(rejected["line"], rejected["reason"], strict=True))


def derive(folder, contracts, columns, **keys):
    study = {
        "name": "book",
        "contracts": {"source": "contracts.csv", "columns": {"policy_id": "id", **columns}},
        "renewals": {"from": "contracts"},
    }
    offers = build(write_study(folder, study | keys, contracts=contracts), "renewals")("renewals").frame()
    assert offers["offered_premium"].isna().all()
    return list(offers[["policy_id", "year", "lapsed"]].itertuples(index=False, name=None))


def test_faulty_offers_are_set_aside_with_their_reasons(tmp_path):
    offers = (
        "id,left,old,new,low,high\nA,no,100,105,,\nB,,100,105,,\nC,yes,0,105,,\n"
        "A,no,100,105,,\nD,yes,90,95,99,98\nE,yes,90,,80,\n"
    )
    roles = {"floor_premium": "low", "ceiling_premium": "high"}
    kept, reasons = read(tmp_path, offers, roles, {"max_set_aside": 1})
    assert list(zip(kept["policy_id"], kept["lapsed"], strict=True)) == [("A", False), ("E", True)]
    assert reasons == {
        3: '"left" is blank',
        4: "the current premium is not positive",
        5: "the offer appears earlier",
        6: "the floor is above the ceiling",
    }
    with pytest.raises(InputError, match="4 of 6 rows"):
        read(tmp_path, offers, roles)


def test_the_insurers_cancellations_and_open_windows_are_left_out_without_counting_as_faults(tmp_path):
    offers = (
        "id,left,old,new,day,why\nA,1,100,105,2024-03-15,fraud\nB,1,100,105,2024-03-15,unpaid\n"
        "C,0,100,105,2024-11-01,\nD,0,100,105,2024-11-02,\nE,1,100,105,2024-12-15,moved\n"
    )
    roles = {"renewal_date": "day", "lapse_reason": "why"}
    kept, reasons = read(
        tmp_path, offers, roles, {"insurer_cancellations": ["fraud"]}, valuation_date="2024-12-31"
    )
    assert (list(kept["policy_id"]), set(kept["year"])) == (["B", "C"], {2024})
    assert reasons == {2: "the insurer cancelled the policy"} | dict.fromkeys(
        [5, 6], "the offer's window is still open"
    )


def test_factors_are_cleaned_as_in_the_contracts(tmp_path):
    offers = "id,left,old,new,age,size\nA,0,1,1,999,S\nB,0,1,1,120,L\nC,1,1,1,40,XL\n"
    factors = {
        "age": {"kind": "numeric", "missing": [999], "range": [18, 99], "out_of_range": "cap"},
        "size": {"kind": "ordered", "levels": ["S", "L"]},
    }
    kept, reasons = read(tmp_path, offers, settings={"max_set_aside": 1}, factors=factors)
    assert kept["age"].fillna(-1).tolist() == [-1, 99]
    assert reasons == {4: "size is not one of its levels"}


CONTRACTS = "id,year,car\nA,2023,old\nA,2024,new\nB,2023,van\n"


def test_borrowed_factors_are_those_of_the_expiring_contract(tmp_path):
    offers = "id,left,old,new,year\nA,0,100,105,2024\nB,1,100,105,2024\n"
    kept, _ = read(tmp_path, offers, {"year": "year"}, contracts=CONTRACTS, factors={"car": "categorical"})
    assert kept["car"].tolist() == ["old", "van"]


@pytest.mark.parametrize(
    ("roles", "message"),
    [({}, "name the year or renewal_date"), ({"year": "year"}, "match no expiring contract")],
)
def test_borrowing_stops_where_it_could_give_the_outcome_away(tmp_path, roles, message):
    offers = "id,left,old,new,year\nA,0,100,105,2024\nZ,1,100,105,2024\n"
    with pytest.raises(InputError, match=message):
        read(tmp_path, offers, roles, contracts=CONTRACTS, factors={"car": "categorical"})


def test_the_tariff_supplies_the_technical_premium(tmp_path):
    study = small_book(tmp_path, renewals={"source": "offers.csv", "columns": ROLES})
    (tmp_path / "offers.csv").write_text("id,left,old,new\n7,0,100,105\n8,1,100,105\n")
    staged = build(study, "renewals")
    both = staged("renewals").frame().merge(staged("technical_premiums").frame(), on="contract_id")
    assert len(both) == 2
    assert both["technical_premium_x"].to_numpy() == pytest.approx(both["technical_premium_y"].to_numpy())


def test_renewals_from_years_stop_at_the_last_finished_one(tmp_path):
    contracts = "id,year\nA,2021\nA,2022\nA,2023\nB,2021\nC,2022\n"
    assert derive(tmp_path, contracts, {"year": "year"}) == [
        ("A", 2022, False),
        ("A", 2023, False),
        ("B", 2022, True),
        ("C", 2023, True),
    ]
    found = derive(tmp_path, contracts, {"year": "year"}, valuation_date="2023-06-30")
    assert found == [("A", 2022, False), ("B", 2022, True)]
    with pytest.raises(InputError, match="no policy appears in two"):
        derive(tmp_path, "id,year\nA,2021\nB,2022\n", {"year": "year"})


def test_renewals_from_dates_fall_on_anniversaries(tmp_path):
    contracts = """id,start,end
once,2021-07-01,2022-06-30
twice,2021-07-01,2022-06-30
twice,2022-07-01,2023-06-30
cancelled,2021-03-15,2021-08-31
january,2021-01-01,2021-12-31
january,2022-01-01,2022-12-31
not_yet,2021-11-20,2022-11-19
"""
    assert derive(tmp_path, contracts, {"start_date": "start", "end_date": "end"}) == [
        ("cancelled", 2022, True),
        ("january", 2022, False),
        ("once", 2022, True),
        ("twice", 2022, False),
    ]
