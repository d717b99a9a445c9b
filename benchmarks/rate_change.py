"""How long the review page takes to show an edit's impact, on a simulated million policies."""

import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

from benchmarks.harness import Result
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.quoting.terms import CoverTariff, Term
from pricing_pipeline.service.review.app import review_app
from pricing_pipeline.stages.rate_change.balance import Caps
from pricing_pipeline.stages.rate_change.book import Book
from pricing_pipeline.stages.rate_change.proposal import Decision
from pricing_pipeline.stages.rate_change.selections import selected_tables

POLICIES, FACTORS, EDITS = 1_000_000, 12, 10
HELD = {"liability": 1.0, "damage": 0.6, "theft": 0.4}
TARGET_SECONDS = 0.5


def simulated_book(rng: np.random.Generator) -> Book:
    """Every other factor is a curve, which is the slower kind to look up."""
    policies = pd.DataFrame({f"x{n}": rng.uniform(0, 10, POLICIES) for n in range(FACTORS)})
    policies = policies.assign(exposure=1.0, source="one", current_premium=rng.lognormal(6.3, 0.4, POLICIES))
    axes = [
        Curve(factor=f"x{n}", knots=list(range(11)))
        if n % 2
        else Bands(factor=f"x{n}", edges=list(range(1, 10)))
        for n in range(FACTORS)
    ]
    covers = {}
    for name in HELD:
        terms = [
            Term(levels=[x], frequency=rng.lognormal(0, 0.1, x.size).tolist(), severity=[1] * x.size)
            for x in axes
        ]
        fitted = CoverTariff(base_frequency=0.1, base_severity=2000, flat_load=10, terms=terms)
        covers[name] = RatedCover.of(fitted, policies.head(1000))
    held = {
        name: pd.Series(np.nan, np.flatnonzero(rng.random(POLICIES) < share)) for name, share in HELD.items()
    }
    terms = Commercial(fixed_expense=25, commission=0.15, minimum_premium=200)
    return Book.of(policies, held, SimpleNamespace(covers=covers, commercial=terms), {})


def run(folder: Path) -> Iterator[Result]:
    book = simulated_book(np.random.default_rng(0))
    decision = Decision(book, 0.05, Caps(0.15, 0.1))
    review = SimpleNamespace(
        book=book, decision=decision, propose=lambda chosen: decision.propose(selected_tables(book, chosen))
    )
    desk = SimpleNamespace(review=review, check_version=lambda version: None)
    client = TestClient(review_app(desk), base_url="http://127.0.0.1")
    earlier = [
        {"cover": name, "factor": table, "level": lookup.labels[2], "relativity": 1.1}
        for name, cover in book.covers.items()
        for table, lookup in list(cover.lookups.items())[:6]
    ]
    walls, cpus = [], []
    for edit in range(EDITS + 1):
        edited = {"cover": "liability", "factor": "x1", "level": "5", "relativity": 1 + edit / 20}
        draft = {"version": "", "selections": [*earlier, edited], "shown": ["liability", "x1"]}
        wall, cpu = time.perf_counter(), time.process_time()
        answer = client.post("/api/impact", json=draft).json()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
        assert abs(answer["summary"]["overall_change"] - 0.05) < 1e-9
    wall, cpu = np.median(walls[1:]), np.median(cpus[1:])
    yield Result(
        f"Review page: the impact of an edit on {POLICIES:,} policies, 3 covers, {len(earlier)} tables "
        "selected",
        f"{wall:.2f} s ({cpu:.2f} s of CPU), the median of {EDITS}",
        f"{TARGET_SECONDS} s",
        wall < TARGET_SECONDS,
    )
