"""The stage from files to tables and report."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.demo.motor.demand_curve import TRUE_DEMAND_FILE
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline_tests.stages.demand.books import KINDS, ROLES, report_of, run_stage, simulate, study_of
from pricing_pipeline_tests.support import build, real_study

BOOK = simulate(4000)


def test_french_multicover_gets_a_lapse_model_and_says_why_it_has_no_elasticity(tmp_path):
    # Without its claims the study fits no tariff, which the lapse model does not use.
    without = ["claims", "covers", "commercial", "quick_quote"]
    table = run_stage(real_study("french_multicover", tmp_path, without=without))
    assert "factor" in set(table("lapse_model")["role"])
    assert table("lapse_fits").set_index("sample")["auc"]["test"] > 0.5
    assert "do not show the premium that leavers refused" in table("elasticity_evidence")["statement"][0]
    assert table("elasticity_tables").empty
    assert table("policy_elasticities").empty


def test_the_demo_recovers_its_true_demand(demo):
    truth = demo.truth["demand"]
    rows = demo.query("FROM elasticity_tables WHERE factor IN ('portfolio', 'payment', 'use')")
    expected = (
        {"all": truth["elasticity"]}
        | truth["elasticity_by_level"]["payment"]
        | truth["elasticity_by_level"]["use"]
    )
    assert len(rows) == 2 * len(expected)
    assert set(rows["evidence"]) == {"randomised"}
    assert ((rows["elasticity"] - rows["level"].map(expected)).abs() < 3.5 * rows["std_error"]).all()
    own = demo.query("FROM policy_elasticities").merge(
        pd.read_csv(demo.extracts / TRUE_DEMAND_FILE), on="policy_id"
    )
    # The truth is given at the file's premiums, and the offers start from the proposed ones.
    odds = (1 / own["retention_y"] - 1) * (own["premium"] / own["offered_premium"]) ** own["slope"]
    assert own["elasticity_x"].corr(own["slope"] * odds / (1 + odds)) > 0.95
    assert own["retention_x"].mean() == pytest.approx((1 / (1 + odds)).mean(), abs=0.01)


@pytest.mark.parametrize("method", ["logistic", "variation_rate"])
def test_twins_that_differ_in_a_protected_factor_get_one_elasticity(tmp_path, method):
    offers = simulate(12_000)
    upcoming = pd.concat([offers[:50].assign(channel="web"), offers[:50].assign(channel="agent")])
    factors = KINDS | {"channel": {"kind": "categorical", "protected": True}}
    upcoming = upcoming.assign(policy_id=[f"{n:03}" for n in range(100)])
    table = run_stage(study_of(tmp_path, offers, upcoming, factors=factors, demand={"method": method}))
    found = table("policy_elasticities")[["retention", "elasticity"]].to_numpy()
    assert len(found) == len(table("elasticity_errors")) == 100
    assert (found[:50] == found[50:]).all()
    assert table("elasticity_evidence")["method"][0] == method
    assert "channel" in set(table("elasticity_tables")["factor"])


def test_profiles_from_the_variation_rate_follow_the_true_segments(tmp_path):
    offers = simulate(30_000)
    found = run_stage(study_of(tmp_path, offers, demand={"method": "variation_rate"}))("policy_elasticities")
    both = found.merge(offers, on="policy_id").query("not lapsed")
    means = both.groupby("channel")[["elasticity", "true_elasticity", "std_error"]].mean()
    assert ((means["elasticity"] - means["true_elasticity"]).abs() < 3 * means["std_error"]).all()
    assert means["elasticity"]["web"] > 1.4 * means["elasticity"].drop("web").max()


def test_assumed_elasticities_stand_in_where_prices_never_varied(tmp_path):
    flat = BOOK.assign(offered_premium=BOOK["current_premium"], test_group=None)
    assumed = {"elasticity": 0.5, "factor": "channel", "levels": {"web": 1.2}}
    study = study_of(tmp_path, flat, demand={"assumed": assumed})
    found = run_stage(study)("policy_elasticities").merge(flat, on="policy_id")
    assert (found["elasticity"] == np.where(found["channel"] == "web", 1.2, 0.5)).all()
    assert set(found["evidence"]) == {"assumed"}
    assert "0.50, assumed" in report_of(study)
    with pytest.raises(InputError, match='Did you mean "web"'):
        run_stage(study_of(tmp_path, flat, demand={"assumed": assumed | {"levels": {"wbe": 1}}}))


def test_a_book_with_no_price_variation_says_so_in_the_report(tmp_path):
    study = study_of(tmp_path, BOOK.assign(offered_premium=BOOK["current_premium"], test_group=None))
    page = report_of(study)
    assert "There is no elasticity: every offer has the same price change" in page
    assert "Who lapses" in page


def test_arms_are_stable_and_as_large_as_designed(tmp_path):
    def arms(folder, upcoming, error):
        study = study_of(
            tmp_path / folder,
            BOOK,
            upcoming,
            roles=[*ROLES, "technical_premium"],
            demand={"price_test": {"gap": 0.1, "std_error": error}},
        )
        table = build(study, "price_test_arms")
        design = table("price_test_designs").frame().query("chosen").squeeze()
        return table("price_test_arms").frame().set_index("policy_id"), design

    small, design = arms("small", BOOK, 0.25)
    large, _ = arms("large", BOOK[::-2], 0.01)
    size = design["offers_per_arm"]
    assert small["test_group"].value_counts().to_numpy() == pytest.approx([size, size], abs=3 * size**0.5)
    assert small["price_factor"].to_numpy() == pytest.approx(np.where(small["test_group"] == "test", 1.1, 1))
    shared = small.dropna().join(large, how="inner", rsuffix="_large")
    assert (shared["test_group"] == shared["test_group_large"]).all()
    odds = (1 / BOOK["true_retention"] - 1) * 1.1 ** (BOOK["true_elasticity"] / (1 - BOOK["true_retention"]))
    assert design["policies_lost"] / size == pytest.approx(
        (BOOK["true_retention"] - 1 / (1 + odds)).mean(), rel=0.3
    )

    margin = BOOK["offered_premium"] - BOOK["technical_premium"]
    cost = BOOK["true_retention"] * margin - (margin + 0.1 * BOOK["offered_premium"]) / (1 + odds)
    assert design["cost"] / size == pytest.approx(cost.mean(), abs=4)


def test_the_order_of_the_rows_changes_nothing(tmp_path):
    one, other = (
        run_stage(study_of(tmp_path / name, rows)) for name, rows in (("a", BOOK), ("b", BOOK[::-1]))
    )
    for name in ("lapse_model", "elasticity_tables", "policy_elasticities"):
        pd.testing.assert_frame_equal(one(name), other(name))


AWKWARD = {"year": "categorical", 'Région "2"': "categorical", "intercept": "numeric"}
BLANKS = BOOK[:1500].mask(np.random.default_rng(0).random(BOOK[:1500].shape) < 0.1)


@pytest.mark.parametrize(
    ("offers", "factors"),
    [
        pytest.param(BOOK[:50], KINDS, id="fifty rows"),
        pytest.param(BOOK[:2].assign(lapsed=[True, False]), KINDS, id="two rows"),
        pytest.param(BOOK[:1500], {}, id="no factors"),
        pytest.param(BOOK[:300].assign(lapsed=False), KINDS, id="no lapses"),
        pytest.param(BOOK[:300].assign(age=None, channel="one", colour=None), KINDS, id="empty factors"),
        pytest.param(BOOK[:600].assign(colour=BOOK["policy_id"] + "x"), KINDS, id="a level per row"),
        pytest.param(BOOK[["lapsed", "age"]][:500], {"age": "numeric"}, id="no premiums"),
        pytest.param(
            BLANKS.assign(lapsed=BOOK["lapsed"], policy_id=BOOK["policy_id"], year=None), KINDS, id="blanks"
        ),
        pytest.param(
            BOOK.rename(columns={"channel": 'Région "2"', "age": "intercept"}).replace({"web": "<b>O'Brien"}),
            AWKWARD,
            id="awkward names",
        ),
    ],
)
def test_odd_books_reach_the_report(tmp_path, offers, factors):
    page = report_of(study_of(tmp_path, offers, factors=factors))
    assert "Price elasticity" in page
    assert "<b>O" not in page


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"price_interactions": ["chanel"]}, 'Did you mean "channel"'),
        ({"price_interactions": ["colour"]}, "is protected"),
        ({"assumed": -0.5}, "demand.assumed"),
        ({"assumed": {"elasticity": 1, "factor": "age", "levels": {"20": 1}}}, "is numeric"),
        ({"price_test": {"gap": 0}}, "must differ"),
    ],
)
def test_bad_settings_are_named(tmp_path, demand, message):
    factors = KINDS | {"colour": {"kind": "categorical", "protected": True}}
    with pytest.raises(InputError, match=message):
        load_study(study_of(tmp_path, BOOK[:5], factors=factors, demand=demand))
