import json

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.quoting import sample
from pricing_pipeline_tests.quoting.sample import ORDINARY, PRICES, REGION


@pytest.fixture
def tariff(tmp_path):
    return sample.load(tmp_path)


def quote(tariff, changes, **options):
    return tariff.quote(pd.DataFrame([ORDINARY | changes]), **options).set_index("cover")


def test_a_quote_matches_the_sum_done_by_hand(tariff):
    quotes = quote(tariff, {"DrivAge": 20, REGION: "<b>", "value": 1e4, "order": "heavy"})
    frequency = 0.1 * 2 * 1.5 * 1.4 * 1.3 * 1.2
    technical = np.array([frequency * 1100 + 10, 0.02 * 1.5 * 2000 * 3])
    paid = (technical.sum() * 1.05 + 30) / 0.75 * 1.2
    assert quotes["frequency"].tolist() == pytest.approx([frequency, 0.03])
    assert quotes["technical_premium"].tolist() == pytest.approx(technical)
    assert quotes["commercial_premium"].tolist() == pytest.approx(paid * technical / technical.sum())
    assert quotes["fallback"].tolist() == ["", ""]


def test_the_source_sets_the_commission_and_the_minimum_applies_before_tax(tariff):
    assert quote(tariff, {"source": "direct"})["commercial_premium"].sum() == pytest.approx(
        (170 * 1.05 + 30) / 0.9 * 1.2
    )
    assert quote(tariff, {}, covers=["<fire>"])["commercial_premium"].tolist() == pytest.approx([240])


def test_rows_keep_their_order_and_their_columns(tariff):
    risks = sample.risks(50).set_axis([7] * 50).assign(cover="mine")
    quotes = tariff.quote(risks)
    assert list(quotes) == [*risks.columns[:-1], "cover_input", "cover", *PRICES, "fallback"]
    assert quotes["cover"].tolist() == ["liability", "<fire>"] * 50
    alone = pd.concat([tariff.quote(risks.iloc[[row]]) for row in range(0, 50, 10)], ignore_index=True)
    together = quotes[quotes.index // 2 % 10 == 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, together)


def test_no_risks_give_no_quotes(tariff):
    assert tariff.quote(sample.risks(0), explain=True).empty


def test_the_explanation_multiplies_out(tariff):
    quotes = tariff.quote(sample.risks(200), explain=True)
    product = quotes["base_rate"] * quotes.filter(like="_relativity").prod(axis=1) + quotes["flat_load"]
    np.testing.assert_allclose(product, quotes["technical_premium"], rtol=1e-12)


@pytest.mark.parametrize(
    ("given", "priced_as", "cover", "flag"),
    [
        ({REGION: "Mars"}, {}, "liability", f"{REGION} is blank or unknown: priced as =1+1"),
        ({"DrivAge": None}, {}, "liability", "age is blank or unknown: priced as 40"),
        ({"DrivAge": 130}, {"DrivAge": 90}, "liability", "age is outside the book's 18 to 90"),
        ({"DrivAge": 3}, {"DrivAge": 18}, "liability", "capped"),
        ({"value": 0, "price": 5e4}, {"value": 25_000}, "<fire>", "ratio to price"),
        ({"value": 0}, {"value": None}, "<fire>", "blanked"),
        ({"order": None, "code": "99"}, {}, "liability", "unknown code"),
        ({"postcode": "01999"}, {"postcode": "01000"}, "liability", "code prefix"),
        ({"lat": 2, "lon": 45}, {}, "liability", "coordinates off the map"),
        ({"source": "brokr"}, {}, "<fire>", "source is unknown"),
    ],
)
def test_a_value_with_no_place_takes_a_stated_fallback(tariff, given, priced_as, cover, flag):
    found, expected = quote(tariff, given).loc[cover], quote(tariff, priced_as).loc[cover]
    assert flag in found["fallback"]
    assert expected["fallback"] == ""
    assert found[PRICES].tolist() == expected[PRICES].tolist()


def test_a_code_stands_in_for_the_class_that_it_looks_up(tariff):
    coded = pd.DataFrame([ORDINARY]).drop(columns="order").assign(code=25.6)
    found = tariff.quote(coded)
    assert (
        found["technical_premium"].tolist() == quote(tariff, {"order": "heavy"})["technical_premium"].tolist()
    )
    assert not found["fallback"].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.rename(columns={"DrivAge": "DrivAg"}), 'no column "DrivAge".*Did you mean "DrivAg"'),
        (lambda f: f.drop(columns="postcode"), 'no location.*"postcode", or "lat" and "lon"'),
        (lambda f: f.assign(DrivAge="forty"), 'row 1, column "DrivAge": "forty" is not a number'),
        (lambda f: f.assign(DrivAge=np.inf), "is not a number"),
        (lambda f: f.assign(postcode=1000), 'could be "0?1000" or "0?1000". Read the column as text'),
        (lambda f: pd.concat([f, f["value"]], axis=1), 'two columns named "value"'),
    ],
)
def test_risks_that_cannot_be_priced_are_refused(tariff, change, message):
    with pytest.raises(InputError, match=message):
        tariff.quote(change(pd.DataFrame([ORDINARY])))


def test_a_quick_quote_needs_only_its_questions(tariff):
    risk = pd.DataFrame([ORDINARY]).drop(columns="order")
    assert tariff.quote(risk, quick=True)["technical_premium"].tolist() == pytest.approx([154, 42])


def damaged(**changes):
    return json.dumps(sample.TARIFF | {"covers": {"all": sample.cover(0.1, 1000, sample.AGE | changes)}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: study", "is not JSON"),
        ("[]", "no format_version"),
        ('{"format_version": 3}', "later release"),
        (damaged(frequency=[1, 2]), "each of its 3 levels"),
        (damaged(frequency=[1, -2, 1]), r"frequency\.1: Input should be greater than 0"),
        (damaged(severity=[1, float("nan"), 1]), "finite"),
        (damaged(levels=[sample.bands("age", [60, 25], None)]), "rise"),
    ],
    ids=range(7),
)
def test_a_damaged_tariff_is_refused(tmp_path, text, message):
    (tmp_path / "tariff.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_tariff(tmp_path / "tariff.json")
