"""Price tests that are continuous, or random only within strata."""

import numpy as np
import pytest
import yaml
from scipy.special import expit

from pricing_pipeline_tests.stages.demand.books import FACTORS, Learnt, draw, simulate
from pricing_pipeline_tests.support import build, real_study, write_study


@pytest.mark.parametrize("stratified", [True, False])
def test_the_loan_offers_are_randomised_only_within_their_strata(tmp_path, stratified):
    """Karlan and Zinman's elasticity of applications is about 0.27."""
    path = real_study("loan_offers", tmp_path)
    study = yaml.safe_load(path.read_text())
    study["renewals"] |= {} if stratified else {"randomised": True}
    tables = build(write_study(tmp_path, study), "elasticity_evidence")
    book = tables("elasticity_evidence").frame().iloc[0]
    assert book["evidence"] == ("randomised" if stratified else "observational")
    if stratified:
        assert abs(book["elasticity"] - 0.27) < 1.96 * book["std_error"] < 0.1
    else:
        assert "differ in risk" in str(tables("lapse_fit_json").stamp.notes)


@pytest.mark.parametrize("arms", [True, False])
def test_strata_that_are_no_factor_do_not_bias_the_elasticity(arms):
    """Those with claims are mostly given the dearer prices, and leave far less."""
    offers, rng = simulate(20_000, gap=0), np.random.default_rng(2)
    claims = (offers["record"] == "claims").to_numpy()
    dearer = rng.random(len(offers)) < np.where(claims, 0.8, 0.3)
    change = 0.15 * dearer if arms else rng.uniform(0, 0.2, len(offers)) + 0.1 * claims
    lapse = expit(-1.5 - 2 * claims + 4 * change)
    offers = draw(offers, 1 - lapse).assign(
        offered_premium=offers["current_premium"] * np.exp(change),
        test_group=np.where(dearer, "dearer", "control") if arms else None,
        test_stratum=offers["record"],
    )
    book = Learnt(offers, {name: own for name, own in FACTORS.items() if name != "record"}).conclusion
    assert book.evidence == "randomised"
    assert book.elasticity == pytest.approx(
        np.average(4 * lapse, weights=1 - lapse), abs=2.5 * book.std_error
    )
    assert Learnt(offers.assign(test_stratum="all")).conclusion.evidence == "observational"


def test_many_small_strata_raise_no_false_alarm():
    offers = simulate(6000, gap=0)
    small = offers["record"] + (offers.index // 12).astype(str)
    assert Learnt(offers.assign(test_stratum=small)).conclusion.evidence == "randomised"
