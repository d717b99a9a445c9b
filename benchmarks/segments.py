"""`find_boxes` beside EMA Workbench's PRIM, and on a million rows."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, Result, timed
from pricing_pipeline import find_boxes

MIN_SUPPORT = 0.01
LEAST_SPEED_UP = 20
ROWS, FACTORS, BOXES, SECONDS_A_BOX = 1_000_000, 20, 3, 3


def run(folder: Path) -> Iterator[Result]:
    offers = pd.read_csv(DATA / "direct_renewals" / "renewals.csv")
    elr = (offers["prem_pure"] / offers["prem_last"]).to_numpy()
    factors = offers.filter(regex="^(polholder|policy|vehicl)_").drop(columns="polholder_gender")
    yield _beside_ema("highest", factors, elr, 1)
    yield _beside_ema("lowest", factors, elr, -1)
    yield _beside_ema("highest without the bonus-malus", factors.drop(columns="polholder_BMCevol"), elr, 1)
    yield from _million_rows()


def _beside_ema(case: str, factors: pd.DataFrame, elr: np.ndarray, sign: int) -> Result:
    search = partial(
        find_boxes, factors, elr, direction="max" if sign > 0 else "min", min_support=MIN_SUPPORT
    )
    seconds, boxes = timed(search, repeats=20)
    peer_seconds, rows = timed(partial(_ema_box, factors, sign * elr), repeats=2)
    mean, peer_mean, speed_up = boxes["mean"][0], elr[rows].mean(), peer_seconds / seconds
    return Result(
        f"find_boxes on direct_renewals, {case}",
        f"{seconds * 1000:.1f} ms ({speed_up:.0f} times as fast), mean {mean:.4f}",
        f"{LEAST_SPEED_UP} times as fast, as good a box",
        speed_up >= LEAST_SPEED_UP and sign * (mean - peer_mean) >= 0,
        f"EMA Workbench, one alpha: {peer_seconds:.2f} s, mean {peer_mean:.4f}",
    )


def _ema_box(factors: pd.DataFrame, target: np.ndarray) -> np.ndarray:
    """The rows of its best box. It fails on a target outside 0 to 1, so it gets a scaled copy."""
    with warnings.catch_warnings(action="ignore"):
        from ema_workbench.analysis import RuleInductionType, prim

    scaled = (target - target.min()) / np.ptp(target)
    search = prim.Prim(
        factors, scaled, threshold=0, peel_alpha=0.05, mass_min=MIN_SUPPORT, mode=RuleInductionType.REGRESSION
    )
    return search.find_box().yi


def _million_rows() -> Iterator[Result]:
    rng = np.random.default_rng(0)
    levels = np.array([f"level {number}" for number in range(12)], dtype=object)
    draws = (rng.random, partial(rng.integers, 18, 90), partial(rng.choice, levels), rng.standard_normal)
    factors = pd.DataFrame({f"x{number}": draws[number % len(draws)](ROWS) for number in range(FACTORS)})
    planted = (factors["x0"] > 0.7) & (factors["x1"] < 30) & factors["x2"].isin(levels[:4])
    target, weights = rng.lognormal(0, 0.3, ROWS) + 0.4 * planted, rng.gamma(4, 100, ROWS)
    for boxes in (1, BOXES):
        seconds, found = timed(partial(find_boxes, factors, target, weights=weights, boxes=boxes))
        each = seconds / len(found)
        case = f"find_boxes(boxes={boxes}) on {ROWS:,} simulated rows by {FACTORS} factors, weighted"
        yield Result(case, f"{each:.2f} s a box", f"{SECONDS_A_BOX} s a box", each < SECONDS_A_BOX)
