"""Curves, many levels, severity by zone, and deductibles and limits, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.sample import curve, groups, term, with_cover
from pricing_pipeline_tests.support import pricing


def quote(tariff, **columns):
    return tariff.quote(pd.DataFrame(columns), explain=True)


def test_a_curve_is_geometric_between_knots_and_flat_beyond_them():
    tariff = with_cover(term(curve("age", [20, 40, 80]), frequency=[4, 1, 2]))
    quotes = quote(tariff, age=[20, 30, 35, 40, 60, 80, 10, 200, None])
    assert quotes["age_relativity"].tolist() == pytest.approx([4, 2, 2**0.5, 1, 2**0.5, 2, 4, 2, 1])
    beyond = "age is outside the book's 20 to 80: priced at the end of the curve"
    assert quotes["fallback"].tolist() == [""] * 6 + [beyond] * 2 + ["age is blank or unknown: priced as 40"]


def test_a_proportional_curve_charges_one_rate_at_every_size():
    sizes = curve("value", [1e4, 1e6], scale="log", beyond="slope", has_missing=True)
    tariff = with_cover(term(sizes, frequency=[1, 1, 1], severity=[0.03, 3, 7]))
    values = np.array([1, 1e4, 123_456, 1e9])
    quotes = quote(tariff, value=[*values, 0, -5, None])
    assert quotes["technical_premium"].tolist() == pytest.approx([*0.0003 * values, 700, 700, 700])
    assert quotes["fallback"].str.contains("continuing the curve").tolist()[:4] == [True, False, False, True]
    assert quotes["fallback"].tolist()[4:] == ["value is zero or less: priced as a blank"] * 2 + [""]


def test_no_value_overflows_a_curve():
    tariff = with_cover(term(curve("age", [0, 1e-3], beyond="slope"), frequency=[1, 2]))
    alone = [tariff.quote_one({"age": age})[0]["technical_premium"] for age in (-1e308, 1e308)]
    assert quote(tariff, age=[-1e308, 1e308])["technical_premium"].tolist() == pytest.approx(alone)
    assert 0 < alone[0] < alone[1] < np.inf


def test_a_surface_crossed_with_groups_gives_back_a_multilinear_function():
    def truth(age, heavy, value):
        return np.exp(0.01 * age + np.log(value) * (0.1 + 0.2 * heavy - 0.002 * age))

    ages, values = [20, 30, 80], [1e3, 1e4, 1e5, 1e7]
    table = truth(*np.meshgrid(ages, [0, 1], values, indexing="ij")).ravel().tolist()
    axes = curve("age", ages), groups("order", ["light"], ["heavy"]), curve("value", values, scale="log")
    rng = np.random.default_rng(0)
    age, heavy, value = rng.uniform(20, 80, 200), rng.integers(0, 2, 200), 10 ** rng.uniform(3, 7, 200)
    tariff = with_cover(term(*axes, frequency=table))
    quotes = quote(tariff, age=age, order=np.where(heavy, "heavy", "light"), value=value)
    np.testing.assert_allclose(quotes["technical_premium"], 100 * truth(age, heavy, value), rtol=1e-12)


def test_a_level_never_seen_takes_its_parents_relativity():
    models = groups("model", ["a1"], ["b1"]) | {"has_unseen": True, "parent": "order"}
    tariff = with_cover(sample.TRADE, term(models, frequency=[0.5, 2, 1]))
    quotes = quote(tariff, order="heavy", model=["b1", "b2"])
    assert quotes["technical_premium"].tolist() == pytest.approx([280, 140])
    assert quotes["fallback"].tolist() == ["", "model is blank or unknown: priced by its order"]


def test_a_retyped_level_is_found_whichever_side_was_retyped(tmp_path):
    tariff = with_cover(term(groups("model", ["a1"], ["3"], ["4.0"], ["100000"]), frequency=[1, 3, 4, 5]))
    risks = pd.DataFrame({"model": ["3.0", "4", "4.0", "1e+05", "03"], "id": 1})
    (tmp_path / "tariff.json").write_text(tariff.model_dump_json())
    risks.to_csv(tmp_path / "risks.csv", index=False)
    pricing("quote", tmp_path / "tariff.json", tmp_path / "risks.csv", "--out", tmp_path / "quotes.csv")
    for quotes in (tariff.quote(risks), pd.read_csv(tmp_path / "quotes.csv")):
        assert quotes["technical_premium"].tolist() == pytest.approx([300, 400, 400, 500, 100])


def test_zones_rate_severity():
    quotes = quote(with_cover(zones=sample.ZONES | {"severities": [3, 1, 1, 1]}), postcode=["01000"])
    assert quotes.loc[0, ["frequency", "severity", "zone_relativity"]].tolist() == pytest.approx(
        [0.05, 3000, 1.5]
    )


MU, SIGMA = 7, 2.4
MEAN = np.exp(MU + SIGMA**2 / 2)


@pytest.fixture(scope="module")
def lognormal():
    """One claim a year, of the lognormal size in the CAS's Monograph 2 (Bahnemann)."""
    knots = np.geomspace(1e-4, 1e8, 1000)
    z = (np.log(knots * MEAN) - MU) / SIGMA
    sizes = {
        "knots": [0, *knots],
        "limited_means": [0, *(norm.cdf(z - SIGMA) + knots * norm.sf(z))],
        "survival": [1, *norm.sf(z)],
    }
    sizes |= {"deductible": "excess", "limit": "limit", "cap": "value"}
    return with_cover(base_frequency=1, base_severity=MEAN, claim_sizes=sizes)


