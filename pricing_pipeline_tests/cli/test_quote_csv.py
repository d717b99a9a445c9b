import csv

import pandas as pd
import pyarrow
import pytest

from pricing_pipeline.cli.quote_csv import header_line, quote_lines

RUN = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1+1", "-cmd|x"]
HARMLESS = ["-12.5", "+3", "-1e-05", "a=b", "2020-01-31", "-", "é"]


@pytest.mark.parametrize("as_lines", [True, False])
def test_text_that_a_spreadsheet_would_run_stays_text(as_lines):
    cells = [*RUN, *HARMLESS]
    risks = (
        pyarrow.array([f"{c},{c}" for c in cells]) if as_lines else pyarrow.table({"a": cells, "b": cells})
    )
    prices = pd.DataFrame({"level": cells, "premium": -1.5})
    text = header_line(["=a", "b", "level", "premium"]) + b"".join(quote_lines(risks, prices))
    assert list(csv.reader(text.decode().splitlines())) == [
        ["'=a", "b", "level", "premium"],
        *([cell] * 3 + ["-1.5"] for cell in [*(f"'{cell}" for cell in RUN), *HARMLESS]),
    ]
