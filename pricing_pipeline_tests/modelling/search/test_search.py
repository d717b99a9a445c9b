import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricing_pipeline.modelling.pricing.main_effects import fit_main_effects, other_covers
from pricing_pipeline.modelling.search.candidates import fine_edges
from pricing_pipeline.stages.tariff.fitting import fit_cover
from pricing_pipeline.stages.tariff.settings import TariffSettings
from pricing_pipeline_tests.modelling.books import book, factors, fitted, names, relativity, term

ROWS = book()


@pytest.fixture(scope="module")
def fit():
    return fitted(ROWS)


def chosen(fit):
    return [contender.name for contender in fit.contenders if contender.selected]


def error(fit, rows):
    return np.abs(np.log(fit.released.premium / rows["true_premium"])).mean()


def test_it_finds_the_step_and_the_regions_and_drops_the_noise(fit):
    assert names(fit) == ["age", "region"]
    assert 30 in term(fit, "age").levels[0].edges
    assert len(term(fit, "age").labels) <= 5
    assert relativity(fit, "region", "north") / relativity(fit, "region", "south") == pytest.approx(
        2.25, rel=0.15
    )
    assert error(fit, ROWS) < 0.05
    assert chosen(fit) == ["poisson", "gamma", "frequency_severity"]


def test_the_tables_give_the_fitted_premiums_which_add_up_to_the_losses(fit):
    premium = fit.released.tariff.price(ROWS)["technical_premium"]
    np.testing.assert_allclose(premium, fit.released.premium, rtol=1e-12)
    assert premium @ ROWS["exposure"] == pytest.approx(ROWS["ultimate"].sum(), rel=1e-12)


def test_the_hold_out_steers_nothing(fit):
    rows, held = ROWS.copy(), ROWS["sample"] == "test"
    rows.loc[held & (rows["noise"] == "a"), ["claim_count", "modelled_amount", "ultimate"]] = [5, 1e5, 1e6]
    rows.loc[held, "age"] = rows.loc[held, "age"].to_numpy()[::-1]
    assert fitted(rows).judged.tariff == fit.judged.tariff


def test_the_currency_changes_no_relativity(fit):
    cents = fitted(
        ROWS.assign(modelled_amount=ROWS["modelled_amount"] * 100, ultimate=ROWS["ultimate"] * 100)
    )
    np.testing.assert_allclose(cents.released.premium, 100 * fit.released.premium, rtol=1e-4)


def test_a_planted_interaction_gets_a_table():
    rows = book(extra=lambda rows, rng: np.where((rows["age"] >= 42) & (rows["region"] == "east"), 2.5, 1))
    found = fitted(rows)
    assert names(found) == ["age", "region", "age x region"]
    assert error(found, rows) < error(fitted(rows, max_interactions=0), rows) / 2
    np.testing.assert_allclose(found.released.tariff.price(rows)["technical_premium"], found.released.premium)


def test_a_slope_that_differs_by_region_is_not_cut_into_one_step():
    def extra(rows, rng):
        return np.exp((rows["age"] - 34) * rows["region"].map({"north": 0.02, "east": -0.02}).fillna(0))

    rows = book(20_000, extra=extra)
    found = fitted(rows)
    assert min(term(found, "age x region").shape) > 2
    assert error(found, rows) < 0.75 * error(fitted(rows, max_interactions=0), rows)


def test_a_pair_can_follow_a_jagged_factor():
    def extra(rows, rng):
        return np.where(rows["age"].isin([33, 37, 42, 46]), np.where(rows["region"] == "north", 7, 2.5), 1)

    rows = book(extra=extra)
    assert error(fitted(rows), rows) < 0.7 * error(fitted(rows, max_interactions=0), rows)


