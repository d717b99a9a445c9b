"""Customer value on simulated books: the fund's valuation, its Shapley values, and a large run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from lifelines import CoxPHFitter

from benchmarks.harness import Result, pricing, timed
from pricing_pipeline.demo import books
from pricing_pipeline.demo.motor import customers, population, risk
from pricing_pipeline.sql_text import literal
from pricing_pipeline.stages.value.life.shapley import allocate_batch
from pricing_pipeline.stages.value.life.valuation import value_fund
from pricing_pipeline.stages.value.survival.cox import fit_cox
from pricing_pipeline.warehouse.sql import connect
from pricing_pipeline_tests.stages.value.life import reference
from pricing_pipeline_tests.stages.value.life.funds import DEATH_RATES, model, some_points

POINTS = 125
CUSTOMERS = 2_800_000
PEER_SCENARIOS = 10
PANEL_COPIES = 20
COX_SUBJECTS = 5000


def run(folder: Path) -> Iterator[Result]:
    points = some_points(POINTS)
    fund, economy = model(points)
    value_fund(fund, economy)  # Compiles the kernel.
    seconds, _ = timed(lambda: value_fund(fund, economy), repeats=5)
    paths = list(zip(*economy.scenarios, strict=True))[:PEER_SCENARIOS]
    plain, _ = timed(
        lambda: [reference.present_values(points, DEATH_RATES, fund.settings, *p) for p in paths]
    )
    peer = f"plain Python: {plain * economy.count / PEER_SCENARIOS:.0f} s, from {PEER_SCENARIOS} scenarios"
    case = f"VIF of {POINTS} model points, {economy.count:,} scenarios, {economy.horizon} years"
    yield Result(case, f"{seconds:.3f} s", "0.1 s", seconds < 0.1, peer)

    weights = fund.settings.weights
    seconds, batches = timed(
        lambda: [allocate_batch(fund, economy, n, seed=0) for n in range(weights.batches)]
    )
    totals = pd.concat(batches).groupby(["year", "model_point"]).sum()
    errors = np.sqrt(totals["variance"]).groupby("year").sum() / totals["shapley"].abs().groupby("year").sum()
    yield Result(
        f"Their Shapley and marginal values, in each of {weights.years} years",
        f"{seconds:.1f} s; standard errors of {errors.max():.2%} in the worst year",
        "60 s; 2%",
        seconds < 60 and errors.max() <= 0.02,
    )

    command = ("run", large_study(folder), "--out", folder / "out")
    valued = pricing(*command, "--select", "customer_values")
    yield valued.against(f"{CUSTOMERS:,} customers valued across non-life and life, from CSV", 60, 3)
    rest = pricing(*command)
    yield Result("Then their segments, regressions, break-even, Cox models and report", str(rest))
    yield _cox_with_late_entries()


def _cox_with_late_entries() -> Result:
    rng = np.random.default_rng(0)
    x, entry = rng.normal(size=(COX_SUBJECTS, 3)), rng.uniform(0, 1, COX_SUBJECTS)
    duration = entry + rng.exponential(np.exp(-x @ [0.5, -0.2, 0]))
    subjects = pd.DataFrame({"duration": duration, "event": rng.random(COX_SUBJECTS) < 0.5, "entry": entry})
    seconds, fit = timed(lambda: fit_cox(subjects, x))
    frame = subjects.join(pd.DataFrame(x).add_prefix("x"))
    theirs, peer = timed(lambda: CoxPHFitter().fit(frame, "duration", "event", entry_col="entry"))
    gap = np.abs(peer.params_ - fit.coefficients).max()
    return Result(
        f"A Cox model of {COX_SUBJECTS:,} subjects with late entries",
        f"{seconds:.3f} s",
        peer=f"lifelines: {theirs:.1f} s, coefficients within {gap:.0e}",
    )


def large_study(folder: Path) -> Path:
    """The demo's customers and savers, copied under new identifiers, with a panel on a part of them."""
    rng = np.random.default_rng(0)
    customers.write(folder, population.simulate(books.DEFAULT_POLICY_YEARS, rng), rng)
    copies = -(-CUSTOMERS // len(pd.read_csv(folder / "customers.csv")))
    with connect() as db:
        for name, times, most in (
            ("customers", copies, CUSTOMERS),
            ("savings", copies - 1, None),
            ("customer_history", PANEL_COPIES, None),
        ):
            path = literal(folder / f"{name}.csv")
            db.execute(f"CREATE OR REPLACE TABLE original AS FROM read_csv({path}, all_varchar = true)")
            copied = (
                "SELECT original.* REPLACE (customer_id || '-' || copy AS customer_id) "
                f"FROM range({times}) AS copies(copy), original ORDER BY copy, original.rowid"
            )
            db.sql(f"{copied} LIMIT {most or 'ALL'}").write_csv(str(folder / f"{name}.csv"))
    keys = yaml.safe_load(Path(customers.__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
    # The copies have no contracts, so no tariff costs their cars.
    keys["customers"]["products"]["motor"] |= {"policy_id": None, "loss_ratio": risk.TARGET_LOSS_RATIO}
    study = folder / "customers.yaml"
    keys = {"simulated": True, "valuation_date": "2025-12-31", **keys}
    study.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    return study
