"""The check values are from the CAS's Exam 5 papers. The books are simulated."""

import subprocess
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pricing_pipeline.stages.indication import methods
from pricing_pipeline.stages.indication.on_level import parallelogram
from pricing_pipeline.stages.indication.settings import PastChange
from pricing_pipeline.study.timing import mean_loss_time
from pricing_pipeline_tests.stages.tariff.trending import FIRST, Trending
from pricing_pipeline_tests.support import build, program

HISTORY = {"2010-07-01": 0.05, "2011-01-01": 0.1, "2012-04-01": -0.01}


def history(changes):
    return [PastChange(date=day, change=change) for day, change in changes.items()]


@pytest.mark.parametrize(
    ("term", "factors"),
    [(12, [1.136348, 1.043056, 0.992792, 0.999684, 1]), (6, [1.129333, 1.013023, 0.994975, 1, 1])],
)
def test_the_parallelogram_matches_the_exam_and_chainladder_python(term, factors):
    import chainladder

    ours = [parallelogram(history(HISTORY), year, term) for year in range(2010, 2015)]
    assert ours == pytest.approx(factors, abs=1e-6)
    peer = chainladder.parallelogram_olf(
        pd.Series(HISTORY.values()),
        pd.to_datetime(pd.Series(list(HISTORY))),
        "2010-01-01",
        "2014-12-31",
        policy_length=term,
    )
    assert ours == pytest.approx(peer.to_numpy().ravel()[:5], abs=1e-6)


def test_on_level_and_trend_match_the_exam():
    factor = parallelogram(history({"2017-01-01": 0.1, "2017-07-01": 0.05}), 2017, 6)
    assert factor == pytest.approx(1.06085, abs=1e-5)
    assert 3_850_000 * round(factor, 5) * 1.04 ** (
        mean_loss_time(date(2019, 7, 1), 12, 6) - 2017.5
    ) == pytest.approx(4_549_424, abs=1)


def test_both_methods_and_credibility_match_the_exam():
    assert methods.indicated_change(0.65, 0.065, 0.25 + 0.1) == pytest.approx(0.1)
    assert methods.indicated_premium(0.25 * 100, 10, 0.2 + 0.05) == pytest.approx(46.67, abs=0.005)
    weight = methods.credibility(980, 1082)
    cost = methods.weighted(637.97, 602, weight)
    premium = methods.indicated_premium(cost + 127, 35, 0.16 + 0.05)
    assert (weight, cost, premium) == pytest.approx((0.9517, 636.24, 1010.43), rel=5e-5)
    assert premium / 945 - 1 == pytest.approx(0.0692, abs=5e-5)


def test_a_dated_policy_gets_the_factor_of_the_day_it_was_written(tmp_path):
    book = Trending(years=3, rows=2000, dated=True)
    contracts, claims = book.tables()
    contracts = contracts[contracts["start"] > f"{FIRST}-01-01"]
    changed = f"{FIRST + 1}-09-01"
    contracts = contracts.assign(premium=np.where(contracts["start"] < changed, 1000, 1200))
    tables = contracts, claims[claims["id"].isin(contracts["id"])]
    made = build(
        book.study(tmp_path, tables, rate_changes=[{"date": changed, "change": 0.2}]),
        "rate_indications",
        "expected_loss_ratios",
    )
    assert made("on_level_premiums").frame()["premium"].to_numpy() == pytest.approx(1200)
    policies = made("expected_loss_ratios").frame()
    assert (policies["earned_premium"] / policies["exposure"]).to_numpy() == pytest.approx(1200)


def rebuilt(exhibit, found):
    """As an actuary would, from the printed figures alone."""
    losses = exhibit[
        [
            "reported_losses",
            "development_factor",
            "index_factor",
            "large_loss_factor",
            "trend_factor",
            "mix_factor",
        ]
    ]
    ratio = (losses.prod(axis=1) / exhibit["earned_premium"] / exhibit["on_level_factor"]) @ exhibit["weight"]
    own = (ratio * (1 + found["safety_loading"]) + found["fixed_expense_ratio"]) / (
        1 - found["variable_expense_ratio"]
    ) - 1
    weight = min(1, (found["claims"] / 1082) ** 0.5)
    return weight * own + (1 - weight) * found["complement"]


def test_the_demos_indication_is_rebuilt_from_its_exhibit_and_is_the_tariffs(demo):
    found, exhibit = (
        demo.query("FROM rate_indications").set_index("cover"),
        demo.query("FROM indication_exhibit"),
    )
    for cover, years in exhibit.groupby("cover"):
        assert rebuilt(years, found.loc[cover]) == pytest.approx(found.loc[cover, "indicated_change"])
    covers = found.drop("all")
    assert np.average(covers["indicated_change"], weights=covers["current_premium"]) == pytest.approx(
        found.loc["all", "indicated_change"]
    )
    quoted = demo.query(
        "SELECT cover, avg(technical_premium) AS mean FROM technical_premiums JOIN contracts USING "
        "(contract_id) "
        "WHERE end_date = '2025-12-31' GROUP BY cover"
    )
    assert quoted.set_index("cover")["mean"].to_dict() == pytest.approx(covers["pure_premium"].to_dict())
    history, trends = demo.truth["history"], demo.query("FROM trends")
    truth = trends["measure"].map(lambda measure: history[f"{measure}_trend"])
    assert ((trends["fitted"] - truth).abs() < 2.5 * trends["std_error"]).all()


def test_the_workbooks_formulas_give_the_tables_figures(demo, tmp_path):
    book = openpyxl.load_workbook(demo.out / "indication.xlsx")
    cells = {row[0]: row[1] for row in book["Indication"].values}
    assert cells["Indicated change"].startswith("=")
    book.save(tmp_path / "bare.xlsx")  # Without the saved results.
    options = [f"-env:UserInstallation={tmp_path.as_uri()}/profile", "--headless", "--convert-to", "xlsx"]
    subprocess.run(
        [program("soffice"), *options, "--outdir", tmp_path / "new", tmp_path / "bare.xlsx"],
        check=True,
        capture_output=True,
    )
    lines = pd.read_excel(tmp_path / "new" / "bare.xlsx", index_col=0)
    found = demo.query("FROM rate_indications").set_index("cover")
    assert lines.loc["Indicated change"].to_dict() == pytest.approx(found["indicated_change"].to_dict())
    assert lines.iloc[-1].to_dict() == pytest.approx(found["experience_change"].to_dict())


def test_a_study_with_no_expenses_is_told_so(tmp_path):
    made = build(Trending(years=2, rows=2000).study(tmp_path, commercial=None), "rate_indications")
    notes = {note.level: note.text for note in made("rate_indications").stamp.notes}
    assert "allows for no expense" in notes["warning"] and "(rate_changes)" in notes["note"]
