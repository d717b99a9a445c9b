"""Whole runs on long lists of classes: workers' compensation beside Bühlmann-Straub, and 50,000 levels."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import yaml

from benchmarks.harness import DATA, Result, pricing
from pricing_pipeline.modelling.scores import tweedie_deviances

FIRST_YEAR = 2000
ROWS, LEVELS = 1_000_000, 50_000
POWER = 1.5


def run(folder: Path) -> Iterator[Result]:
    yield from workers_comp(folder)
    yield from many_levels(folder)


def _study(folder: Path, name: str, rows: pd.DataFrame, roles: dict[str, str], **keys: object) -> Path:
    rows.to_csv(folder / f"{name}.csv", index=False)
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump({"contracts": {"source": f"{name}.csv", "columns": roles}, **keys}))
    return path


def buhlmann_straub(past: pd.DataFrame) -> pd.Series:
    """Each class's rate per unit of payroll."""
    weight = past.groupby("CL")["PR"].sum()
    own, mean = past.groupby("CL")["LOSS"].sum() / weight, past["LOSS"].sum() / weight.sum()
    within = past["PR"] @ (past["LOSS"] / past["PR"] - past["CL"].map(own)) ** 2 / (len(past) - len(own))
    between = (weight @ (own - mean) ** 2 - (len(own) - 1) * within) / (
        weight.sum() - weight @ weight / weight.sum()
    )
    credibility = weight / (weight + within / between)
    return credibility * own + (1 - credibility) * np.average(own, weights=credibility)


def workers_comp(folder: Path, years: tuple[int, ...] = (5, 6, 7)) -> Iterator[Result]:
    """Each year is predicted by a run on those before it, at the level of their experience."""
    book, gaps = pd.read_csv(DATA / "workers_comp" / "classes.csv").query("PR > 0"), []
    factors = {"trade": "categorical", "PR": {"kind": "numeric", "shape": "proportional"}}
    book = book.assign(trade=book["CL"].astype(str), year=book["YR"] + FIRST_YEAR)
    for year in years:
        past, ahead = book[book["YR"] < year], book[book["YR"] == year]
        roles = {"policy_id": "CL", "year": "year", "claim_amount": "LOSS"}
        study = _study(folder, f"before_{year}", past, roles, factors=factors, tariff={"backtests": False})
        pricing("run", study, "--out", study.with_suffix(""))
        with duckdb.connect(study.with_suffix("") / "warehouse.duckdb", read_only=True) as db:
            paid = db.sql("FROM technical_premiums JOIN contracts USING (contract_id)").df()
        sums = paid.groupby("trade")[["PR", "technical_premium"]].sum()
        ours = (
            sums["technical_premium"]
            / sums["PR"]
            * paid["experience_premium"].sum()
            / paid["technical_premium"].sum()
        )
        rates = ahead["trade"].map(ours), ahead["CL"].map(buhlmann_straub(past))
        deviances = [tweedie_deviances(ahead["LOSS"], rate * ahead["PR"], 1, POWER) for rate in rates]
        gaps.append(pd.DataFrame({"CL": ahead["CL"], "ours": deviances[0], "peer": deviances[1]}))
    by_class = pd.concat(gaps).groupby("CL").sum() / len(years)
    behind = by_class["ours"] - by_class["peer"]
    yield Result(
        f"workers_comp, {len(years)} years predicted: mean Tweedie deviance",
        f"{by_class['ours'].mean():.0f} ({-behind.mean() / behind.sem():+.1f} s.e.)",
        "within 2 s.e.",
        behind.mean() < 2 * behind.sem(),
        f"Bühlmann-Straub: {by_class['peer'].mean():.0f}",
    )


def many_levels(folder: Path, rows: int = ROWS, levels: int = LEVELS) -> Iterator[Result]:
    rng = np.random.default_rng(0)
    model, age, region = rng.integers(0, levels, rows), rng.integers(18, 80, rows), rng.integers(0, 20, rows)
    counts = rng.poisson(0.1 * (45 / age) ** 0.5 * 1.03**region * rng.lognormal(0, 0.4, levels)[model])
    columns = {"model": np.char.add("M", model.astype(str)), "age": age, "region": region}
    book = pd.DataFrame(columns | {"claims": counts, "cost": rng.gamma(counts, 1500).round(2)})
    roles, factors = (
        {"claim_count": "claims", "claim_amount": "cost"},
        {"age": "numeric", "region": "categorical"},
    )
    without, with_it = (
        pricing("run", _study(folder, name, book, roles, factors=factors | more), "--out", folder / name)
        for name, more in (("few_levels", {}), ("many_levels", {"model": "categorical"}))
    )
    yield Result(
        f"A whole run on {rows:,} rows, with a factor of {levels:,} levels",
        str(with_it),
        "half as long again, and 0.5 GB more",
        with_it.seconds < 1.5 * without.seconds and with_it.gigabytes < without.gigabytes + 0.5,
        f"Without the factor: {without}",
    )
