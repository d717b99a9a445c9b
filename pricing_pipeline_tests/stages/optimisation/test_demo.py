"""The demo's offers, judged under the true demand curve, which the pipeline never sees."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from pricing_pipeline.demo.motor.demand_curve import TRUE_DEMAND_FILE
from pricing_pipeline.graph.studies import load_study
from pricing_pipeline.stages.optimisation.levels import split_values
from pricing_pipeline.stages.optimisation.thresholds import ProjectedYears, decide, threshold_elasticity
from pricing_pipeline_tests.stages.optimisation.books import Plain


@pytest.fixture(scope="module")
def truth(demo):
    """Costs are grossed up for variable expenses, which scales every margin alike."""
    offers = demo.query(
        "SELECT policy_id, offered_premium, optimised_premium, technical_premium * offered_premium "
        "/ (baseline_margin / baseline_retention + technical_premium) AS technical_premium "
        "FROM optimised_premiums WHERE margin IS NOT NULL"
    )
    curves = pd.read_csv(demo.extracts / TRUE_DEMAND_FILE, dtype={"policy_id": str})
    offers = offers.merge(curves.rename(columns={"offered_premium": "listed"}), validate="1:1")
    # The true curves are given at the file's premiums, and the offers start from the proposed ones.
    odds = (1 / offers["retention"] - 1) * (offers["offered_premium"] / offers["listed"]) ** offers["slope"]
    return Plain(offers.assign(retention=1 / (1 + odds), elasticity=offers["slope"] * odds / (1 + odds)))


def test_offers_start_from_the_proposed_premium_and_keep_to_its_caps(demo):
    offers = demo.query(
        "SELECT offer.*, proposed_premium FROM optimised_premiums AS offer "
        "JOIN proposed_premiums USING (policy_id)"
    )
    caps = load_study(demo.extracts / "study.yaml").rate_change
    change = (offers["optimised_premium"] / offers["current_premium"] - 1).round(4)
    assert len(offers) > 10_000 and (offers["offered_premium"] == offers["proposed_premium"]).all()
    assert change.between(-caps.max_decrease, caps.max_increase).all()


def test_the_offers_beat_the_baseline_and_a_flat_change_at_equal_retention(truth):
    prices = truth.frame["optimised_premium"].to_numpy()
    kept = truth.retention(prices).mean()
    flat = brentq(lambda ratio: truth.retention(ratio * truth.offered).mean() - kept, 0.8, 1.2)
    assert kept == pytest.approx(truth.kept.mean(), abs=0.005)
    assert truth.margin(prices) > 1.02 * truth.margin(truth.offered)
    assert truth.margin(prices) > 1.02 * truth.margin(flat * truth.offered)


def test_the_step_by_step_loop_climbs_toward_the_true_optimum(truth):
    """Each year draws real lapses under a price test of 5% either way, and decides on those alone."""
    rng, split = np.random.default_rng(0), split_values("", pd.Series(truth.cost / truth.offered))
    ratios, climb = np.ones(split.size), [truth.margin(truth.offered)]
    for _ in range(20):
        prices, dearer = truth.offered * ratios[split.codes], rng.random(len(truth.offered)) < 0.5
        renewed = rng.random(len(prices)) < truth.retention(prices * np.where(dearer, 1.05, 1 / 1.05))
        arms = [(split.means(renewed, arm), split.sums(arm)) for arm in (dearer, ~dearer)]
        elasticity = np.log(arms[1][0] / arms[0][0]) / np.log(1.05**2)
        std_error = np.sqrt(sum((1 - kept) / kept / size for kept, size in arms)) / np.log(1.05**2)
        year = ProjectedYears(arms[0][0][None], split.means(truth.cost / prices, renewed * prices)[None])
        threshold = threshold_elasticity(year, 0, "margin")
        ratios *= 1.02 ** decide(elasticity, 1.96 * std_error, threshold, threshold)
        climb.append(truth.margin(truth.offered * ratios[split.codes]))
    tried = np.linspace(0.5, 3, 126)[:, None] * truth.offered
    best = np.max(
        [split.sums((prices - truth.cost) * truth.retention(prices)) for prices in tried], axis=0
    ).sum()
    assert (np.diff(climb) >= 0).all()
    assert climb[-1] - climb[0] > 0.7 * (best - climb[0])


def test_the_first_step_that_the_pipeline_advises_truly_pays(demo, truth):
    advice = demo.query("SELECT decision FROM price_decisions WHERE stepped")["decision"]
    split = split_values("", pd.Series(truth.cost / truth.offered).round(2))
    prices = truth.offered * advice.map({"raise": 1.02, "hold": 1, "cut": 1 / 1.02}).to_numpy()[split.codes]
    gains = split.sums(
        (prices - truth.cost) * truth.retention(prices) - (truth.offered - truth.cost) * truth.kept
    )
    assert (advice != "hold").any() and (gains[advice != "hold"] > 0).all()


def test_changes_by_level_add_up_to_the_book_and_cover_the_boxes(demo):
    sums = demo.query(
        "SELECT factor, sum(policies) AS policies, sum(margin) AS margin FROM price_changes GROUP BY 1"
    )
    book = demo.query("SELECT count(margin), sum(margin) FROM optimised_premiums").to_numpy()[0]
    assert "PRIM box" in set(sums["factor"])
    assert np.allclose(sums.query("factor != 'PRIM box'")[["policies", "margin"]], book)
