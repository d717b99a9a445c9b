"""One risk, a batch and the query on each engine give the same quotes."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from pricing_pipeline.quoting.exports.scoring_query import IMPOSSIBLE_TERMS
from pricing_pipeline_tests.quoting import sample, strategies
from pricing_pipeline_tests.quoting.exports import assert_same_quotes, by_engine, connect, query_of
from pricing_pipeline_tests.quoting.sample import PRICES
from pricing_pipeline_tests.support import postgres_server


@pytest.fixture(scope="module", params=["duckdb", "sqlite", "postgresql"])
def db(request):
    if request.param == "postgresql":
        with postgres_server() as url, connect("postgresql", url) as connection:
            yield connection
    else:
        with connect(request.param) as connection:
            yield connection


@given(strategies.tariffs(), strategies.risks())
def test_one_risk_is_quoted_as_it_is_in_a_batch(tariff, risks):
    quotes = [quote for risk in risks for quote in tariff.quote_one(risk, explain=True)]
    alone = pd.DataFrame(json.loads(json.dumps(quotes, allow_nan=False)))
    pd.testing.assert_frame_equal(alone, tariff.quote(pd.DataFrame(risks), explain=True), rtol=1e-9, atol=0)


@settings(max_examples=12)
@given(strategies.tariffs(), strategies.risks())
def test_the_query_quotes_as_a_batch_does(db, tariff, risks):
    frame = pd.DataFrame(risks)
    assert_same_quotes(by_engine(db, query_of(tariff), frame), tariff.quote(frame), rtol=1e-9)


@pytest.fixture(scope="module")
def graded():
    """The risks must have an age and a model. The postcode and the deductible are optional columns."""
    models = sample.groups("model", ["a1", "1"], ["3"], ["100000"], ["missing"])
    areas = {"column": "postcode", "zones": {"01053": 0, "75001": 1}, "prefix_length": 2, "prefix_zones": {}}
    return sample.with_cover(
        sample.AGE,
        sample.term(models, frequency=[1, 2, 4, 8]),
        zones=sample.ZONES | {"areas": areas},
        claim_sizes=sample.claim_sizes(deductible="excess", blank_limit=1e5),
    )


WHOLE = pd.DataFrame(
    {
        "age": [18, 25, 61, None, 40, 100],
        "model": [3, 1, 100000, None, 30, 0],
        "postcode": [1053, 75001, None, 75001, 99000, 1053],
        "excess": [0, 500, None, 150, 0, 1000],
    },
    dtype=object,
)


@pytest.mark.parametrize("stored", ["INTEGER", "REAL", "DOUBLE PRECISION", "NUMERIC(12, 2)", "TEXT"])
def test_the_type_that_stores_a_value_does_not_move_its_price(db, graded, stored):
    found = by_engine(db, query_of(graded), WHOLE, dict.fromkeys(WHOLE, stored))
    assert_same_quotes(found, graded.quote(WHOLE))
    assert found["frequency"][0] == pytest.approx(0.1 * 2 * 2 * 0.5)


def test_an_optional_column_may_be_absent_and_a_factor_may_not(db, graded):
    risks = WHOLE.drop(columns="excess")
    assert_same_quotes(by_engine(db, query_of(graded), risks), graded.quote(risks))
    nowhere = by_engine(db, query_of(graded), risks.drop(columns="postcode"))
    assert nowhere["fallback"].str.contains("mean of the book").all()
    with pytest.raises(Exception, match="model"):
        by_engine(db, query_of(graded), risks.drop(columns="model"))


def test_numbers_stored_as_text_are_read_or_refused_and_never_taken_for_zero(db, graded):
    good = ["40", " 24.5 ", "+61", "-3", ".5", "70.", "2.5e1", "6E+01", "", "  ", "\\N", None]
    bad = [
        "4O",
        "forty",
        "40,5",
        "1.2.3",
        "--4",
        "4-",
        ".",
        "-",
        "e5",
        "4e",
        "4e+",
        "1e2.5",
        "4 0",
        "1e999",
        "inf",
    ]
    risks = pd.DataFrame({"age": good + bad, "model": "3.0", "postcode": "75001"})
    found = by_engine(db, query_of(graded), risks)
    assert_same_quotes(found[: len(good)], graded.quote(risks[: len(good)]))
    assert np.isnan(found[PRICES][len(good) :]).all(axis=None)
    assert set(found["fallback"][len(good) :]) == {"age is not a number: not priced"}


def test_an_impossible_deductible_gets_no_price(db, graded):
    found = by_engine(db, query_of(graded), WHOLE[:3].assign(excess=[-1, 1e5, 9e4]))
    assert found["fallback"][:2].tolist() == [IMPOSSIBLE_TERMS] * 2
    assert found["technical_premium"].isna().tolist() == [True, True, False]
