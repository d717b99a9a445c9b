import io

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import InputError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.stages.optimisation.offer_file import offers_csv
from pricing_pipeline_tests.support import build, publish_directly, query, write_study

COLUMNS = {"policy_id": "id", "current_premium": "old", "offered_premium": "new", "technical_premium": "cost"}
FACTORS = {"age": "numeric", "région (2)": "categorical", "sex": {"kind": "categorical", "protected": True}}


def past_offers(policies=3000, slope=6.0):
    """Women leave more often, and react more to price."""
    rng = np.random.default_rng(0)
    old, change = rng.lognormal(6, 0.3, policies).round(2), rng.normal(0.02, 0.08, policies)
    offers = pd.DataFrame({"id": range(policies), "old": old, "new": (old * np.exp(change)).round(2)})
    offers["cost"] = (old * rng.lognormal(-0.3, 0.3, policies)).round(2)
    offers["age"] = rng.integers(18, 80, policies)
    offers["région (2)"] = rng.choice(["O'Brien", "<b>", "=1+1"], policies)
    offers["sex"] = rng.choice(["F", "M"], policies)
    log_odds = -1 - 0.01 * offers["age"] + (offers["sex"] == "F") * (0.8 + slope * change) + slope * change
    return offers.assign(left=(rng.logistic(size=policies) < log_odds).astype(int))


def study_of(folder, past, upcoming=None, roles=None, **keys):
    renewals = {"source": "past.csv", "columns": COLUMNS | {"lapsed": "left"}}
    files = {"past": past}
    if upcoming is not None:
        renewals["upcoming"] = {"source": "upcoming.csv", "columns": COLUMNS | (roles or {})}
        files["upcoming"] = upcoming
    return write_study(folder, {"name": "small", "renewals": renewals, "factors": FACTORS} | keys, **files)


def test_policies_that_differ_only_in_a_protected_factor_get_the_same_offer(tmp_path):
    past = past_offers()
    women = past[:400].assign(sex="F", id=lambda rows: "F" + rows["id"].astype(str))
    twins = pd.concat([women, women.assign(sex="M", id=women["id"].str.replace("F", "M"))])
    for solver in ("exact", "rate_book", "linearised", "grid"):
        keys = {"solver": solver, "dead_band": 0.03, "rounding": {"step": 1}, "min_retention": 0.73}
        tables = build(study_of(tmp_path, past, twins, optimisation=keys), "optimised_premiums")
        prices = tables("optimised_premiums").frame()
        offers = prices.groupby(prices["policy_id"].str[1:])["optimised_premium"].agg(["size", "nunique"])
        assert len(offers) == 400 and (offers == [2, 1]).all(axis=None)
        assert (prices["optimised_premium"] != prices["offered_premium"]).any()


def test_every_upcoming_offer_reaches_the_file_within_its_own_terms(tmp_path):
    past = past_offers()
    upcoming = past[:300].assign(cap=lambda rows: (1.02 * rows["new"]).where(rows["id"] % 2 == 0))
    upcoming.loc[0, "cost"] = upcoming.loc[1, "new"] = np.nan
    keys = {"optimisation": {"non_renewal_above": 600}, "demand": {"price_test": {"gap": 0.05}}}
    tables = build(
        study_of(tmp_path, past, upcoming, {"ceiling_premium": "cap"}, **keys), "renewal_offers.csv"
    )
    offers = pd.read_csv(tables("renewal_offers_csv").path, index_col="policy_id").join(upcoming)
    assert sorted(offers.index) == list(range(300))
    assert offers.loc[0, ["optimised_premium", "reason"]].tolist() == [past["new"][0], "no_technical_premium"]
    assert offers.loc[1, "offered_premium"] == past["old"][1]
    assert not offers[["optimised_premium", "test_premium"]].gt(offers["cap"] + 1e-9, axis=0).any(axis=None)
    assert "ceiling_premium" in set(offers["reason"])
    tested = offers[offers["cap"].isna() & (offers["test_group"] == "test")]
    assert tested["test_premium"].tolist() == pytest.approx(
        (1.05 * tested["optimised_premium"]).tolist(), abs=0.006
    )
    assert (offers["non_renewal"] == (offers["optimised_premium"] > 600)).all()
    assert "1 of 300 offers have no technical premium" in str(tables("offer_terms").stamp.notes)


