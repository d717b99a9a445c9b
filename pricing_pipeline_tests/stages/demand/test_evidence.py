"""What each kind of book can and cannot say about price."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

from pricing_pipeline.modelling.glm.regression import Predictor, Predictors
from pricing_pipeline.modelling.splits import whole_book
from pricing_pipeline.stages.demand import behaviour, policies, validation
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.splits import factor_splits
from pricing_pipeline.study.factors import Factor
from pricing_pipeline_tests.stages.demand.books import FACTORS, Learnt, draw, simulate, true_elasticities


def repriced(offers, ratio):
    return offers.assign(offered_premium=(offers["current_premium"] * ratio).round(2))


def test_a_price_test_sees_through_a_hidden_confounder_that_fools_the_observational_model():
    offers = simulate(40_000, hidden=1.5, gap=0.04)
    truth = true_elasticities(offers, whole_book(len(offers)))[0]
    tested, observed = Learnt(offers).conclusion, Learnt(offers.assign(test_group=None)).conclusion
    assert (tested.evidence, observed.evidence) == ("randomised", "observational")
    assert abs(tested.elasticity - truth) < 2.5 * tested.std_error
    assert truth - observed.elasticity > 10 * observed.std_error


def test_offers_outside_the_test_do_not_tilt_its_slope():
    offers = simulate(30_000, hidden=1.0)
    outside = draw(repriced(simulate(30_000, 1).assign(test_group=None), 1.3), 0.97)
    alone, both = Learnt(offers), Learnt(pd.concat([offers, outside], ignore_index=True))
    slope = [validation.price_slopes(own.response, own.prices).iloc[-1] for own in (alone, both)]
    assert abs(slope[0]["slope"] - slope[1]["slope"]) < 2 * slope[0]["std_error"]


def test_selection_keeps_what_matters_and_what_drives_the_price():
    offers = simulate(20_000, gap=0, noise=0.08)
    offers = offers.assign(
        offered_premium=offers["offered_premium"] * np.where(offers["colour"] == "red", 1.05, 1)
    )
    learnt = Learnt(
        offers.assign(noise=np.arange(len(offers)) % 7.0), FACTORS | {"noise": Factor(kind="numeric")}
    )
    assert learnt.model.drivers == ["record", "colour"]
    assert (learnt.status["age"], learnt.status["noise"]) == ("significant", "not_significant")
    slopes = [term.levels.labels for term in learnt.model.terms if term.role == "interaction"]
    assert slopes == [["agent, broker", "web"]]


def test_level_elasticities_agree_with_a_full_refit_and_its_delta_method():
    offers = simulate(gap=0, noise=0.08)
    offers = offers.assign(
        y=offers["lapsed"] * 1, x=np.log(offers["offered_premium"] / offers["current_premium"])
    )
    factors = {name: FACTORS[name] for name in ("record", "colour")}
    learnt = Learnt(offers, factors, price_interactions=[], significance=1)
    found = learnt.response.by(factor_splits(offers, factors)[1])
    peer = smf.logit("y ~ record + colour + np.log(current_premium) + x:colour", offers).fit(disp=0)

    def elasticity(coefficients):
        lapse = expit(peer.model.exog @ coefficients)[offers["colour"] == "blue"]
        return (
            coefficients[peer.params.index.get_loc("x:colour[blue]")]
            * lapse
            @ (1 - lapse)
            / (1 - lapse).sum()
        )

    fitted = peer.params.to_numpy()
    gradient = (
        np.array(
            [elasticity(fitted + step) - elasticity(fitted - step) for step in 1e-5 * np.eye(len(fitted))]
        )
        / 2e-5
    )
    assert found.elasticity[0] == pytest.approx(elasticity(fitted), abs=0.1 * found.std_error[0])
    assert found.std_error[0] == pytest.approx(np.sqrt(gradient @ peer.cov_params() @ gradient), rel=0.03)


@pytest.mark.parametrize("price_term", ["log_change", "premium"])
def test_a_policys_elasticity_is_the_derivative_of_its_predicted_retention(price_term):
    offers = simulate(gap=0, noise=0.08)
    offers["market_premium"] = offers["current_premium"] * np.random.default_rng(0).lognormal(
        0, 0.1, len(offers)
    )
    learnt = Learnt(offers, price_term=price_term, price_interactions=["channel"])

    def priced(ratio):
        dearer = offers.assign(offered_premium=offers["offered_premium"] * ratio)
        past, listed = learnt.response.variables, dearer["offered_premium"]
        return Response(learnt.model, learnt.model.for_upcoming(dearer, learnt.prices, past, listed))

    derivative = np.log((1 - priced(1).fit.lapse) / (1 - priced(np.exp(1e-6)).fit.lapse)) / 1e-6
    found = policies.from_logit(learnt.response, priced(1))
    assert found.elasticity == pytest.approx(derivative, rel=1e-4)
    draws = np.random.default_rng(0).multivariate_normal(
        learnt.model.coefficients, learnt.model.covariance, 300
    )
    redrawn = [priced_draw(learnt.response, own) for own in draws]
    assert found.std_error.mean() == pytest.approx(np.std(redrawn, axis=0).mean(), rel=0.1)


def priced_draw(response, coefficients):
    return response.slopes.predict(coefficients) * expit(response.fit.design.predict(coefficients))


def test_principal_errors_keep_the_covariance_or_at_least_that_of_the_mean():
    rng = np.random.default_rng(0)
    for size in (5, 20):
        design, root = Predictors([Predictor(np.arange(60) % size, size)], 60), rng.normal(size=(size, size))
        errors = np.array(policies.principal_errors(design, root @ root.T))
        whole = (root @ root.T)[np.ix_(*[np.arange(60) % size] * 2)]
        assert (errors.T @ errors).mean() == pytest.approx(whole.mean())
        assert np.allclose(errors.T @ errors, whole) == (size <= policies.MOST_ERRORS)


def test_a_segment_with_the_wrong_sign_gets_the_floor():
    offers = simulate(20_000)
    change = np.log(offers["offered_premium"] / offers["current_premium"])
    learnt = Learnt(draw(offers, expit(1.7 - np.where(offers["channel"] == "web", -3, 6) * change)))
    found = policies.from_logit(learnt.response, learnt.response)
    assert found.elasticity.min() > 0
    assert f"{(offers['channel'] == 'web').sum():,} offers" in found.warnings[0]


BOOK = simulate(3000, gap=0)


@pytest.mark.parametrize(
    ("offers", "why"),
    [
        (repriced(BOOK, 1.03), "every offer has the same price change, +3.0%"),
        (repriced(BOOK, np.where(BOOK["record"] == "claims", 1.25, 0.95)), "follows from record"),
        (BOOK.assign(offered_premium=np.nan), "do not show the premium that leavers refused"),
        (repriced(BOOK, np.where(BOOK["lapsed"], np.nan, BOOK["age"] / 45)), "known for 0% of leavers"),
        (repriced(BOOK, np.where(BOOK["lapsed"], 1, BOOK["age"] / 45)), "not the premium that was refused"),
        (BOOK.assign(current_premium=np.nan), "no current premium"),
        (simulate(gap=0, noise=0.08, slope=-4), "has the wrong sign"),
        (simulate(gap=0, slope=0), "cannot be told from zero"),
        (BOOK.assign(lapsed=BOOK["offered_premium"] > 1.1 * BOOK["current_premium"]), "exactly"),
    ],
)
def test_a_book_that_cannot_show_the_effect_of_price_gets_a_model_and_the_reason(offers, why):
    learnt = Learnt(offers)
    assert why in learnt.conclusion.statement
    assert not learnt.conclusion.usable
    assert learnt.response.fit.lapse.mean() == pytest.approx(offers["lapsed"].mean())


def test_a_flat_rise_that_differs_by_year_gives_a_year_on_year_elasticity():
    offers = simulate(40_000, gap=0).assign(year=2023.0 + np.arange(40_000) % 2)
    offers = repriced(offers, np.where(offers["year"] == 2024, 1.06, 1))
    found = Learnt(draw(offers, np.where(offers["year"] == 2024, 0.771, 0.8))).conclusion
    assert (found.usable, found.method, found.evidence) == (True, "variation_rate", "year_on_year")
    assert abs(found.elasticity - 0.604) < 2.5 * found.std_error


def test_arms_that_were_not_drawn_at_random_are_not_called_randomised():
    offers = simulate()
    learnt = Learnt(offers[(offers["test_group"] != "higher") | (offers["channel"] != "web")])
    assert "differ in channel" in learnt.warnings
    assert {method.evidence for method in learnt.methods.values()} == {"observational"}


def test_arms_that_copy_a_factor_give_no_elasticity():
    web = BOOK["channel"] == "web"
    offers = repriced(BOOK, np.where(web, 1.05, 1)).assign(test_group=np.where(web, "test", "control"))
    assert "follows from channel" in Learnt(offers).conclusion.statement


def test_arms_with_one_price_are_no_test():
    learnt = Learnt(BOOK.assign(test_group=np.where(np.arange(len(BOOK)) % 2, "a", "b")))
    assert "shows no price test" in learnt.warnings
    assert learnt.conclusion.evidence == "observational"


def test_a_channel_whose_five_policies_all_lapse_is_flagged_and_shrunk():
    offers = simulate()
    offers.loc[:4, ["channel", "lapsed", "sample"]] = ["kiosk", True, "train"]
    learnt = Learnt(offers, price_interactions=["channel"])
    assert 'all of the 5 offers of "kiosk" lapsed' in learnt.warnings
    odds = pd.concat(validation.odds_ratios(learnt.response)).set_index(["term", "level"])
    assert odds["shrunk"]["channel", "kiosk"]
    assert 1 < odds["odds_ratio"]["channel", "kiosk"] < 3
    assert learnt.response.slope[0] == learnt.response.slope[offers["channel"] == "agent"][0]
    assert np.isnan(learnt.response.by(factor_splits(offers, FACTORS)[1]).elasticity).tolist() == [0, 0, 1, 0]


def test_a_copied_factor_is_named_and_dropped():
    learnt = Learnt(BOOK.assign(route=BOOK["channel"].str.upper()), FACTORS | {"route": FACTORS["channel"]})
    assert "route copies channel" in learnt.warnings
    assert learnt.model.coefficients == pytest.approx(Learnt(BOOK).model.coefficients)


def test_the_hold_outs_outcomes_do_not_reach_the_judged_model():
    flipped = BOOK.assign(lapsed=BOOK["lapsed"] ^ (BOOK["sample"] == "test"))
    assert Learnt(flipped).model.judged == Learnt(BOOK).model.judged


@pytest.mark.parametrize(("share", "verdict"), [(0, "this_year"), (1, "cumulative"), (0.5, "partial")])
def test_memory_of_last_years_change(share, verdict):
    size = 30_000
    first, second = simulate(size).assign(year=2023.0), simulate(size, 1)
    before, now = (np.log(own["offered_premium"] / own["current_premium"]) for own in (first, second))
    offers = pd.concat([first, draw(second, expit(2 - 4 * (now + share * before)))], ignore_index=True)
    learnt = Learnt(offers)
    previous = np.r_[np.full(size, -1), np.where(first["lapsed"], -1, np.arange(size))]
    found = behaviour.memory(learnt.response, learnt.prices, previous).iloc[0]
    assert found["verdict"] == verdict
    assert abs(found["lagged_elasticity"] - share * found["elasticity"]) < 3 * found["lagged_std_error"]


def test_plasticity_shows_customers_who_react_only_to_rises():
    offers = simulate(60_000, gap=0, noise=0.15)
    change = np.log(offers["offered_premium"] / offers["current_premium"])
    learnt = Learnt(draw(offers, expit(2 - 4 * change.clip(lower=0))), price_interactions=[])
    bands = behaviour.plasticity(learnt.methods["logistic"], learnt.prices, learnt.lapsed).set_index("band")
    assert abs(bands["elasticity"]["below -10%"]) < 3 * bands["std_error"]["below -10%"]
    assert bands["elasticity"]["+20% and over"] > 1


@pytest.mark.parametrize("step", [0, 0.06])
def test_a_step_at_round_numbers_is_found_only_where_there_is_one(step):
    offers = simulate(40_000)
    learnt = Learnt(draw(offers, offers["true_retention"] - step * (offers["offered_premium"] % 100 < 30)))
    found = behaviour.round_numbers(learnt.response, 100, 0.6).iloc[0]
    assert abs(found["gap"] - step) < 2.5 * found["std_error"]
    assert np.isnan(found["worth"]) == (step == 0)


def test_breaks_in_retention_and_elasticity_are_flagged_in_their_year():
    years = [simulate(15_000, n, slope=9 if n == 3 else 3).assign(year=2020.0 + n) for n in range(4)]
    years[2] = draw(years[2], years[2]["true_retention"] - 0.04)
    learnt = Learnt(pd.concat(years, ignore_index=True))
    periods = behaviour.retention_by_period(learnt.response, learnt.methods["logistic"], learnt.prices)
    assert periods["retention_break"].tolist()[:3] == [False, False, True]
    assert periods["elasticity_break"].tolist() == [False, False, False, True]
    assert periods["expected_retention"].mean() == pytest.approx(periods["retention"].mean())
