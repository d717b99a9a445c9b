"""The exact solver, the rate book and the grid on simulated policies, beside SLSQP and price-contour.

price-contour is under the AGPL and is no dependency. It is installed in an environment of its own, in the
benchmark's temporary folder, and run there on files.
"""

import json
import os
import subprocess
import time
import venv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from benchmarks.harness import Result, timed
from pricing_pipeline.modelling.splits import whole_book
from pricing_pipeline.stages.optimisation.api import OptimalPremiums, optimise_premiums
from pricing_pipeline.stages.optimisation.levels import split_values
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.rate_book import fit_multipliers
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.conflicts import solve_or_explain
from pricing_pipeline.stages.optimisation.solvers.grid import solve_grid
from pricing_pipeline.stages.optimisation.solvers.programme import Programme
from pricing_pipeline.stages.optimisation.solvers.table import solve_table
from pricing_pipeline.stages.optimisation.terms import offer_terms

POLICIES, SLSQP_POLICIES = 1_000_000, 500
CAP = 0.1
PEER, PEER_VERSION = "price-contour", "0.7.0"
PEER_RATIOS = np.linspace(1 - CAP, 1 + CAP, 21)
RATE_BOOK_POLICIES, RATE_BOOK_LEVELS = 100_000, (6, 10, 4)
# Its `solve` does not reach a retention floor, even in 3,000 iterations. A frontier of one point does.
PEER_SCRIPT = """
import json, sys, time
import polars, price_contour

scored, limits = polars.read_parquet(sys.argv[1]), json.loads(sys.argv[3])
problem = {"objective": "margin", "constraints": {name: {way: 1.0} for name, way in limits.items()}}
point = {"threshold_ranges": dict.fromkeys(limits, (1.0, 1.0)), "n_points_per_dim": 1}
started, processor = time.perf_counter(), time.process_time()
if len(sys.argv) > 4:
    factors = polars.read_parquet(sys.argv[4])
    optimiser = price_contour.RatebookOptimiser(
        **problem, factor_columns=[[name] for name in factors.columns], max_cd_iterations=10, max_iter=200
    )
    chosen = optimiser.solve(scored, factors).quote_results
    times = time.perf_counter() - started, time.process_time() - processor
else:
    found = price_contour.OnlineOptimiser(**problem).frontier(scored, **point)
    times = time.perf_counter() - started, time.process_time() - processor
    lambdas = {name: found.points[f"lambda_{name}"][0] for name in limits}
    chosen = price_contour.ApplyOptimiser(lambdas=lambdas, **problem).apply(scored).dataframe
chosen.select("quote_id", "optimal_step").write_parquet(sys.argv[2])
print(*times)
"""
RETENTION = {"retention": "min_pct"}
IN_PREMIUM = {"premium_retention": "min_pct", "asked": "max_pct"}


@dataclass(frozen=True)
class Policies:
    premium: np.ndarray
    cost: np.ndarray
    retention: np.ndarray
    elasticity: np.ndarray

    def kept(self, ratios: np.ndarray | float) -> np.ndarray:
        return 1 / (1 + (1 / self.retention - 1) * ratios ** (self.elasticity / (1 - self.retention)))

    def margins(self, ratios: np.ndarray | float) -> np.ndarray:
        return (ratios * self.premium - self.cost) * self.kept(ratios)

    def solve(self) -> OptimalPremiums:
        arrays = self.premium, self.cost, self.retention, self.elasticity
        return optimise_premiums(*arrays, max_increase=CAP, max_decrease=CAP, min_retention="baseline")

    def solve_in_premium(self) -> OptimalPremiums:
        arrays = self.premium, self.cost, self.retention, self.elasticity
        return optimise_premiums(
            *arrays,
            max_increase=CAP,
            max_decrease=CAP,
            min_premium_retention="baseline",
            max_total_increase=0,
        )

    def judge(self, ratios: np.ndarray) -> str:
        """Every solver's prices are valued here, under the same curves."""
        points, weights = 100 * (self.kept(ratios) - self.retention), self.premium / self.premium.sum()
        return (
            f"margin {self.margins(ratios).sum():,.0f}, retention {points.mean():+z.4f} points "
            f"({points @ weights:+z.4f} in premium), premium asked {ratios @ weights - 1:+z.3%}"
        )


