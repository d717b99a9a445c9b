"""The chain ladder on simulated claim transactions, against their known outcome."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.harness import DATA, Result
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.execution import load, run_step

VALUED = "2019-12-31"


def run(folder: Path) -> Iterator[Result]:
    path = DATA / "claim_transactions" / "transactions.csv.gz"
    rows = pd.read_csv(path)
    study = {
        "valuation_date": VALUED,
        "claims": {"source": str(path), "columns": {name: name for name in rows}},
    }
    (folder / "splice.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    pipeline = plan(folder / "splice.yaml", folder / "splice")
    for step in pipeline.with_ancestors([pipeline.step_for("paid_reserves")]):
        run_step(step, pipeline)
    ultimates = load(pipeline, "paid_reserves").frame()
    outcome = rows.loc[rows["loss_date"] <= VALUED, "paid"].sum()
    for basis in ("incurred", "paid"):
        ultimate = ultimates[f"{basis}_ultimate"].sum()
        yield Result(
            f"SPLICE transactions at {VALUED}, {basis} chain ladder",
            f"{ultimate:,.0f} ({ultimate / outcome - 1:+.1%})",
            peer=f"the simulated outcome: {outcome:,.0f}",
        )
