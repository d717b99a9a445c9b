import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.sample import ORDINARY, REGION


@pytest.fixture
def tariff(tmp_path):
    return sample.load(tmp_path)


def premiums(tariff, changes, **options):
    return [quote["technical_premium"] for quote in tariff.quote_one(ORDINARY | changes, **options)]


@pytest.mark.parametrize("options", [{}, {"quick": True}, {"covers": ["<fire>"]}, {"explain": True}])
def test_the_rows_of_a_frame_are_quoted_as_the_frame_is(tariff, options):
    risks = sample.risks(150).assign(cover="mine")
    quotes = [quote for _, risk in risks.iterrows() for quote in tariff.quote_one(dict(risk), **options)]
    pd.testing.assert_frame_equal(
        pd.DataFrame(quotes), tariff.quote(risks, **options), rtol=1e-12, check_dtype=False
    )


@pytest.mark.parametrize("age", ["20", " 2e1 ", 20.0, np.int64(20), np.float32(20)])
def test_a_number_may_come_in_any_type(tariff, age):
    assert premiums(tariff, {"DrivAge": age}) == pytest.approx([0.1 * 2 * 1.2 * 1100 + 10, 40])


def test_a_code_that_became_a_number_finds_its_level(tariff):
    assert premiums(tariff, {REGION: 1}) == premiums(tariff, {REGION: "01"}) != premiums(tariff, {})
    assert premiums(tariff, {"postcode": "1000.0"}) == premiums(tariff, {"postcode": "1000"})


@pytest.mark.parametrize(
    ("risk", "field", "message"),
    [
        *(
            (ORDINARY | {"DrivAge": x}, "DrivAge", "number")
            for x in ("4O", "1_0", "nan", np.inf, 10**400, True, [1])
        ),
        *((ORDINARY | {"order": x}, "order", "needs text") for x in ({}, [], np.inf, 10**5000)),
        (ORDINARY | {"postcode": 1000}, "postcode", "could be"),
        ({k.replace("DrivAge", "DrivAg"): v for k, v in ORDINARY.items()}, "DrivAge", 'mean "DrivAg"'),
        ({k: v for k, v in ORDINARY.items() if k != "postcode"}, "postcode", "no location"),
        ({k.upper(): v for k, v in ORDINARY.items()} | {"Value": 1}, "value", "two columns"),
    ],
    ids=range(15),
)
def test_a_bad_risk_names_its_field(tariff, risk, field, message):
    with pytest.raises(InputError, match=message) as caught:
        tariff.quote_one(risk)
    assert caught.value.field == pickle.loads(pickle.dumps(caught.value)).field == field
    assert field in str(caught.value)


def test_a_copy_of_a_tariff_does_not_quote_with_the_originals_tables(tariff):
    before = premiums(tariff, {})
    edited = tariff.model_copy(update={"covers": tariff.quick_covers})
    assert premiums(edited, {}) == premiums(tariff, {}, quick=True) != before
    assert pickle.loads(pickle.dumps(tariff)) == copy.deepcopy(tariff) == tariff
