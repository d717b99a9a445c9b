from datetime import date
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.stages.losses.snapshots import yearly_snapshots
from pricing_pipeline_tests.support import build, write_study

ROLES = {name: name for name in ("policy_id", "claim_id", "loss_date", "valuation_date", "amount")}
YEAR_ENDS = [f"{year}-12-31" for year in range(2019, 2024)]


def develop(folder, snapshots, valued="2023-12-31", **changes):
    dates = {"policy_id": "id", "start_date": "start", "end_date": "end", "premium": "premium"}
    study = {
        "valuation_date": valued,
        "holdout": {"share": 0},
        "contracts": {"source": "contracts.csv", "columns": dates},
        "claims": {"source": "claims.csv", "columns": ROLES},
        "factors": {"kind": "categorical"},
    }
    contracts = (
        "id,start,end,premium,kind\nA,2019-01-01,2024-12-31,1000,van\nB,2019-01-01,2024-12-31,3000,car\n"
    )
    return build(
        write_study(folder, study | changes, contracts=contracts, claims=snapshots), "loss_experience"
    )


def steady_book(valuations, last_loss):
    """A claim of 100 each day. It is reported after 60 days, and reserved at 50 until it is 400 days old."""
    losses = pd.DataFrame({"loss_date": pd.date_range("2019-01-01", last_loss)}).rename_axis("claim_id")
    rows = losses.reset_index().merge(
        pd.DataFrame({"valuation_date": pd.to_datetime(valuations)}), how="cross"
    )
    days = (rows["valuation_date"] - rows["loss_date"]).dt.days
    return rows.assign(policy_id="A", amount=np.where(days < 400, 50, 100))[days >= 60]


BY_HAND = """claim_id,policy_id,loss_date,valuation_date,amount
1,A,2021-03-15,2021-12-31,100
2,A,2021-11-15,2022-12-31,50
2,A,2021-11-15,2023-12-31,80
3,B,2022-06-15,2022-12-31,100
3,B,2022-06-15,2023-12-31,0
4,B,2022-12-15,2023-12-31,250
5,B,2023-06-15,2023-12-31,60
"""


def test_triangles_carry_closed_claims_forward_and_drop_nil_ones_from_the_count(tmp_path):
    made = develop(tmp_path, BY_HAND)
    cells = made("triangles").frame().query("origin >= 2021")
    assert cells[["origin", "age", "cumulative", "count"]].to_numpy().tolist() == [
        [2021, 1, 100, 1], [2021, 2, 150, 2], [2021, 3, 180, 2],
        [2022, 1, 100, 1], [2022, 2, 250, 1],
        [2023, 1, 60, 1],
    ]  # fmt: skip
    by_year = made("ultimate_losses").frame().groupby("year")[["ultimate", "claim_count"]].sum()
    assert by_year.to_numpy().ravel() == pytest.approx([180, 2, 300, 1, 60 * 2 * 1.2, 1.5])


def test_each_level_of_a_factor_can_have_its_own_triangle(tmp_path):
    totals = develop(tmp_path, BY_HAND, development={"by": "kind"})("reserve_totals").frame()
    assert dict(zip(totals["segment"], totals["ultimate"], strict=True)) == {"all|car": 400, "all|van": 180}


def test_a_young_year_with_no_claim_yet_is_still_paid_for_under_bornhuetter_ferguson(tmp_path):
    prior = {"bornhuetter_ferguson": {"years": 1, "loss_ratio": 0.06}}
    made = develop(tmp_path, BY_HAND.replace("5,B,2023-06-15,2023-12-31,60\n", ""), development=prior)
    unreported = 0.06 * 4000 * (1 - 1 / 2.4)
    assert made("reserves").frame()["ultimate"].iloc[-1] == pytest.approx(unreported)
    assert made("loss_experience").frame()["ultimate"].sum() == pytest.approx(480 + unreported)


@pytest.mark.parametrize(
    "valuations",
    [
        YEAR_ENDS,
        YEAR_ENDS[2:],
        [*YEAR_ENDS[:2], *YEAR_ENDS[3:]],
        [*YEAR_ENDS, "2024-06-30"],
        [f"{year}-06-30" for year in range(2021, 2025)],
        list(pd.date_range("2021-01-01", "2024-03-31", freq="QE")),
    ],
    ids=["year ends", "begun late", "a year missed", "off the cycle", "mid-year", "quarterly"],
)
def test_ultimates_match_the_exposure_whenever_the_snapshots_were_taken(tmp_path, valuations):
    last = pd.Timestamp(valuations[-1])
    days = (last - pd.Timestamp("2018-12-31")).days
    made = develop(tmp_path, steady_book(valuations, last), valued=last.date())
    rows = made("loss_experience").frame()
    assert made("claims").frame()["amount"].sum() < 0.9 * 100 * days
    assert rows["ultimate"].sum() == pytest.approx(100 * days, rel=0.003)
    assert rows["claim_count"].sum() == pytest.approx(days, rel=0.003)
    assert made("reserves").frame()["premium"].sum() == pytest.approx(4000 * days / 365.25, rel=0.003)


def test_dates_of_last_update_are_not_taken_for_late_reports(tmp_path):
    once = pd.read_csv(StringIO(BY_HAND)).drop_duplicates("claim_id", keep="last")
    made = develop(tmp_path, once)
    assert made("loss_experience").frame()["ultimate"].sum() == once["amount"].sum()
    assert "show no development" in made("triangles").stamp.notes[0].text


def test_cover_that_runs_past_the_last_snapshot_is_a_warning(tmp_path):
    notes = develop(tmp_path, BY_HAND, valued="2024-12-31")("triangles").stamp.notes
    assert any("run on after the last claim snapshot" in note.text for note in notes)


def test_snapshots_around_the_new_year_close_the_calendar_year():
    taken = [date(2021, 12, 30), date(2023, 1, 3), date(2024, 1, 2)]
    assert yearly_snapshots(taken) == dict(
        zip((date(y, 12, 31) for y in (2021, 2022, 2023)), taken, strict=True)
    )
