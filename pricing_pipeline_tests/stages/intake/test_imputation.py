import sqlite3

import numpy as np
import pandas as pd
import pytest

from pricing_pipeline.imputation import learn_forest
from pricing_pipeline.quoting.preparation import Preparation, PreparedColumn

CONTRACTS = """id,year,test,premium,trade,declared,turnover
A,2016,0,1,shop,,10000
A,2018,0,1,shop,,0
B,2018,0,1,shop,777,
C,2018,0,60,shop,,
D,2018,0,,farm,,
E,2018,0,1,farm,,300
F,2018,0,1,farm,,500
G,2018,1,1,farm,,9000000
H,2018,0,,mine,,
"""
TURNOVER = {
    "kind": "numeric",
    "missing": [0],
    "index": {2016: 942.0, 2018: 988.2},
    "impute": [
        "previous_year",
        {"column": "declared"},
        {"ratio_to": "premium", "rate": 0.0013},
        {"mean_by": "trade"},
    ],
}


def test_the_cascade_records_each_step_learns_from_training_rows_and_serves_quotes(book):
    source = {"source": "contracts.csv", "columns": {"policy_id": "id", "year": "year", "premium": "premium"}}
    found = book(
        {"contracts": source, "holdout": {"column": "test"}, "factors": {"turnover": TURNOVER}},
        contracts=CONTRACTS,
    )
    assert found["contracts"]["turnover"].tolist() == pytest.approx(
        [10_490.45, 10_490.45, 777, 46_153.85, 400, 300, 500, 9e6, np.nan], abs=0.005, nan_ok=True
    )
    assert found.rows("imputed_values", "contract_id", "step") == [
        (2, "previous year"), (3, "column declared"), (4, "ratio to premium"), (5, "mean by trade"),
    ]  # fmt: skip

    preparation = Preparation.model_validate_json(found.staged("factor_preparation_json").text())
    risks = pd.DataFrame(
        {"turnover": [0, None, 5], "premium": [60, None, None], "trade": ["shop", "farm", None]}
    )
    expected = pytest.approx([46_153.85, 400, 5], abs=0.005)
    assert preparation.apply(risks)["turnover"].tolist() == expected
    with sqlite3.connect(":memory:") as other:
        risks.reindex(columns=[column.name for column in preparation.inputs]).to_sql("risks", other)
        assert [row[0] for row in other.execute(preparation.sql("risks"))] == expected


def test_the_stored_forest_recovers_a_known_function():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"surface": rng.uniform(0, 100, 2500), "trade": rng.choice(["a", "b"], 2500)})
    truth = rows["surface"] * rows["trade"].map({"a": 1, "b": 3})
    forest = learn_forest(rows[:2000], (truth + rng.normal(0, 10, len(rows)))[:2000], seed=0)
    inputs = [
        PreparedColumn(name="value", header="value", kind="number", fills=[forest]),
        PreparedColumn(name="surface", header="surface", kind="number", factor=False),
        PreparedColumn(name="trade", header="trade", kind="text", factor=False),
    ]
    errors = Preparation(inputs=inputs).apply(rows[2000:])["value"] - truth[2000:]
    assert errors.abs().mean() < 4  # The noise is 10, and the values' own spread about 80.