@pytest.mark.parametrize(("policies", "factors"), [(1, FACTORS), (50, {})])
def test_a_tiny_book_is_priced_and_reported(tmp_path, policies, factors):
    past = past_offers(50)
    study = study_of(tmp_path, past, past[:policies], factors=factors, demand={"assumed": 0.5})
    tables = build(study, "report")
    assert tables("optimised_premiums").frame()["evidence"].tolist() == ["assumed"] * policies
    assert "Gain from optimised offers" in tables("report").text()


def test_with_no_usable_elasticity_nothing_is_offered_and_the_rest_is_published(tmp_path):
    out = tmp_path / "out"
    publish_directly(study_of(tmp_path, past_offers(slope=-6), optimisation={}), out)
    assert "no usable elasticity" in (out / "report.html").read_text()
    assert not (out / "renewal_offers.csv").exists()
    assert query(out, "FROM optimised_premiums").empty
    assert len(query(out, "FROM expected_loss_ratios")) == 3000


def test_a_floor_out_of_reach_stops_the_run_with_no_prices(tmp_path):
    with pytest.raises(InputError, match="highest reachable retention is"):
        build(study_of(tmp_path, past_offers(), optimisation={"min_retention": 0.99}), "renewal_offers.csv")
    assert not [*tmp_path.rglob("renewal_offers.csv"), *tmp_path.rglob("optimised_premiums.*")]


def test_a_what_if_reprices_each_policy_once_at_its_latest_offer(tmp_path):
    past = past_offers(200).assign(id=np.arange(200) % 150, year=np.where(np.arange(200) < 150, 2021, 2020))
    renewals = {"source": "past.csv", "columns": COLUMNS | {"lapsed": "left", "year": "year"}}
    study = study_of(tmp_path, past, renewals=renewals, demand={"assumed": 0.5})
    prices = build(study, "optimised_premiums")("optimised_premiums").frame()
    assert sorted(prices["offered_premium"]) == sorted(past["new"][:150])


def test_changing_a_bound_refits_no_model(tmp_path):
    fingerprints = []
    for cap in (0.1, 0.05):
        pipeline = plan(
            study_of(tmp_path, past_offers(5), optimisation={"max_increase": cap}), tmp_path / "out"
        )
        fingerprints.append(pipeline.expected_fingerprints().items())
    stages = {pipeline.makers[name].stage for name, _ in fingerprints[0] ^ fingerprints[1]}
    assert "optimisation" in stages and stages <= {"optimisation", "monitoring", "warehouse", "report"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by_level": [{"factor": "sex", "levels": ["F"], "max_increase": 0}]}, '"sex" is protected'),
        ({"grid": {"factors": ["sex"]}}, '"sex" is protected'),
        ({"step_by_step": {"factor": "agee"}}, 'Did you mean "age"'),
        ({"by_level": [{"factor": "age", "levels": ["20"]}]}, '"age" is numeric'),
        ({"min_retention": "85%"}, "neither a number"),
        ({"min_retention": 85}, "min_retention"),
        ({"max_increase": 10}, "max_increase"),
        ({"grid": {"groups": 4}}, "scenarios"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        plan(study_of(tmp_path, past_offers(5), optimisation=keys), tmp_path / "out")


def test_a_spreadsheet_runs_no_policy_number_as_a_formula():
    text = offers_csv(pd.DataFrame({"policy_id": ["=1+1", "@A1", "007", "-12"], "year": 2025}))
    assert pd.read_csv(io.StringIO(text), dtype=str)["policy_id"].tolist() == ["'=1+1", "'@A1", "007", "-12"]