def simulate(policies: int) -> Policies:
    rng = np.random.default_rng(0)
    premium = rng.lognormal(6, 0.4, policies).round(2)
    cost = premium * rng.lognormal(-0.35, 0.25, policies)
    return Policies(premium, cost, rng.uniform(0.7, 0.95, policies), rng.lognormal(-0.3, 0.6, policies))


def run(folder: Path) -> Iterator[Result]:
    book = simulate(POLICIES)
    seconds, found = timed(book.solve, repeats=3)
    yield Result(
        f"Optimise {POLICIES:,} simulated policies with a retention floor",
        f"{seconds:.3g} s, gap {found.gap:.0e}, {book.judge(found.premiums / book.premium)}",
        "2 s, gap 1e-6",
        seconds < 2 and found.gap < 1e-6,
        _price_contour(book, folder, RETENTION).text,
    )
    started = time.process_time()
    seconds, found = timed(book.solve_in_premium)
    processor, peer = time.process_time() - started, _price_contour(book, folder, IN_PREMIUM)
    yield Result(
        "The same with a floor on premium retention and no total increase",
        f"{seconds:.3g} s ({processor:.3g} s of CPU), gap {found.gap:.0e}, "
        + book.judge(found.premiums / book.premium),
        "half the peer's time, gap 1e-6",
        None if peer.ratios is None else seconds <= peer.seconds / 2 and found.gap <= 1e-6,
        peer.text,
    )
    yield from _rate_books(folder)
    small = simulate(SLSQP_POLICIES)
    seconds, found = timed(small.solve, repeats=3)
    yield Result(
        f"The same with {SLSQP_POLICIES} policies",
        f"{seconds:.3g} s, gap {found.gap:.0e}, {small.judge(found.premiums / small.premium)}",
        peer=_slsqp(small),
    )
    yield _grid(book)


def _slsqp(book: Policies) -> str:
    """With exact derivatives, which spare it a call per policy."""
    scale = book.premium.mean()

    def slopes(ratios: np.ndarray) -> np.ndarray:
        kept = book.kept(ratios)
        return -kept * (1 - kept) * book.elasticity / (1 - book.retention) / ratios

    seconds, found = timed(
        lambda: minimize(
            lambda u: -book.margins(u).sum() / scale,
            np.ones(len(book.premium)),
            jac=lambda u: -(book.premium * book.kept(u) + (u * book.premium - book.cost) * slopes(u)) / scale,
            method="SLSQP",
            bounds=[(1 - CAP, 1 + CAP)] * len(book.premium),
            constraints={
                "type": "ineq",
                "fun": lambda u: (book.kept(u) - book.retention).sum(),
                "jac": slopes,
            },
        )
    )
    return f"SLSQP {seconds:.3g} s, {book.judge(found.x)}"


@cache
def _peer_python(folder: Path) -> Path | None:
    venv.create(folder / "peer", with_pip=True)
    python = folder / "peer" / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = [python, "-m", "pip", "install", "--quiet", f"{PEER}=={PEER_VERSION}"]
    return None if subprocess.run(install, capture_output=True, check=False).returncode else python


@dataclass(frozen=True)
class Peer:
    text: str
    seconds: float = np.nan
    ratios: np.ndarray | None = None


def _price_contour(
    book: Policies, folder: Path, limits: dict[str, str], factors: pd.DataFrame | None = None
) -> Peer:
    """It chooses among prices scored beforehand. Only its search is timed."""
    if (python := _peer_python(folder)) is None:
        return Peer(f"{PEER} was not run: pip could not install it")
    policies, steps = len(book.premium), len(PEER_RATIOS)
    figures = {
        "margin": book.margins,
        "retention": book.kept,
        "premium_retention": lambda ratio: book.kept(ratio) * book.premium,
        "asked": lambda ratio: ratio * book.premium,
    }
    scored = {
        "quote_id": pd.Categorical.from_codes(
            np.arange(policies).repeat(steps), [f"{number:07}" for number in range(policies)]
        ),
        "scenario_index": np.tile(np.arange(steps, dtype=np.int32), policies),
        "scenario_value": np.tile(PEER_RATIOS.astype(np.float32), policies),
        **{
            name: np.stack([figures[name](u) for u in PEER_RATIOS], axis=1, dtype=np.float32).ravel()
            for name in ("margin", *limits)
        },
    }
    arguments: list[str | Path] = [folder / "scored.parquet", folder / "chosen.parquet", json.dumps(limits)]
    pd.DataFrame(scored).to_parquet(arguments[0], row_group_size=policies * steps)
    if factors is not None:
        arguments.append(folder / "factors.parquet")
        factors.astype(str).to_parquet(arguments[-1])
    ran = subprocess.run(
        [python, "-c", PEER_SCRIPT, *arguments], check=True, stdout=subprocess.PIPE, text=True
    )
    chosen = pd.read_parquet(arguments[1]).astype({"quote_id": int}).sort_values("quote_id")
    ratios, (seconds, processor) = PEER_RATIOS[chosen["optimal_step"]], map(float, ran.stdout.split())
    text = f"{PEER} {PEER_VERSION} on {steps} prices a policy: {seconds:.3g} s ({processor:.3g} s of CPU)"
    return Peer(f"{text}, {book.judge(ratios)}", seconds, ratios)


