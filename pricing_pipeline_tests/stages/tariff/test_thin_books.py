"""Books that lack something are still published, and say what they lack."""

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline import load_tariff
from pricing_pipeline_tests.support import publish_directly, query, small_book, write_study


def test_a_cover_without_claims_is_left_out_and_the_others_are_priced(tmp_path):
    claims = {"source": "claims.csv", "columns": {"policy_id": "id", "amount": "cost", "cover": "code"}}
    study = small_book(tmp_path, claims=claims, covers={"fire": {}, "flood": {}})
    losses = pd.read_csv(tmp_path / "claims.csv").assign(code="fire")
    losses.to_csv(tmp_path / "claims.csv", index=False)
    publish_directly(study, out := tmp_path / "out")
    totals = query(out, "SELECT cover, sum(technical_premium) FROM technical_premiums GROUP BY cover")
    assert totals.to_numpy().tolist() == [["fire", pytest.approx(losses["cost"].sum())]]
    assert (
        query(out, "FROM notes WHERE text LIKE '%flood%left out of the tariff%'")["level"].item() == "warning"
    )


def test_counts_alone_give_next_years_frequency(tmp_path):
    rng, size = np.random.default_rng(3), 12_000
    book = pd.DataFrame({"id": range(size), "year": rng.integers(2020, 2025, size)})
    book["region"] = rng.choice(["north", "south"], size)
    book["n"] = rng.poisson(np.where(book["region"] == "north", 2, 1) * 1.06 ** (book["year"] - 2025))
    keys = {
        "contracts": {
            "source": "book.csv",
            "columns": {"policy_id": "id", "year": "year", "claim_count": "n"},
        },
        "factors": {"region": "categorical"},
    }
    publish_directly(write_study(tmp_path, keys, book=book), out := tmp_path / "out")
    quotes = load_tariff(out / "tariff.json").quote(pd.DataFrame({"region": ["north", "south"]}))
    assert list(quotes["technical_premium"]) == pytest.approx([2, 1], rel=0.05)
    assert "Expected claims per policy-year" in set(query(out, "FROM findings WHERE headline")["label"])
