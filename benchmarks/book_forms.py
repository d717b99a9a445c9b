"""One simulated book, written as periods, as transactions and as rating cells, and the time to read it."""

import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.harness import Cost, Result, pricing
from pricing_pipeline.warehouse.sql import connect

DAY = pd.Timedelta(days=1)
DATED = {"policy_id": "policy", "start_date": "start", "end_date": "end", "premium": "premium"}
FIRST_YEAR = 2021
ROWS, PERIODS_PER_POLICY, MOST_TIMES = 3_000_000, 3, 1.5


@dataclass(frozen=True)
class Book:
    terms: pd.DataFrame
    """One row per policy and term, with the day on which its `event` (`adjusted`, `cancelled`...) falls."""
    periods: pd.DataFrame
    """The truth: one row per run of days at one annual premium."""
    claims: pd.DataFrame


def simulate(policies: int, rng: np.random.Generator, years: int = 2, frequency: float = 0.2) -> Book:
    began = pd.Timestamp(FIRST_YEAR, 1, 1) + pd.to_timedelta(rng.integers(0, 365, policies), "D")
    lasts = np.minimum(rng.geometric(0.2, policies), years)
    each = [
        pd.DataFrame(
            {
                "policy": np.arange(policies),
                "start": began + pd.DateOffset(years=year),
                "end": began + pd.DateOffset(years=year + 1) - DAY,
                "is_last": lasts == year + 1,
            }
        )[lasts > year]
        for year in range(years)
    ]
    terms = pd.concat(each, ignore_index=True)
    size = len(terms)
    events = ["none", "adjusted", "cancelled", "voided", "reissued", "reinstated"]
    terms["event"] = rng.choice(events, size, p=[0.74, 0.12, 0.08, 0.02, 0.02, 0.02])
    terms.loc[~terms["is_last"] & terms["event"].isin(["cancelled", "voided"]), "event"] = "none"
    terms["day"] = terms["start"] + pd.to_timedelta(rng.integers(10, 330, size), "D")
    terms["premium"] = rng.lognormal(6, 0.3, size).round(2)
    terms["new_premium"] = (terms["premium"] * rng.uniform(0.8, 1.25, size)).round(2)
    terms["region"], terms["new_region"] = rng.choice(["north", "south", "west"], (2, size))
    periods = _periods(terms)
    days = (periods["end"] - periods["start"]).dt.days + 1
    hit = periods.loc[periods.index.repeat(rng.poisson(frequency * days / 365))]
    claims = pd.DataFrame(
        {
            "policy": hit["policy"],
            "claim": np.arange(len(hit)),
            "day": hit["start"] + pd.to_timedelta(rng.integers(0, days[hit.index]), "D"),
            "cost": rng.gamma(2, 140 / frequency, len(hit)).round(2),
            "region": hit["region"],
        }
    )
    return Book(terms, periods, claims)


def _periods(terms: pd.DataFrame) -> pd.DataFrame:
    event, changed = terms["event"], terms.assign(premium=terms["new_premium"], region=terms["new_region"])
    parts = [
        terms[event.isin(["none", "reinstated"])],
        terms.assign(end=terms["day"] - DAY)[event.isin(["adjusted", "cancelled"])],
        changed.assign(start=terms["day"])[event == "adjusted"],
        changed[event == "reissued"],
    ]
    return pd.concat(parts, ignore_index=True)[["policy", "start", "end", "premium", "region"]]


def transactions(book: Book) -> pd.DataFrame:
    """Signed premiums, pro rata and to the cent, with each row's `type`."""
    terms, event = book.terms, book.terms["event"]
    to_run = ((terms["end"] - terms["day"]).dt.days + 1) / ((terms["end"] - terms["start"]).dt.days + 1)
    later = terms.assign(start=terms["day"], premium=terms["premium"] * to_run)
    extra = (terms["new_premium"] - terms["premium"]) * to_run
    parts = [
        terms.assign(type="NB"),
        later.assign(type="MTA", premium=extra, region=terms["new_region"])[event == "adjusted"],
        later.assign(type="CAN", premium=-later["premium"])[event.isin(["cancelled", "reinstated"])],
        later.assign(type="REI")[event == "reinstated"],
        terms.assign(type="Void", premium=-terms["premium"])[event.isin(["voided", "reissued"])],
        terms.assign(type="NB", premium=terms["new_premium"], region=terms["new_region"])[
            event == "reissued"
        ],
    ]
    rows = pd.concat(parts, ignore_index=True)
    return rows[["policy", "type", "start", "end", "premium", "region"]].round({"premium": 2})


def cells(book: Book) -> pd.DataFrame:
    """One row per region and calendar year, with its earned premium."""
    periods, pieces = book.periods, []
    for year in range(FIRST_YEAR, periods["end"].max().year + 1):
        first, last = pd.Timestamp(year, 1, 1), pd.Timestamp(year, 12, 31)
        days = (periods["end"].clip(upper=last) - periods["start"].clip(lower=first)).dt.days + 1
        exposure = days.clip(lower=0) / last.dayofyear
        pieces.append(periods.assign(year=year, exposure=exposure, premium=periods["premium"] * exposure))
    volumes = pd.concat(pieces).groupby(["region", "year"])[["exposure", "premium"]].sum()
    losses = book.claims.groupby(["region", book.claims["day"].dt.year.rename("year")])["cost"]
    return volumes.join(losses.agg(n="size", cost="sum")).fillna(0).reset_index()


def run(folder: Path) -> Iterator[Result]:
    yield _speed(folder, ROWS)


def _speed(folder: Path, rows: int) -> Result:
    book = simulate(rows // PERIODS_PER_POLICY, np.random.default_rng(0), years=4)
    forms = {"periods": book.periods, "transactions": transactions(book).drop(columns="type")}
    (periods, periods_cpu), (changes, changes_cpu) = (
        _to_contracts(folder / name, own.sort_values(["policy", "start"], kind="stable")[:rows])
        for name, own in forms.items()
    )
    times = changes.seconds / periods.seconds
    return Result(
        f"{rows:,} simulated policy transactions, from CSV to contracts",
        f"{changes}, {changes_cpu:.0f} s of CPU: {times:.2f} times as long",
        f"{MOST_TIMES} times",
        times <= MOST_TIMES,
        f"as many periods: {periods}, {periods_cpu:.0f} s of CPU",
    )


def _to_contracts(folder: Path, rows: pd.DataFrame) -> tuple[Cost, float]:
    folder.mkdir(parents=True, exist_ok=True)
    with connect() as db:
        db.register("given", rows)
        dated = 'SELECT * REPLACE (start::DATE AS start, "end"::DATE AS "end") FROM given'
        db.sql(dated).write_csv(str(folder / "contracts.csv"))
    study = {
        "valuation_date": "2025-12-31",
        "contracts": {"source": "contracts.csv", "columns": DATED},
        "factors": {"region": "categorical"},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    cost = pricing("run", folder / "study.yaml", "--out", folder / "out", "--select", "contracts")
    return cost, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