def test_limit_factors_and_deductible_credits_match_bahnemann(lognormal):
    limited = quote(lognormal, limit=[1e5, 5e5, 1e6, 2e6, 5e6])["technical_premium"]
    assert limited[0] == pytest.approx(8896, abs=1)
    assert (limited[1:] / limited[0]).tolist() == pytest.approx([1.5316, 1.7249, 1.8815, 2.0288], abs=1e-4)
    net = quote(lognormal, limit=1e5, excess=[1000, 2000, 5000, 10_000])
    credits = 1 - net["technical_premium"] / limited[0]
    assert credits.tolist() == pytest.approx([0.0741, 0.1249, 0.2328, 0.3535], abs=1e-4)
    np.testing.assert_allclose(net["frequency"], norm.sf(np.log(net["excess"]), MU, SIGMA), rtol=1e-4)
    np.testing.assert_allclose(net["base_rate"] * net["net_share"], net["technical_premium"])


def test_the_lower_of_the_limit_and_the_sum_insured_applies(lognormal):
    premiums = quote(lognormal, limit=[1e5, 1e6, None, 1e5], value=[1e6, 1e5, 1e5, 0])["technical_premium"]
    assert premiums.tolist() == pytest.approx([8896] * 4, abs=1)


def test_a_higher_deductible_never_costs_more_and_never_costs_nothing(lognormal):
    quotes = quote(lognormal, excess=np.geomspace(1, 1e15, 300))
    assert (np.diff(quotes["technical_premium"]) <= 1e-15).all()
    assert (quotes["commercial_premium"] > 0).all()
    assert "leave no cost" in quotes["fallback"].iloc[-1]


@pytest.mark.parametrize(
    ("risk", "field", "message"),
    [
        ({"excess": -1}, "excess", "is negative"),
        ({"excess": 500, "limit": 500}, "excess", "500 is not below the limit of 500"),
        ({"excess": 500, "value": 400}, "excess", "not below the limit of 400"),
        ({"limit": 0}, "limit", "covers nothing"),
    ],
)
def test_impossible_terms_are_refused(lognormal, risk, field, message):
    with pytest.raises(InputError, match=f'row 2, column "{field}".*{message}'):
        lognormal.quote(pd.DataFrame([{}, risk]))
    with pytest.raises(InputError, match=message) as caught:
        lognormal.quote_one(risk)
    assert caught.value.field == field


def test_a_misspelt_deductible_is_not_priced_as_a_blank(lognormal):
    with pytest.raises(InputError, match=r'no column "excess"\. Did you mean "Exces"'):
        lognormal.quote_one({"Exces": 500})


def test_the_command_names_the_line_of_impossible_terms_and_the_columns_left_out(lognormal, tmp_path):
    (tmp_path / "tariff.json").write_text(lognormal.model_dump_json())
    command = ("quote", tmp_path / "tariff.json", tmp_path / "risks.csv", "--out", tmp_path / "quotes.csv")
    (tmp_path / "risks.csv").write_text("id,excess\na,500\nb,-1\n")
    refused = pricing(*command)
    assert refused.returncode == 2
    assert 'risks.csv, line 3, column "excess"' in refused.stderr
    assert not (tmp_path / "quotes.csv").exists()
    (tmp_path / "risks.csv").write_text("id,excess\na,500\n")
    priced = pricing(*command)
    assert 'no column "limit"' in priced.stdout + priced.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"terms": [term(curve("age", [0, 5], scale="log"), frequency=[1, 2])]}, "above zero"),
        ({"terms": [term(curve("age", [5, 5]), frequency=[1, 2])]}, "rise"),
        ({"terms": [term(curve("age", [1, 5], has_missing=True), frequency=[1, 2])]}, "3 levels"),
        ({"claim_sizes": sample.claim_sizes([0, 1, 2])}, "from 0 to 1"),
        ({"claim_sizes": sample.claim_sizes([0, 1, 2]) | {"limited_means": [0, 0.2, 1]}}, "more slowly"),
        ({"claim_sizes": sample.claim_sizes(blank_deductible=5, blank_limit=5)}, "must be below"),
        ({"zones": sample.ZONES | {"severities": [1]}}, "each zone"),
    ],
)
def test_a_damaged_construct_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        with_cover(**change)
