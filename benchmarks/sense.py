"""False stops: sound simulated books of many shapes, each put to the test of sense."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks import book_forms
from benchmarks.harness import Result
from pricing_pipeline.errors import InputError
from pricing_pipeline.graph.planning import plan
from pricing_pipeline.warehouse.execution import run_step

BOOKS = 200
FORMS = ("periods", "transactions", "claims on rows", "years", "cells")
CLAIM_ROLES = {"policy_id": "policy", "claim_id": "claim", "loss_date": "day", "amount": "cost"}
ON_ROWS = {"claim_count": "n", "claim_amount": "cost"}


def run(folder: Path) -> Iterator[Result]:
    stops = [f"book {seed}: {stop}" for seed in range(BOOKS) if (stop := stop_of(folder / str(seed), seed))]
    yield Result(
        f"False stops on {BOOKS} sound simulated books", " ".join([str(len(stops)), *stops]), "0", not stops
    )


def stop_of(folder: Path, seed: int) -> str | None:
    folder.mkdir(parents=True, exist_ok=True)
    study, files = sound_book(np.random.default_rng(seed), FORMS[seed % len(FORMS)])
    for name, rows in files.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    pipeline = plan(folder / "study.yaml", folder / "out")
    try:
        for step in pipeline.with_ancestors([pipeline.step_for("book_by_year")]):
            run_step(step, pipeline)
    except InputError as error:
        return str(error)
    return None


def sound_book(rng: np.random.Generator, form: str) -> tuple[dict, dict[str, pd.DataFrame]]:
    """From 200 to 5,000 policies over 1 to 5 years, with rare or frequent claims and light or heavy tails."""
    policies, frequency = (np.exp(rng.uniform(*np.log(span))) for span in ((200, 5000), (0.03, 2.5)))
    book = book_forms.simulate(int(policies), rng, int(rng.integers(1, 6)), frequency)
    spread = rng.uniform(0, 1.8)
    claims = book.claims[
        (book.claims["region"] == "north") | (rng.random(len(book.claims)) < rng.uniform(0.2, 1))
    ]
    inflation = rng.uniform(0.95, 1.2) ** (claims["day"].dt.year - book_forms.FIRST_YEAR)
    noise = rng.lognormal(-(spread**2) / 2, spread, len(claims)) * (
        rng.random(len(claims)) > rng.uniform(0, 0.3)
    )
    claims = claims.assign(cost=(claims["cost"] * inflation * noise).round(2))
    book = book_forms.Book(book.terms, book.periods, claims)
    study: dict = {"factors": {"region": "categorical"}}
    if form == "cells":
        roles = {"year": "year", "exposure": "exposure", "premium": "premium"} | ON_ROWS
        study["contracts"] = {"source": "contracts.csv", "columns": roles, "premium_basis": "earned"}
        return study, {"contracts": book_forms.cells(book)}
    rows, roles = book.periods.copy(), dict(book_forms.DATED)
    if form in ("claims on rows", "years"):
        own = (
            claims.merge(rows.reset_index(), on="policy")
            .query("start <= day <= end")
            .groupby("index")["cost"]
        )
        rows = rows.join(own.agg(n="size", cost="sum")).fillna(0)
        roles |= ON_ROWS
    else:
        valued = rows["start"].max() - pd.Timedelta(days=int(rng.integers(0, 200)))
        study["valuation_date"] = str(valued.date())
        study["claims"] = {"source": "claims.csv", "columns": CLAIM_ROLES}
        study["factors"]["claims_12m"] = "numeric"
    if form == "transactions":
        rows = book_forms.transactions(book)
    if form == "years":
        rows = rows.assign(
            year=rows["start"].dt.year, exposure=((rows["end"] - rows["start"]).dt.days + 1) / 366
        )
        roles = {
            "policy_id": "policy",
            "year": "year",
            "exposure": "exposure",
            "premium": "premium",
        } | ON_ROWS
    study["contracts"] = {"source": "contracts.csv", "columns": roles}
    study["factors"]["size"] = "numeric"
    return study, {"contracts": rows.assign(size=rows["policy"] % 97), "claims": claims}
