"""Curves, exposure bases, and books with no claim counts."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from pricing_pipeline.errors import InputError
from pricing_pipeline.labels import UNCOUNTED
from pricing_pipeline.modelling.search.sizes import is_size
from pricing_pipeline_tests.modelling.books import book, coverage, factors, fitted, names, term
from pricing_pipeline_tests.stages.tariff.test_awkward_books import staged

GRID = pd.DataFrame({"size": 1e4 * 1.01 ** np.arange(690), "age": 40.0, "region": "south", "noise": "a"})


def sized(effect, count=8000):
    def extra(rows, rng):
        rows["size"] = 1e4 * 1000 ** rng.random(len(rows))
        return effect(rows["size"] / 1e6, rows)

    return book(count, extra=extra)


def size(**keys):
    return factors(size={"kind": "numeric", **keys})


def prices(fit, risks=GRID):
    return fit.released.tariff.price(risks)["technical_premium"].to_numpy()


POWER = sized(lambda size, rows: size**0.6)


def test_a_size_gets_a_curve_that_follows_its_power_from_end_to_end():
    fit = staged(POWER, size(), challengers=False)
    assert (term(fit, "size").levels[0].scale, term(fit, "size").levels[0].beyond) == ("log", "slope")
    np.testing.assert_allclose(prices(fit), 250 * (GRID["size"] / 1e6) ** 0.6, rtol=0.2)
    np.testing.assert_allclose(prices(fit, POWER), fit.released.premium, rtol=1e-10)
    assert coverage(fit, POWER) > 0.8


def test_a_curve_bends_where_the_data_do_and_stays_monotone_if_told():
    rows = sized(lambda size, rows: 2 * np.minimum(size * 5, 1 / (size * 5)) ** 0.5)
    free, held = (prices(fitted(rows, size(**keys))) for keys in ({}, {"monotone": "increasing"}))
    assert GRID["size"][free.argmax()] == pytest.approx(2e5, rel=0.4) and free[-1] < free.max() / 3
    assert np.diff(np.log(held)).min() > -1e-12


def test_an_interaction_on_a_curve_has_no_step():
    rows = sized(lambda size, rows: size ** np.where(rows["region"] == "south", 0.8, 0.2))
    fit = fitted(rows, size())
    assert "region x size" in names(fit)
    np.testing.assert_allclose(prices(fit, rows), fit.released.premium, rtol=1e-10)
    assert np.abs(np.diff(np.log(prices(fit)))).max() < 0.03
    assert np.log(prices(fit)[600] / prices(fit)[200]) / np.log(1.01**400) == pytest.approx(0.8, abs=0.15)


def test_the_data_choose_a_curve_for_a_slope_and_the_study_can_overrule_them():
    rows = book(extra=lambda rows, rng: np.where(rows["age"] < 30, 0.5, 1) * np.exp((rows["age"] - 30) / 15))
    assert term(fitted(rows), "age").levels[0].kind == "curve"
    assert term(fitted(rows, factors(age={"shape": "bands"})), "age").levels[0].kind == "bands"
    told = term(fitted(book(4000), factors(age={"shape": "curve", "base": "33.5"})), "age")
    assert told.relativities[told.levels[0].knots.index(33.5)] == 1


@pytest.mark.parametrize("in_frequency", [0, 1])
def test_a_proportional_factor_is_exact_and_finds_what_it_multiplies(in_frequency):
    rows = sized(lambda size, rows: size**in_frequency, 4000)
    cost = rows["ultimate"] * (rows["size"] / 1e6) ** (1 - in_frequency)
    fit = staged(
        rows.assign(modelled_amount=cost, ultimate=cost), size(shape="proportional"), challengers=False
    )
    rates = prices(fit) / GRID["size"]
    assert np.ptp(rates) < 1e-12 and rates[0] == pytest.approx(250 / 1e6, rel=0.2)
    assert np.diff(np.log10(term(fit, "size").frequency)) == pytest.approx(in_frequency, abs=0.05)


def test_a_size_of_zero_is_reported():
    rows = POWER.assign(size=POWER["size"].mask(POWER.index < 7, 0))
    assert any(
        "zero or negative on 7 rows" in each for each in staged(rows, size(), challengers=False).warnings
    )
    with pytest.raises(InputError, match="zero or negative on 7 rows"):
        fitted(rows, size(shape="proportional"))


def test_classes_with_payroll_and_no_counts_get_their_own_rates():
    rng = np.random.default_rng(0)
    kind = np.repeat(np.arange(60), 5)
    rate, payroll = 0.02 * rng.lognormal(0, 0.7, 60)[kind], rng.lognormal(17, 1.5, 60)[kind]
    losses = rng.gamma(rng.poisson(rate * payroll / 1e4), 1e4)
    rows = pd.DataFrame({"trade": kind.astype(str), "size": payroll, "policy_id": kind, "ultimate": losses})
    rows = rows.assign(
        contract_id=rows.index, exposure=1.0, claim_count=1.0 * (losses > 0), modelled_amount=losses
    )
    rows = rows.assign(sample=np.where(kind % 5, "train", "test"), **{UNCOUNTED: True})
    chosen = size(shape="proportional") | factors(trade={"kind": "categorical"})
    fit = staged(rows, {name: chosen[name] for name in ("trade", "size")})
    assert [each.name for each in fit.contenders] == ["tweedie"]
    own = (np.bincount(kind, losses) / np.bincount(kind, payroll))[kind]
    for sample in (fit.train, ~fit.train):
        ours, raw = (np.abs(each / rate - 1)[sample].mean() for each in (prices(fit, rows) / payroll, own))
        assert ours < 1.15 * raw


def test_ages_and_scores_are_not_sizes():
    rng = np.random.default_rng(0)
    assert is_size(rng.lognormal(12, 1, 5000)) and is_size(rng.choice([1, 2, 5, 10, 50, 100, 500], 5000))
    others = rng.exponential(6, 5000).round(), rng.uniform(0, 30, 5000), rng.normal(0, 1, 5000)
    assert not any(is_size(each) for each in others)


@pytest.mark.parametrize(
    "changes",
    [
        {"region": {"shape": "curve"}},
        {"age": {"shape": "curve", "bands": [30]}},
        {"age": {"shape": "proportional", "monotone": "decreasing"}},
    ],
)
def test_a_shape_that_cannot_be_met_is_refused(changes):
    with pytest.raises(ValidationError):
        factors(**changes)