def test_overdispersed_counts_and_lognormal_costs_have_the_lower_aic():
    rows = book(
        extra=lambda rows, rng: rng.gamma(0.7, 1 / 0.7, len(rows)),
        costs=lambda counts, rng: counts * rng.lognormal(0, 1.2 / np.sqrt(np.maximum(counts, 1))),
    )
    tried = {contender.name: contender for contender in fitted(rows).contenders}
    assert tried["negative_binomial"].aic < tried["poisson"].aic
    assert tried["negative_binomial"].family.parameter == pytest.approx(0.7, rel=0.2)
    assert tried["lognormal"].aic < tried["gamma"].aic


@pytest.mark.parametrize(
    "choice", [{"frequency": "negative_binomial"}, {"severity": "lognormal"}, {"pure_premium": "tweedie"}]
)
def test_each_family_gives_a_balanced_tariff_near_the_truth(choice):
    fit = fitted(ROWS, **choice)
    assert set(choice.values()) < set(chosen(fit))
    assert fit.released.premium @ ROWS["exposure"] == pytest.approx(ROWS["ultimate"].sum())
    assert error(fit, ROWS) < 0.07


def test_a_known_offset_is_not_learnt_twice():
    offset = np.where(ROWS["age"] < 30, 2.0, 1.0)
    found = fit_main_effects(ROWS, factors(), offset=offset)
    for tariff in (found.tariff, found.released(offset)):
        young, old = tariff.price(ROWS.head(2).assign(region="south", age=[29.0, 30.0]))["frequency"]
        assert young / old == pytest.approx(1, abs=0.02)
    assert np.abs(np.log(found.premium / ROWS["true_premium"])).mean() < 0.05


def test_a_flat_load_is_added_to_every_premium():
    flat = 40 * ROWS["exposure"]
    fit = fitted(ROWS.assign(flat_amount=flat, ultimate=ROWS["ultimate"] + flat))
    assert fit.released.tariff.flat_load == pytest.approx(40)
    assert fit.released.modelled @ ROWS["exposure"] == pytest.approx(ROWS["modelled_amount"].sum())


@given(st.integers(0, 1000), st.integers(2, 100), st.sampled_from([0, 1, 6]), st.sampled_from([0, 0.6]))
def test_fine_bands_rise_and_none_is_empty(seed, most, places, zeros):
    rng = np.random.default_rng(seed)
    values = (rng.lognormal(3, 2, 2000) * (rng.random(2000) >= zeros)).round(places)
    edges = fine_edges(values, most)
    assert 0 < len(edges) < most
    assert pd.cut(values, [-np.inf, *edges, np.inf], right=False).value_counts().min() > 0


def test_three_factors_can_share_a_table():
    def extra(rows, rng):
        return np.where((rows["age"] >= 38) & (rows["region"] == "north") & (rows["noise"] == "a"), 4, 1)

    rows = book(extra=extra)
    found = fitted(rows)
    assert "age x region x noise" in names(found) and error(found, rows) < 0.08
    np.testing.assert_allclose(found.released.tariff.price(rows)["technical_premium"], found.released.premium)


def test_a_small_cover_borrows_from_covers_like_it_and_not_from_others():
    def extra(rows, rng):
        rows["trade"] = rng.integers(0, 30, len(rows)).astype(str)
        return np.exp(0.4 * np.sin(rows["trade"].astype(int) ** 2))

    chosen, small, large = (
        factors(trade={"kind": "categorical"}),
        book(700, 1, extra=extra),
        book(extra=extra),
    )
    alone = fitted(small, chosen)
    borrowing = fit_cover(small, chosen, TariffSettings(), 0, other_covers(small, [large], chosen, 0))
    assert error(borrowing, small) < 0.7 * error(alone, small)
    unlike = large.assign(claim_count=np.random.default_rng(0).poisson(100 / large["true_premium"]))
    wary = fit_cover(small, chosen, TariffSettings(), 0, other_covers(small, [unlike], chosen, 0))
    assert wary.released.tariff == alone.released.tariff
