import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline.demo.books import write_demo
from pricing_pipeline.errors import InputError
from pricing_pipeline_tests.support import build, small_book


def test_on_the_property_demo_only_the_refit_pays_for_unasked_claims_history(tmp_path):
    write_demo(tmp_path, "property", 60_000)
    made = build(tmp_path / "study.yaml", "quick_quote_gaps", "question_worth", "tariff_json")
    scores = made("quick_quote_tariffs").frame().query("sample == 'all'").set_index("tariff")
    assert list(scores.index) == ["current", "base_level", "quick", "full"]
    # Claims histories lengthen over the years, so the two tariffs should agree on today's mix alone.
    contracts = made("contracts").frame().query("year == year.max()")
    tariff = load_tariff(made("tariff_json").path)
    full = tariff.quote(contracts)["technical_premium"].to_numpy() @ contracts["exposure"]
    quotes = tariff.quote(contracts.drop(columns="claims_36m"), quick=True)
    assert quotes["technical_premium"] @ quotes["exposure"] == pytest.approx(full, rel=0.02)
    assert scores.loc["base_level", "balance"] < min(0.97, scores.loc["current", "balance"] - 0.04)
    assert made("quick_quote_tree").frame()["split_on"].iloc[0] == "claims_36m"
    assert (
        made("question_worth").frame().query("not asked").nlargest(1, "added")["factor"].item()
        == "claims_36m"
    )


def with_current(folder, rows):
    quick = {"questions": "age", "current_tariff": {"source": "current.csv"}}
    study = small_book(folder, quick_quote=quick)
    (folder / "current.csv").write_text(f"factor;level;relativity\n{rows}\n")
    return study


def test_the_current_tariff_prices_as_its_tables_say(tmp_path):
    rows = "base;;200\nage;< 21;1.5\nage;21-24;1.2\nage;25+;1\nregion;north;2\nregion;Suoth;3\nregion;*;1"
    made = build(with_current(tmp_path, rows), "quick_quote_tariffs")
    earned = made("quick_quote_tariffs").frame().query("sample == 'all'").set_index("tariff")["premium"]
    book = pd.read_csv(tmp_path / "contracts.csv")
    by_age = 200 * np.select([book["age"] < 21, book["age"] < 25], [1.5, 1.2], 1)
    north = book["region"] == "north"
    assert earned["current"] == pytest.approx(by_age @ (1 + north))
    assert earned["base_level"] == pytest.approx(by_age.sum() * (1 + north.mode().item()))
    assert any("Suoth" in note.text for note in made("quick_quote_tariffs").stamp.notes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("regoin;north;2", 'line 2: the study has no factor "regoin". Did you mean "region"'),
        ("age;young;2", 'line 2: "young" is not a band of age'),
        ("age;18-25;2\nage;25-30;1", 'line 3: the bands "18-25" and "25-30" of age overlap'),
        ("region;north;2\nregion;north;3", "line 3: .* already has a relativity"),
        ("region;north;0", "line 2: a relativity must be above zero"),
        ("region;north;high", 'line 2: "relativity" is not a number'),
    ],
)
def test_a_faulty_current_tariff_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        build(with_current(tmp_path, rows), "current_relativities")


@pytest.mark.parametrize(
    ("question", "message"), [("agee", 'Did you mean "age"'), ("region", "is protected")]
)
def test_a_question_must_be_a_rating_factor(tmp_path, question, message):
    factors = {"age": "numeric", "region": {"kind": "categorical", "protected": True}}
    with pytest.raises(InputError, match=message):
        build(small_book(tmp_path, factors=factors, quick_quote={"questions": [question]}))


def test_a_book_too_small_for_any_factor_still_gets_a_quick_quote_and_a_report(tmp_path):
    made = build(small_book(tmp_path, 50, quick_quote={"questions": ["age", "region"]}), "report")
    assert len(made("quick_quote_tree").frame()) == 1
    assert "no question can add anything" in made("report").text()
