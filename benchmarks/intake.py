"""Three million dated rows, from CSV to `ultimate_losses`."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Result, pricing, python
from pricing_pipeline.warehouse.sql import connect

ROWS = 3_000_000
SECONDS, GIGABYTES = 45, 2

STUDY = """
valuation_date: 2025-12-31
contracts:
  source: contracts.csv
  columns: {policy_id: policy, start_date: start, end_date: end, cancel_date: cancelled, premium: premium}
claims:
  source: claims.csv
  columns: {policy_id: policy, claim_id: claim, loss_date: day, amount: amount}
factors:
  driver_age: numeric
  bonus_malus: {kind: numeric, range: [0.5, 3.5]}
  vehicle_age: numeric
  power: numeric
  value: {kind: numeric, missing: [0], impute: [{median_by: [make]}]}
  make: categorical
  fuel: categorical
  use: categorical
  region: categorical
"""

# Simulated policies renew four times on their anniversary, so nearly every row is cut at 1 January.
CONTRACTS = """
CREATE VIEW contracts AS
WITH terms AS (
    SELECT hash(n // 4) AS own, hash(n) AS luck, 'P' || (10000000 + n // 4) AS policy,
        (n % 4)::INTEGER AS term, DATE '2021-01-01' + (own % 365)::INTEGER AS inception
    FROM range({rows}) AS numbers(n)
)
SELECT
    policy,
    (inception + to_years(term))::DATE AS start,
    (inception + to_years(term + 1))::DATE - 1 AS "end",
    if(term = 3 AND luck % 5 = 0, start + 1 + (luck % 359)::INTEGER, NULL) AS cancelled,
    (20000 + luck % 70001) / 100 AS premium,
    18 + own % 61 + term AS driver_age, (50 + own % 101) / 100 AS bonus_malus, own % 19 + term AS vehicle_age,
    40 + own % 163 AS power, if(luck % 50 = 1, 0, 5000 + own % 40009) AS value, 'make ' || own % 43 AS make,
    ['petrol', 'diesel', 'electric'][1 + (own % 3)::INTEGER] AS fuel,
    ['private', 'business'][1 + (own % 2)::INTEGER] AS use, 'R' || own % 23 AS region
FROM terms
"""
CLAIMS = """
SELECT
    policy, policy || year(start) AS claim,
    start + (hash(start, policy) // 12 % (coalesce(cancelled, "end") - start))::INTEGER AS day,
    round(500 * pow((1 + hash(policy, premium) % 1000000) / 1000000, -0.55), 2) AS amount
FROM contracts
WHERE hash(start, policy) % 12 = 0
"""

# The least that a script could do: read, cut at 1 January, match the claims and write, with no check.
PANDAS = """
import sys, numpy as np, pandas as pd
folder = sys.argv[1]
rows = pd.read_csv(f"{folder}/contracts.csv", parse_dates=["start", "end", "cancelled"])
rows["end"] = (rows["cancelled"] - pd.Timedelta(days=1)).fillna(rows["end"])
rows = rows.loc[rows.index.repeat(rows["end"].dt.year - rows["start"].dt.year + 1)]
rows["year"] = rows["start"].dt.year + rows.groupby(level=0).cumcount()
opens, closes = ((rows["year"].to_numpy() - 1970 + n).astype("M8[Y]").astype("M8[ns]") for n in (0, 1))
rows["start"] = np.maximum(rows["start"].to_numpy(), opens)
rows["end"] = np.minimum(rows["end"].to_numpy(), closes - np.timedelta64(1, "D"))
rows["exposure"] = ((rows["end"] - rows["start"]).dt.days + 1) / (closes - opens).astype("m8[D]").astype(int)
claims = pd.read_csv(f"{folder}/claims.csv", parse_dates=["day"]).merge(rows[["policy", "start", "end"]])
claims[claims["day"].between(claims["start"], claims["end"])].to_parquet(f"{folder}/claims.parquet")
rows.to_parquet(f"{folder}/contracts.parquet")
"""


def write_book(folder: Path, rows: int) -> Path:
    with connect() as db:
        db.execute(CONTRACTS.format(rows=rows))
        db.table("contracts").write_csv(str(folder / "contracts.csv"))
        db.sql(CLAIMS).write_csv(str(folder / "claims.csv"))
    study = folder / "dated.yaml"
    study.write_text(STUDY, encoding="utf-8")
    return study


def run(folder: Path) -> Iterator[Result]:
    study = write_book(folder, ROWS)
    cost = pricing("run", study, "--out", folder / "out", "--select", "ultimate_losses")
    peer = f"pandas, with no check, audit or imputation: {python('-c', PANDAS, folder)}"
    yield cost.against(f"{ROWS:,} dated rows, from CSV to ultimate_losses", SECONDS, GIGABYTES, peer)
