"""The simulated insurers' claims, carried to ultimate, beside what they truly cost."""

import json

import pandas as pd
import pytest

from pricing_pipeline.demo.books import write_demo
from pricing_pipeline_tests.support import build


def test_developed_ultimates_land_near_the_truth_and_amounts_as_read_do_not(demo):
    truth = demo.truth["development"]
    years = demo.query(
        "SELECT year::VARCHAR AS year, sum(amount) AS amount, sum(ultimate) AS ultimate, "
        "count(*) FILTER (amount > 0) AS reported, sum(claim_count) AS claim_count "
        "FROM ultimate_losses WHERE cover = 'liability' GROUP BY year ORDER BY year"
    ).set_index("year")
    costs, counts = (pd.Series(truth[name]["liability"]) for name in ("ultimates", "claim_counts"))
    last = years.iloc[-1]
    assert last["amount"] < 0.7 * costs.iloc[-1]
    assert last["reported"] < 0.85 * counts.iloc[-1]
    assert years["ultimate"].to_dict() == pytest.approx(costs.to_dict(), rel=0.08)
    assert years["claim_count"].to_dict() == pytest.approx(counts.to_dict(), rel=0.04)


def test_the_true_cost_lies_within_two_of_macks_standard_errors(demo):
    totals = demo.query("FROM reserve_totals").set_index("segment")
    assert set(totals.index) == set(demo.truth["ultimate_losses"])
    for cover, cost in demo.truth["ultimate_losses"].items():
        latest, ultimate, error = totals.loc[cover, ["latest", "ultimate", "std_error"]]
        assert abs(ultimate - cost) < 2 * error < abs(latest - cost)


def test_the_claims_add_up_to_their_triangles(demo):
    claims = demo.query("SELECT cover, year, sum(ultimate) FROM ultimate_losses GROUP BY ALL ORDER BY ALL")
    origins = demo.query("SELECT segment, origin, ultimate FROM reserves ORDER BY ALL")
    assert list(claims.iloc[:, -1]) == pytest.approx(list(origins["ultimate"]), rel=1e-9)


def test_indexation_undoes_the_property_books_inflation(tmp_path):
    write_demo(tmp_path, "property", 5000)
    losses = build(tmp_path / "study.yaml", "ultimate_losses")("ultimate_losses").frame()
    cost = json.loads((tmp_path / "truth.json").read_text())["ultimate_losses"]["all"]
    assert losses["amount"].sum() < 0.95 * cost
    assert losses["ultimate"].sum() == pytest.approx(cost, abs=0.01 * len(losses))
