"""A cover's rows are read by position, so they are checked against a join."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet as pq

from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.columns import read_column
from pricing_pipeline.warehouse.cover_rows import CoverRows, in_contract_order
from pricing_pipeline.warehouse.execution import load

JOINED = """
SELECT contract_id, exposure, use, driver_age, year, sample, claim_count, ultimate, policy
FROM (
    SELECT * EXCLUDE (sample, exposure), dense_rank() OVER (ORDER BY policy_id) - 1 AS policy FROM contracts
)
JOIN loss_experience USING (contract_id)
WHERE cover = 'damage'
ORDER BY sample = 'test', contract_id
"""


def test_a_cover_that_only_some_hold_reads_as_its_join_does(demo):
    pipeline = plan(None, demo.out)
    contracts, experience = load(pipeline, "contracts"), load(pipeline, "loss_experience")
    with duckdb.connect() as db:
        for staged in (contracts, experience):
            staged.create_view(db)
        expected = db.sql(JOINED).df().rename(columns={"policy": "policy_id"})
    assert 0 < len(expected) < contracts.stamp.rows
    book = CoverRows.of("damage", contracts, experience).training_first()
    rows = book.experience(["use", "driver_age"], counted=True)
    plain = pd.DataFrame({name: np.asarray(rows[name]) for name in expected})
    pd.testing.assert_frame_equal(plain, expected, check_dtype=False, check_exact=True)
    restored = in_contract_order(plain)
    pd.testing.assert_frame_equal(restored, plain.sort_values("contract_id", ignore_index=True))


def test_whole_numbers_stay_whole_unless_some_row_group_has_a_blank(tmp_path):
    numbers = pyarrow.table({"whole": [1, 2, 2**60 + 1], "gappy": [1, 2, None]})
    pq.write_table(numbers, path := tmp_path / "numbers.parquet", row_group_size=2)
    for name, expected in numbers.to_pandas().items():
        pd.testing.assert_series_equal(read_column(path, name), expected, check_exact=True)