def _offers(book: Policies, **limits: Any) -> Offers:
    given = {"offered_premium": book.premium, "technical_premium": book.cost}
    frame = pd.DataFrame({**given, "retention": book.retention, "elasticity": book.elasticity})
    blank = [
        "current_premium",
        "floor_premium",
        "ceiling_premium",
        "cost_error",
        "source",
        "all_or_none_lapsed",
    ]
    frame[blank] = np.nan
    settings = Optimisation(max_increase=CAP, max_decrease=CAP, cuts_below_cost=True, **limits)
    return Offers.of(offer_terms(frame, frame, settings, None).frame, settings)


def _rate_books(folder: Path) -> Iterator[Result]:
    """Costs and elasticities follow three factors. A limit that the peer misses is eased to its figure."""
    rng, book = np.random.default_rng(1), simulate(RATE_BOOK_POLICIES)
    factors = pd.DataFrame(
        {f"f{n}": rng.integers(0, size, RATE_BOOK_POLICIES) for n, size in enumerate(RATE_BOOK_LEVELS)}
    )
    effects = [
        sum(
            rng.normal(0, 0.2, size)[factors[name]]
            for name, size in zip(factors, RATE_BOOK_LEVELS, strict=True)
        )
        for _ in range(2)
    ]
    book = replace(
        book,
        cost=book.cost * np.exp(np.divide(effects[0], 2)),
        elasticity=book.elasticity * np.exp(effects[1]),
    )
    splits = [whole_book(len(factors)), *(split_values(name, factors[name].astype(str)) for name in factors)]
    for name, limits in (("a retention floor", RETENTION), ("both limits in premium", IN_PREMIUM)):
        peer = _price_contour(book, folder, limits, factors)
        ratios = np.ones(len(factors)) if peer.ratios is None else peer.ratios
        kept, baseline = book.kept(ratios), book.premium / book.premium.sum()
        keys = {
            "min_retention": None,
            "min_premium_retention": min(kept @ baseline, book.retention @ baseline),
            "max_total_increase": max(ratios @ baseline - 1, 0),
        }
        offers = _offers(
            book,
            **{"min_retention": min(kept.mean(), book.retention.mean())} if limits is RETENTION else keys,
        )
        programme, exact = (
            Programme.of(offers.book, offers.limits),
            solve_or_explain(offers.book, offers.limits),
        )
        start = fit_multipliers(book.premium, exact.prices, splits)
        seconds, (prices, _) = timed(partial(solve_table, programme, splits, [start]))
        margin = book.margins(prices / book.premium).sum()
        yield Result(
            f"Rate book of {sum(RATE_BOOK_LEVELS)} levels on {len(factors):,} simulated policies: {name}",
            f"{seconds:.3g} s, {book.judge(prices / book.premium)}, "
            f"{1 - margin / exact.bound:.1%} below the optimum",
            "at least the peer's margin",
            None
            if peer.ratios is None
            else bool(
                margin >= book.margins(ratios).sum() and not programme.shortfall(offers.book.totals(prices))
            ),
            peer.text,
        )


def _grid(book: Policies) -> Result:
    offers = _offers(book)
    groups = [
        (values > np.median(values)).astype(int) for values in (book.elasticity, book.cost / book.premium)
    ]
    seconds, found = timed(
        lambda: solve_grid(Programme.of(offers.book, offers.limits), groups, 15), repeats=2
    )
    return Result(
        f"Scenario grid: {found.scenarios:,} scenarios on {len(book.premium):,} simulated policies",
        f"{seconds:.3g} s, {book.judge(found.prices / book.premium)}",
        "5 s",
        seconds < 5,
    )
