"""`pricing quote` on a million risks of the simulated motor book, beside pandas copying the same file."""

from collections.abc import Iterator
from pathlib import Path

import duckdb

from benchmarks.harness import Result, pricing, python
from pricing_pipeline.demo.books import write_demo

RISKS, SECONDS, GIGABYTES = 1_000_000, 10, 1
POLICY_YEARS = 60_000
COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"
# A number moves a little in each copy of the book, so that the risks are not all repeats.
RISKS_QUERY = """
    SELECT book.* EXCLUDE (contract_id, source, sample, earned_premium) REPLACE (
        book.driver_age + copies.range % 7 AS driver_age,
        round(book.latitude + copies.range / 100, 5) AS latitude
    )
    FROM read_parquet($contracts) AS book, range(100) AS copies
    ORDER BY copies.range, contract_id
    LIMIT $risks
"""


def run(folder: Path) -> Iterator[Result]:
    write_demo(folder / "book", "motor", POLICY_YEARS)
    pricing("run", folder / "book" / "study.yaml", "--out", folder / "out", "--select", "tariff_json")
    staging, risks = folder / "out" / "staging", folder / "risks.csv"
    values = {"contracts": str(staging / "contracts.parquet"), "risks": RISKS}
    with duckdb.connect() as db:
        db.sql(RISKS_QUERY, params=values).write_csv(str(risks))
    copying = python("-c", COPY, risks, folder / "copy.csv")
    peer = f"pandas, only reading the risks and writing them back: {copying}"
    for kind in ("CSV", "Parquet"):
        cost = pricing("quote", staging / "tariff.json", risks, "--out", folder / f"quotes.{kind.lower()}")
        case = f"pricing quote: a million risks, two covers with zones, CSV to {kind}"
        yield cost.against(case, SECONDS, GIGABYTES, peer if kind == "CSV" else "")
