"""Quotes are for next year. The books are simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import InputError, load_tariff
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.stages.tariff.forecast import doubts, forecast
from pricing_pipeline.stages.tariff.report.time import _last_prediction
from pricing_pipeline.stages.tariff.time_settings import Rates
from pricing_pipeline.study.timing import mean_loss_time
from pricing_pipeline_tests.stages.tariff.trending import FIRST, Trending
from pricing_pipeline_tests.support import build, real_study

SMALL = Trending(years=4, rows=4000)


def quoted_over_true(book, made, contracts):
    risks = book.in_force(contracts)
    return (
        load_tariff(made("tariff_json").path).quote(risks)["technical_premium"].sum() / book.cost(risks).sum()
    )


def said(staged):
    return " ".join(note.text for note in staged.stamp.notes)


def test_trend_periods_match_the_exam_answers():
    assert [mean_loss_time(date(2013, 7, 1), 12, 12) - (year + 0.5) for year in (2010, 2011, 2012)] == [
        4,
        3,
        2,
    ]
    assert mean_loss_time(date(2019, 7, 1), 12, 6) - 2017.5 == 2.75


@pytest.mark.parametrize(
    ("book", "changes"),
    [
        (Trending(dated=True), {}),
        (Trending(), {"indexation": {"rate": 0.07}}),
        (Trending(), {"indexation": {"index": {year: 1.04**year for year in range(FIRST, FIRST + 6)}}}),
        (Trending(), {"indexation": {"rate": 0.07, "target_year": FIRST + 8}}),
        (Trending(severity=0.15, tail=1.0, rows=30_000), {"large_losses": {"threshold": 6000}}),
    ],
    ids=["immature", "indexed", "partly indexed", "indexed past the period", "a low cap hides inflation"],
)
def test_next_years_cost_and_need_are_met_and_nothing_is_trended_twice(tmp_path, book, changes):
    tables = book.tables()
    made = build(book.study(tmp_path, tables, **changes), "rate_indications")
    assert quoted_over_true(book, made, tables[0]) == pytest.approx(1, abs=0.04)
    [found] = made("rate_indications").frame().itertuples()
    need = book.need(book.in_force(tables[0])) / found.current_premium - 1
    assert found.lower < need < found.upper and found.indicated_change == pytest.approx(need, abs=0.05)
    premiums = made("technical_premiums").frame().merge(made("loss_experience").frame())
    assert premiums["experience_premium"] @ premiums["exposure"] == pytest.approx(premiums["ultimate"].sum())
    period = load_tariff(made("tariff_json").path).rating_period
    assert (period.start, period.months) == (date(FIRST + 6, 1, 1), 12 * book.dated)


def test_no_trend_stays_at_the_experience_and_a_selected_one_compounds(tmp_path):
    tables = SMALL.tables()
    made = build(SMALL.study(tmp_path, tables, trend="none"), "technical_premiums")
    assert made("technical_premiums").frame()["technical_premium"].sum() == pytest.approx(
        tables[1]["cost"].sum()
    )
    assert "below those that the years point to" in said(made("trends"))
    base = {}
    for start in (2023, 2025):
        study = SMALL.study(
            tmp_path,
            tables,
            trend={"frequency": -0.02, "severity": 0.06},
            rating_period={"start": f"{start}-01-01"},
        )
        made = build(study, "technical_premiums")
        base[start] = made("base_rates").frame().iloc[0]
    assert made("trends").frame()["selected"].tolist() == pytest.approx([-0.02, 0.06])
    assert base[2025]["base_frequency"] / base[2023]["base_frequency"] == pytest.approx(0.98**2)
    assert base[2025]["base_severity"] / base[2023]["base_severity"] == pytest.approx(1.06**2)


def test_a_control_is_priced_at_its_mix_in_force(tmp_path):
    book = Trending(years=4, rows=10_000, frequency=0, severity=0)
    contracts, claims = book.tables()
    web = contracts["channel"] == "web"
    claims["cost"] *= np.where(web[claims["id"]], 2, 1)
    factors = {"age": "numeric", "region": "categorical", "channel": {"kind": "categorical", "control": True}}
    made = build(book.study(tmp_path, (contracts, claims), factors=factors), "tariff_json")
    assert "channel" not in load_tariff(made("tariff_json").path).inputs
    in_force = 1 + web[contracts["year"] == FIRST + 3].mean()
    assert in_force > 1.1 * (1 + web.mean()) and quoted_over_true(book, made, contracts) == pytest.approx(
        in_force, rel=0.05
    )


def levels(frequency, claims=9000, seen=1.0):
    years = np.arange(len(frequency))
    return pd.DataFrame({"year": years, "time": years + 0.5, "frequency": frequency, "seen": seen}).assign(
        severity=1.0,
        claims=claims,
        expected_losses=1.0,
        load_variance=0.0,
        frequency_variance=1 / claims,
        severity_variance=0.5 / claims,
    )


def test_a_step_is_no_trend_and_is_reported():
    made = forecast(levels([1, 1, 1, 1.25, 1.25, 1.25]), 7, Rates())
    assert made.cost == pytest.approx(1.25, rel=0.015)
    assert "breaks from the other years in 3" in next(doubts(made, made))[0]


def test_a_freak_last_year_is_not_carried_forward_as_a_trend():
    made = forecast(levels([1, 1, 1, 1, 1, 1.3]), 7, Rates())
    assert 1.05 < made.cost < 1.3 and "may not last" in next(doubts(made, made))[0]


def test_a_season_does_not_pass_for_a_trend():
    assert forecast(levels([1, 1, 1, 1.2], seen=[1, 1, 1, 0.25]), 5, Rates()).cost == pytest.approx(
        1, abs=0.02
    )


def test_one_year_has_no_fitted_trend_and_says_so(tmp_path):
    made = build(Trending(years=1, rows=4000).study(tmp_path), "trends")
    trends = made("trends").frame()
    assert trends["fitted"].isna().all() and trends["factor"].tolist() == pytest.approx([1, 1])
    assert "one year gives no trend" in said(made("trends"))


def test_a_part_year_is_reported(tmp_path):
    book = Trending(years=3, rows=2000, dated=True)
    (contracts, snapshots), day = book.tables(), f"{FIRST + 2}-03-31"
    tables = contracts, snapshots.drop_duplicates("claim", keep="last").query("loss <= @day")
    claims = {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost", "loss_date": "loss"}}
    made = build(book.study(tmp_path, tables, valuation_date=day, claims=claims), "trends")
    assert f"{FIRST + 2} is a part year" in said(made("trends"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trend": {"severity": 5}}, r"trend.severity: 5 would be \+500%. Write 5% as 0.05"),
        ({"trend": "linear"}, "trend: expected auto, none"),
        ({"trend": {"covers": {"fire": {"severity": 0.05}}}}, "trend.covers.fire: there is no such cover"),
        ({"rate_changes": [{"date": "2020-01-01", "change": 5}]}, "rate_changes.0.change: 5 would be"),
        (
            {"rate_changes": [{"date": "2021-01-01", "change": 0.1}, {"date": "2020-01-01", "change": 0.1}]},
            "rate_changes.1.date: it does not come after 2021-01-01",
        ),
    ],
)
def test_bad_settings_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_study(Trending(years=2, rows=10).study(tmp_path, **changes))


def test_a_rating_period_in_the_past_stops_the_run(tmp_path):
    with pytest.raises(InputError, match=r"rating_period\.start: policies from 2020-01-01 end before"):
        build(SMALL.study(tmp_path, rating_period={"start": "2020-01-01"}), "trends")


@pytest.mark.parametrize("dated", [False, True])
def test_a_prediction_knows_nothing_of_its_own_year(tmp_path, dated):
    book = Trending(years=4, rows=3000, dated=dated)
    contracts, claims = book.tables()
    before = build(book.study(tmp_path / "a", (contracts, claims)), "backtests")("backtests").frame()
    # With snapshots, that includes what the year taught about older claims.
    last = FIRST + 3
    later = claims["valued"] == f"{last}-12-31" if dated else claims["id"].map(contracts["year"]) == last
    claims = claims.assign(cost=claims["cost"] * np.where(later, 1.7, 1))[~later | (claims["id"] % 7 > 0)]
    after = build(book.study(tmp_path / "b", (contracts, claims)), "backtests")("backtests").frame()
    assert before["year"].tolist() == [last] and not before["surprise"].any() and after["surprise"].all()
    predicted = ["predicted", "lower", "upper", "predicted_claims"]
    pd.testing.assert_frame_equal(before[predicted], after[predicted])


def test_the_french_panel_is_predicted_until_its_last_year_falls(tmp_path):
    made = build(real_study("french_panel", tmp_path), "backtests")
    tests = made("backtests").frame().set_index("year")
    misses = tests["actual"] / tests["predicted"] - 1
    assert misses[:-1].abs().mean() < 0.05 and misses[2007] < -0.05
    assert tests.index[tests["surprise"]].tolist() == [2007]


@pytest.mark.parametrize(("actual", "words"), [(100, "the number of claims is a"), (120, "outside the 95%")])
def test_a_surprise_in_the_count_alone_is_not_said_of_the_losses(actual, words):
    figures = {"actual": actual, "predicted": 100, "lower": 90, "upper": 110, "surprise": True}
    assert words in _last_prediction(pd.DataFrame([{"year": 2025, "cover": "all", **figures}]), True).detail
