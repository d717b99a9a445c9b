"""Every awkward book gets a stated fallback or a clear error, through the whole stage."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError, PricingError
from pricing_pipeline.modelling.glm.solver import NotConvergedError
from pricing_pipeline.stages.tariff import inference
from pricing_pipeline.stages.tariff.validation import by_level, judging, residuals
from pricing_pipeline_tests.modelling.books import book, bounds, factors, fitted, names, relativity

ROWS = book(2500)
TEXT, NUMBER = {"kind": "categorical"}, {"kind": "numeric"}
LOSSES = ["claim_count", "modelled_amount", "ultimate"]


def without_claims(rows, where):
    return rows.assign(**{name: rows[name].mask(where, 0) for name in LOSSES})


def staged(rows, chosen=None, **settings):
    """Fits and validates, and checks that every row has a premium inside its interval."""
    chosen = factors() if chosen is None else chosen
    fit = fitted(rows, chosen, **settings)
    assert np.isfinite(judging.judge(fit, rows, 0).fits[["deviance", "gini", "rmse"]]).all(axis=None)
    assert np.isfinite(inference.coefficients(fit)[["estimate", "std_error"]]).all(axis=None)
    assert np.isfinite(inference.search_paths(fit)["cv_deviance"]).all()
    assert np.isfinite(residuals.residual_quantiles(fit.judged_models, 0)["residual"]).all()
    assert set(inference.factor_tests(fit)["factor"]) >= set(chosen)
    assert set(by_level.level_fits(fit, by_level.shown_factors(fit, rows, chosen))["factor"]) == set(chosen)
    premium, (lower, upper) = fit.released.tariff.price(rows)["technical_premium"], bounds(fit)
    assert ((premium > 0) & (lower < premium) & (premium < upper)).all()
    assert premium @ rows["exposure"] == pytest.approx(rows["ultimate"].sum())
    return fit


@pytest.mark.parametrize("claims", [1, 30])
def test_a_cover_with_few_claims_gets_a_flat_premium_and_a_warning(claims):
    rows = ROWS.assign(sample="train")
    fit = staged(
        without_claims(rows, (rows["claim_count"] != 1) | ((rows["claim_count"] == 1).cumsum() > claims))
    )
    assert names(fit) == []
    assert f"too few claims to select factors: {claims}," in fit.warnings[0]


def test_a_cover_with_no_claims_is_refused():
    with pytest.raises(InputError, match="no claim with a cost"):
        fitted(without_claims(ROWS, ROWS["sample"] == "train"))


@pytest.mark.parametrize(
    ("copy", "kind", "original"),
    [(ROWS["region"].str.upper(), TEXT, "region"), (2025 - ROWS["age"], NUMBER, "age")],
)
def test_a_copy_is_named_and_dropped(copy, kind, original):
    fit = staged(ROWS.assign(twin=copy), factors(twin=kind), challengers=False)
    assert "twin" not in names(fit)
    assert fit.warnings == [f"twin copies {original}, so twin is left out of the tariff."]


def test_a_measure_in_other_units_is_a_copy():
    area = np.random.default_rng(0).lognormal(5, 1, len(ROWS))
    fit = fitted(ROWS.assign(metres=area, feet=(10.764 * area).round()), factors(metres=NUMBER, feet=NUMBER))
    assert fit.warnings == ["feet copies metres, so feet is left out of the tariff."]


def test_nested_factors_are_named_and_priced_without_a_penalty():
    rows, chosen = ROWS.assign(cold=ROWS["region"] == "north"), factors(cold=TEXT, region={"groups": []})
    fit = staged(rows, chosen, smoothing=0, selection="none", challengers=False)
    assert any("region settles that of cold" in warning for warning in fit.warnings)


@pytest.mark.parametrize("settings", [{}, {"smoothing": 0}])
def test_a_level_with_no_claims_has_a_positive_premium(settings):
    fit = staged(without_claims(ROWS, ROWS["region"] == "west"), challengers=False, **settings)
    assert 1e-3 < relativity(fit, "region", "west") / relativity(fit, "region", "south") < 0.3


def test_levels_and_blanks_that_only_the_hold_out_has_get_a_price():
    odd = (ROWS["sample"] == "test") & (ROWS["noise"] == "a")
    fit = staged(ROWS.assign(region=ROWS["region"].mask(odd, "isles"), age=ROWS["age"].mask(odd)))
    assert (
        relativity(fit, "region", "west")
        <= relativity(fit, "region", "isles")
        < relativity(fit, "region", "north")
    )


def test_an_unseen_level_is_an_error_that_names_it():
    with pytest.raises(PricingError, match='no level "moon" of region'):
        fitted(ROWS).released.tariff.price(ROWS.assign(region="moon"))


def test_a_fit_that_does_not_converge_fails():
    with pytest.raises(NotConvergedError, match="did not converge in 1 iteration"):
        fitted(ROWS, max_iterations=1)


ODD_BOOKS = {
    "fifty rows": (ROWS.head(50), factors(region={"include": "always"})),
    "no factors": (ROWS, {}),
    "one level": (ROWS.assign(age=40.0, region="north"), factors(region={"include": "always"})),
    "all blank": (ROWS.assign(age=np.nan, region=None), factors()),
    "one cost": (ROWS.assign(modelled_amount=500 * ROWS["claim_count"]), factors()),
    "nil claims": (ROWS.assign(modelled_amount=ROWS["modelled_amount"] * (ROWS.index % 2)), factors()),
    "developed counts": (ROWS.assign(claim_count=1.07 * ROWS["claim_count"]), factors()),
    "an hour on risk": (ROWS.assign(exposure=ROWS["exposure"].mask(ROWS.index % 50 == 0, 1e-4)), factors()),
    "a huge value": (ROWS.assign(age=ROWS["age"].mask(ROWS.index == 3, 1e15)), factors()),
    "a level a row": (ROWS.assign(noise=pd.Series(ROWS.index).astype(str)), factors()),
    "no claims held out": (without_claims(ROWS, ROWS["sample"] == "test"), factors()),
}


@pytest.mark.parametrize("case", ODD_BOOKS)
def test_odd_books_are_priced(case):
    staged(*ODD_BOOKS[case])
