"""The exact solver and the scenario grid on simulated policies, beside SLSQP and price-contour.

price-contour is under the AGPL and is no dependency. It is installed in an environment of its own, in the
benchmark's temporary folder, and run there on files.
"""

import os
import subprocess
import venv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from benchmarks.harness import Result, timed
from pricing_pipeline.stages.optimisation.api import OptimalPremiums, optimise_premiums
from pricing_pipeline.stages.optimisation.offers import Offers
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.stages.optimisation.solvers.grid import solve_grid
from pricing_pipeline.stages.optimisation.solvers.programme import Programme
from pricing_pipeline.stages.optimisation.terms import offer_terms

POLICIES, SLSQP_POLICIES = 1_000_000, 500
CAP = 0.1
PEER, PEER_VERSION = "price-contour", "0.7.0"
PEER_RATIOS = np.linspace(1 - CAP, 1 + CAP, 21)
# Its `solve` does not reach this floor, even in 3,000 iterations. A frontier of one point does, by bisection.
PEER_SCRIPT = """
import sys, time
import polars, price_contour

scored = polars.read_parquet(sys.argv[1])
problem = {"objective": "margin", "constraints": {"retention": {"min_pct": 1.0}}}
optimiser = price_contour.OnlineOptimiser(**problem)
times = []
for _ in range(2):
    started = time.perf_counter()
    found = optimiser.frontier(scored, threshold_ranges={"retention": (1.0, 1.0)}, n_points_per_dim=1)
    times.append(time.perf_counter() - started)
lambdas = {"retention": found.points["lambda_retention"][0]}
chosen = price_contour.ApplyOptimiser(lambdas=lambdas, **problem).apply(scored).dataframe
chosen.select("quote_id", "optimal_step").write_parquet(sys.argv[2])
print(min(times))
"""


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

    def judge(self, ratios: np.ndarray) -> str:
        """Every solver's prices are valued here, under the same curves."""
        points = 100 * (self.kept(ratios) - self.retention).mean()
        return f"margin {self.margins(ratios).sum():,.0f}, retention {points:+z.4f} points from the floor"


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
        _price_contour(book, folder),
    )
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


def _price_contour(book: Policies, folder: Path) -> str:
    """It chooses among prices scored beforehand. Only its search for the multiplier is timed."""
    venv.create(folder / "peer", with_pip=True)
    python = folder / "peer" / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = [python, "-m", "pip", "install", "--quiet", f"{PEER}=={PEER_VERSION}"]
    if subprocess.run(install, capture_output=True, check=False).returncode:
        return f"{PEER} was not run: pip could not install it"
    policies, steps = len(book.premium), len(PEER_RATIOS)
    scored = {
        "quote_id": pd.Categorical.from_codes(
            np.arange(policies).repeat(steps), [f"{number:07}" for number in range(policies)]
        ),
        "scenario_index": np.tile(np.arange(steps, dtype=np.int32), policies),
        "scenario_value": np.tile(PEER_RATIOS.astype(np.float32), policies),
        "margin": np.stack([book.margins(u) for u in PEER_RATIOS], axis=1, dtype=np.float32).ravel(),
        "retention": np.stack([book.kept(u) for u in PEER_RATIOS], axis=1, dtype=np.float32).ravel(),
    }
    files = folder / "scored.parquet", folder / "chosen.parquet"
    pd.DataFrame(scored).to_parquet(files[0], row_group_size=policies * steps)
    ran = subprocess.run([python, "-c", PEER_SCRIPT, *files], check=True, stdout=subprocess.PIPE, text=True)
    chosen = pd.read_parquet(files[1]).astype({"quote_id": int}).sort_values("quote_id")
    outcome = book.judge(PEER_RATIOS[chosen["optimal_step"]])
    return f"{PEER} {PEER_VERSION} on {steps} prices a policy: {float(ran.stdout):.3g} s, {outcome}"


def _grid(book: Policies) -> Result:
    given = {"offered_premium": book.premium, "technical_premium": book.cost}
    frame = pd.DataFrame({**given, "retention": book.retention, "elasticity": book.elasticity})
    frame[
        ["current_premium", "floor_premium", "ceiling_premium", "cost_error", "source", "all_or_none_lapsed"]
    ] = np.nan
    settings = Optimisation(max_increase=CAP, max_decrease=CAP, cuts_below_cost=True)
    offers = Offers.of(offer_terms(frame, frame, settings, None).frame, settings)
    groups = [
        (values > np.median(values)).astype(int) for values in (book.elasticity, book.cost / book.premium)
    ]
    seconds, found = timed(
        lambda: solve_grid(Programme.of(offers.book, offers.limits), groups, 15), repeats=2
    )
    return Result(
        f"Scenario grid: {found.scenarios:,} scenarios on {len(frame):,} simulated policies",
        f"{seconds:.3g} s, {book.judge(found.prices / book.premium)}",
        "5 s",
        seconds < 5,
    )
