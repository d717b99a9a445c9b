import numpy as np
import pytest

from pricing_pipeline import InputError
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.stages.optimisation.repricing import reprice
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.terms import offer_terms
from pricing_pipeline_tests.stages.optimisation.books import Plain, offers_of, random_offers


def bounds(frame, commercial=None, **settings):
    terms = offers_of(frame, commercial, **settings).terms
    return terms[["lowest", "lowest_reason", "highest", "highest_reason"]].to_numpy().tolist()


def test_the_tightest_bound_holds_and_is_named():
    frame = random_offers(
        3,
        offered_premium=[200.0, 1000, 500],
        floor_premium=[np.nan, np.nan, 490.005],
        ceiling_premium=[np.nan, np.nan, 510.009],
    )
    assert bounds(frame, max_increase_amount=60, max_decrease_amount=30) == [
        [180, "max_decrease", 220, "max_increase"],
        [970, "max_decrease_amount", 1060, "max_increase_amount"],
        [490.01, "floor_premium", 510, "ceiling_premium"],
    ]


def test_caps_by_level_replace_the_books_and_the_tightest_of_them_holds():
    frame = random_offers(4, offered_premium=100.0, region=["N", "N", "S", None], age=[20, 25, 20, np.nan])
    rules = [
        {"factor": "region", "levels": ["N"], "max_increase": 0.2},
        {"factor": "age", "below": 25, "max_increase": 0.03},
    ]
    assert [row[2] for row in bounds(frame, by_level=rules)] == [103, 120, 103, 110]


def test_a_level_that_no_offer_has_is_warned_of():
    frame = random_offers(2, region="North")
    settings = Optimisation(by_level=[{"factor": "region", "levels": ["Nort"], "max_increase": 0}])
    assert 'Did you mean "North"' in offer_terms(frame, frame, settings, None).warnings[0]


def test_bounds_can_follow_the_current_premium():
    frame = random_offers(1, current_premium=100.0, offered_premium=125.0)
    assert bounds(frame, relative_to="current_premium") == [[90, "max_decrease", 110, "max_increase"]]


def test_a_ceiling_below_the_deepest_cut_names_the_policy_and_the_change_it_needs():
    frame = random_offers(2, offered_premium=100.0, ceiling_premium=[120, 80])
    with pytest.raises(InputError, match=r'"P1": max_decrease.*90\.00.*ceiling_premium.*80\.00.*-20\.00%'):
        bounds(frame)


def test_prices_keep_their_ending_and_stay_off_the_hundreds():
    settings = {"rounding": {"step": 1, "ending": 0.99, "round_number": 100, "round_number_margin": 0.017}}
    found = reprice(offers_of(random_offers(600), **settings), [], Optimisation(**settings))
    assert (np.round(found.prices * 100) % 100 == 99).all()
    assert (found.prices % 100 > 1.7 * (found.prices // 100)).all()
    assert (found.prices[found.reasons == "round_number"] % 100 > 99).any()


def test_the_margin_is_net_of_tax_commission_and_variable_expenses():
    frame = random_offers(2, source=["direct", "broker"])
    terms = {"variable_expense": 0.05, "commission": 0.02, "commission_by_source": {"broker": 0.15}}
    offers = offers_of(frame, Commercial(**terms, tax=0.25, premiums_include_tax=True))
    plain = Plain(frame)
    expected = plain.kept @ (plain.offered / 1.25 * [0.93, 0.8] - plain.cost)
    assert offers.outcome(plain.offered)["margin"] == pytest.approx(expected)
