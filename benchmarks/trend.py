"""Next year's price against the truth, on simulated books whose level moves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result
from pricing_pipeline import load_tariff
from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.pricing.assembly import assemble
from pricing_pipeline.modelling.pricing.models import default_models
from pricing_pipeline.modelling.search.shortlist import search
from pricing_pipeline.stages.tariff.forecast import forecast
from pricing_pipeline.stages.tariff.time_settings import Rates
from pricing_pipeline.stages.tariff.years import year_levels
from pricing_pipeline.study.factors import Factor
from pricing_pipeline_tests.stages.tariff.trending import FIRST, Trending
from pricing_pipeline_tests.support import build

BOOKS = {
    "rising": Trending(rows=90_000, tail=1.2, seed=1),
    "mixed": Trending(rows=90_000, frequency=-0.03, severity=0.05, tail=1.2, seed=2),
    "level": Trending(rows=90_000, frequency=0, severity=0, tail=1.2, seed=3),
    "rising, dated, with immature claims": Trending(rows=90_000, dated=True, tail=1.2, seed=4),
}
WALKS = (0.0, 0.02, 0.04)
BOOKS_PER_WALK = 70


def run(folder: Path) -> Iterator[Result]:
    for number, (name, book) in enumerate(BOOKS.items()):
        yield _next_year(name, book, folder / str(number))
    held = {walk: np.mean([_holds(walk, seed) for seed in range(BOOKS_PER_WALK)]) for walk in WALKS}
    share = np.mean(list(held.values()))
    yield Result(
        f"The 95% interval for next year's cost, over {len(WALKS) * BOOKS_PER_WALK} simulated books",
        f"holds {share:.1%}; "
        + ", ".join(f"{own:.0%} with a walk of {walk:.0%}" for walk, own in held.items()),
        "90% to 98%",
        0.9 <= share <= 0.98,
    )


def _next_year(name: str, book: Trending, folder: Path) -> Result:
    tables = book.tables()
    made, risks = build(book.study(folder, tables), "rate_indications"), book.in_force(tables[0])
    tariff = load_tariff(made("tariff_json").path)
    quoted, web, agent = (
        tariff.quote(each)["technical_premium"].sum()
        for each in (risks, risks.assign(channel="web"), risks.assign(channel="agent"))
    )
    [found] = made("rate_indications").frame().itertuples()
    cost, need = (
        quoted / book.cost(risks).sum(),
        (1 + found.indicated_change) * found.current_premium / book.need(risks),
    )
    return Result(
        f"Six simulated years of 90,000 rows, {name}",
        f"quotes {cost:.3f} of the truth, channel {web / agent:.3f}, indicated premium {need:.3f} of the "
        "need",
        "within 3%, 2% and 3.5%",
        abs(cost - 1) < 0.03 and abs(web / agent - 1) < 0.02 and abs(need - 1) < 0.035,
    )


def _holds(walk: float, seed: int) -> bool:
    rng = np.random.default_rng([seed, int(1000 * walk)])
    steps = np.exp(rng.normal(0, walk, 7).cumsum())
    book = Trending(
        6, 12_000, rng.uniform(-0.03, 0.03), rng.uniform(0, 0.08), rng.integers(2**31), steps=tuple(steps)
    )
    rows, claims = book.tables()
    rows = rows.assign(
        exposure=1.0,
        claim_count=np.bincount(claims["id"], minlength=len(rows)),
        modelled_amount=np.bincount(claims["id"], claims["cost"], len(rows)),
    )
    everything, factors = np.ones(len(rows), dtype=bool), {"age": "numeric", "region": "categorical"}
    experience = Experience.of(rows, everything, None, seed)
    structure, _ = search(
        rows,
        {n: Factor(kind=k) for n, k in factors.items()},
        experience,
        everything,
        Options(max_interactions=0),
    )
    design = structure.design(experience.fold)
    priced = assemble(
        structure, design, default_models(structure, design, experience), experience, everything
    )
    last = (rows["year"] == FIRST + 5).to_numpy()
    uncapped = pd.DataFrame({"attritional": claims["cost"]}).assign(
        year=0, claim_count=1, excess=0, development_error=0
    )
    levels = year_levels(priced, experience, rows["year"].to_numpy(), 1.0 * last, uncapped)
    made = forecast(levels.assign(time=levels["year"] + 0.5, seen=1.0), book.horizon, Rates())
    error = np.log(made.cost * priced.quoted()[1][last].sum() / (book.cost(rows[last]).sum() * steps[-1]))
    return bool(abs(error) < Z_95 * made.variance**0.5)
