"""Factors with many levels."""

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

from pricing_pipeline.study.factors import Factors
from pricing_pipeline_tests.modelling.books import book, coverage, factors, fitted, names, term
from pricing_pipeline_tests.stages.tariff.test_awkward_books import staged

TEXT = {"kind": "categorical"}


def vehicles(makes, models, spread=0.4):
    def extra(rows, rng):
        model = rng.integers(0, models, len(rows))
        rows["model"], rows["make"] = model.astype(str), (model % makes).astype(str)
        rows["effect"] = (
            rng.lognormal(0, spread, models)[model] * rng.lognormal(0, spread, makes)[model % makes]
        )
        return rows["effect"]

    return book(16_000, extra=extra)


def error(fit, rows):
    return np.mean((fit.released.premium / rows["true_premium"] - 1) ** 2)


def test_every_level_gets_the_estimate_of_buhlmann_and_straub():
    rows = vehicles(20, 600)
    fit = staged(rows, factors(model=TEXT))
    expected = rows["true_premium"] / rows["effect"] / np.where(rows["region"] == "north", 1500, 1000)
    sums = rows.assign(expected=expected * rows["exposure"]).groupby("model")
    effect, weight = sums["effect"].first(), sums["expected"].sum()
    k = effect.mean() / effect.var()
    peer = (sums["claim_count"].sum() + k * effect.mean()) / (weight + k)
    table = term(fit, "model")
    ours = pd.Series(table.frequency, table.labels)[peer.index] * effect.mean()
    assert len(table.labels) == 601
    assert np.mean((ours - effect) ** 2) < 1.05 * np.mean((peer - effect) ** 2)
    assert 0.9 < coverage(fit, rows) < 0.99


@pytest.mark.parametrize("makes", [20, 300])
def test_a_parent_helps_and_prices_a_new_level(makes):
    rows = vehicles(makes, 1500)
    fit = fitted(rows, factors(make=TEXT, model=TEXT | {"parent": "make"}))
    assert error(fit, rows) < 0.95 * error(fitted(rows, factors(model=TEXT)), rows)
    new = fit.released.tariff.price(rows.assign(model="new"))["technical_premium"]
    assert np.log(fit.released.premium / new).mean() == pytest.approx(0, abs=0.1)
    assert np.corrcoef(np.log(new), np.log(rows["true_premium"]))[0, 1] > 0.7


def test_levels_that_differ_by_chance_get_no_table():
    assert "model" not in names(fitted(vehicles(20, 600, spread=0), factors(model=TEXT)))


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"make": "categorical", "model": TEXT | {"parent": "mak"}}, 'Did you mean "make"'),
        ({"make": TEXT | {"parent": "model"}, "model": TEXT | {"parent": "make"}}, "its own ancestor"),
        ({"make": TEXT | {"protected": True}, "model": TEXT | {"parent": "make"}}, "rating factor"),
    ],
)
def test_a_parent_must_be_another_rating_factor(written, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(Factors).validate_python(written)
