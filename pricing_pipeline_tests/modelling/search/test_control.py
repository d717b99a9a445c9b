"""The study overrules the search."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.factors import factors_of
from pricing_pipeline_tests.modelling.books import REGIONS, book, factors, fitted, names, relativity, term

ROWS = book(6000)


def test_bands_groups_and_base_levels_stay_as_given():
    fit = fitted(
        ROWS,
        factors(
            age={"bands": [25, 40, 45], "base": "18"}, region={"groups": [["north", "west"]], "base": "east"}
        ),
    )
    assert term(fit, "age").labels == ["< 25", "[25, 40)", "[40, 45)", ">= 45"]
    assert term(fit, "region").labels == ["north, west", "east", "south"]
    assert relativity(fit, "age", 18) == relativity(fit, "region", "east") == 1


@pytest.mark.parametrize("settings", [{}, {"smoothing": 0}, {"pure_premium": "tweedie"}])
def test_a_fixed_relativity_is_exact_and_the_rest_refits(settings):
    fit = fitted(ROWS, factors(region={"relativities": {"west": 1.25}, "base": "south"}), **settings)
    assert (relativity(fit, "region", "west"), relativity(fit, "region", "south")) == (1.25, 1)
    assert relativity(fit, "region", "north") > 2
    premium = fit.released.tariff.price(ROWS)["technical_premium"]
    assert premium @ ROWS["exposure"] == pytest.approx(ROWS["ultimate"].sum())


def test_factors_and_pairs_can_be_forced_in_and_out():
    assert names(fitted(ROWS, factors(noise={"include": "always"}, age={"include": "never"}))) == [
        "region",
        "noise",
    ]
    assert names(fitted(ROWS, interactions=[("noise", "age")])) == ["age", "region", "age x noise"]
    assert names(fitted(ROWS, factors_of("fire", factors(age={"covers": ["theft"]})))) == ["region"]
    assert names(fitted(ROWS, factors(region={"protected": True}))) == ["age"]


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
@pytest.mark.parametrize("model", ["frequency_severity", "tweedie"])
def test_a_monotone_premium_never_turns_back_whatever_the_other_factors(direction, sign, model):
    rows = book(
        extra=lambda rows, rng: np.where(rows["age"] >= 40, np.where(rows["region"] == "east", 5, 1.5), 1)
    )
    fit = fitted(rows, factors(age={"monotone": direction}), pure_premium=model)
    grid = pd.MultiIndex.from_product(
        [REGIONS, list("abc"), np.arange(18.0, 50)], names=["region", "noise", "age"]
    )
    premiums = fit.released.tariff.price(grid.to_frame())["technical_premium"].to_numpy().reshape(-1, 32)
    moves = sign * np.diff(np.log(premiums))
    assert moves.min() > -1e-12
    assert moves.max() > 0.1


def test_the_tables_keep_within_max_relativities():
    rows = book(extra=lambda rows, rng: np.exp(np.sin(rows["age"])))
    assert sum(len(each.labels) for each in fitted(rows).released.tariff.terms) > 20
    assert sum(len(each.labels) for each in fitted(rows, max_relativities=12).released.tariff.terms) <= 12


def test_more_smoothing_flattens_the_premiums():
    assert fitted(ROWS, smoothing=1000).released.premium.std() < 0.8 * fitted(ROWS).released.premium.std()


def test_rare_codes_are_priced_with_their_prefix():
    rows = ROWS.assign(code=ROWS["region"].str[:3] + (ROWS.index % 400).astype(str))
    fit = fitted(rows, factors(region=None, code={"kind": "categorical", "prefix": 3}))
    prices = pd.Series(term(fit, "code").relativities[term(fit, "code").cells(rows)]).groupby(rows["region"])
    assert prices.nunique().max() == 1
    assert prices.mean()["north"] > 2.5 * prices.mean()["west"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"region": {"relativities": {"nort": 2}}}, 'no policy has the level "nort". Did you mean "north"'),
        ({"region": {"base": "centre"}}, '"centre" is in no level'),
        ({"region": {"base": "west", "relativities": {"west": 2}}}, "relativity is 1, not 2"),
        ({"age": {"bands": [30], "relativities": {"20": 2, "21": 3}}}, "given two values"),
        ({"age": {"bands": [30], "relativities": {"20": 2}, "monotone": "increasing"}}, "not increasing"),
        ({"age": {"relativities": {"20": 2}}}, "fix the bands too"),
        ({"age": {"bands": [30, 25]}}, "rising order"),
        ({"region": {"groups": [["west"], ["west"]]}}, "listed twice"),
        ({"region": {"protected": True, "include": "always"}}, "cannot be forced"),
    ],
)
def test_controls_that_cannot_be_met_are_refused(changes, message):
    with pytest.raises((InputError, ValidationError), match=message):
        fitted(ROWS, factors(**changes))
