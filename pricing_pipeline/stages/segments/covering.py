"""Finds a book's segments in both directions: seek a box, test it, remove its policies, and seek again."""

from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from pricing_pipeline.stages.segments.coding import MOST_LEVELS, CodedFactors, Labelled, code_factors
from pricing_pipeline.stages.segments.prim import Search, Trajectory, start_search
from pricing_pipeline.stages.segments.settings import SegmentSettings
from pricing_pipeline.stages.segments.validation import (
    BREADTHS,
    HeldOut,
    Recipe,
    cross_validated_recipe,
    deepest_recipe,
    held_out,
    stability,
)

FALSE_ALARM = 0.01
"""The chance that pure noise gives any segment, shared between the two directions."""
LEAST_POLICIES = 20
"""In a box's training rows."""
LEAST_TEST_POLICIES = 5


@dataclass(frozen=True)
class Book:
    """The policies as the search sees them."""

    coded: CodedFactors
    target: np.ndarray
    weights: np.ndarray
    test: np.ndarray
    premiums: np.ndarray

    def mean(self, rows: np.ndarray | slice = slice(None)) -> float:
        return float(np.average(self.target[rows], weights=self.weights[rows]))

    def money_gap(self, rows: np.ndarray) -> float:
        """How far the rows' mean lies above the book's, when policies count by their premiums."""
        inside = np.average(self.target[rows], weights=self.premiums[rows])
        return float(inside - np.average(self.target, weights=self.premiums))

    def support(self, rows: np.ndarray) -> float:
        return min(float(self.weights[rows].sum() / self.weights.sum()), 1.0)


@dataclass(frozen=True)
class Segment:
    direction: str
    number: int
    box: np.ndarray
    members: np.ndarray
    """The box's policies, less those of the direction's earlier boxes."""
    held_out: HeldOut | None
    stability: float


@dataclass
class Covering:
    segments: list[Segment] = field(default_factory=list)
    trajectories: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def as_book(policies: pd.DataFrame, factors: pd.DataFrame, settings: SegmentSettings) -> Book:
    observed = settings.target == "loss_ratio"
    if observed:
        target = policies["claim_amount"] / policies["earned_premium"]
    else:
        target = policies["elr" if settings.target == "elr" else "lapsed"]
    columns = {"premium": "earned_premium" if observed else "current_premium", "exposure": "exposure"}
    column = columns.get(settings.weights or ("premium" if observed else "none"))
    weights = policies[column].to_numpy(dtype=float) if column else np.ones(len(policies))
    test = (policies["sample"] == "test").to_numpy()
    premiums = policies[columns["premium"]].to_numpy(dtype=float)
    return Book(code_factors(factors, weights), target.to_numpy(dtype=float), weights, test, premiums)


def find_segments(book: Book, settings: SegmentSettings, seed: int) -> Covering:
    found, learners = Covering(), int((~book.test).sum())
    if not book.coded.codings:
        found.warnings.append("No segment was sought: no factor is left that varies between policies.")
        return found
    if learners < 2 * LEAST_POLICIES:
        found.warnings.append(
            f"No segment was sought: that takes {2 * LEAST_POLICIES} training policies, not {learners}."
        )
        return found
    support = max(settings.min_support, LEAST_POLICIES / learners)
    if support > settings.min_support:
        found.warnings.append(
            f"segments.min_support is raised to {support:.1%}, so that a segment rests on about "
            f"{LEAST_POLICIES} of the {learners:,} training policies."
        )
    found.warnings += [
        f"{coding.name} has {len(coding.levels) + coding.pooled:,} levels. The search for segments keeps the "
        f"{MOST_LEVELS} commonest apart and treats the rest as one. Group them to search them all."
        for coding in book.coded.codings
        if isinstance(coding, Labelled) and coding.pooled
    ]
    directions = (
        ("high_lapse", "low_lapse") if settings.target == "lapse" else ("under_priced", "over_priced")
    )
    for stream, (direction, sign) in enumerate(zip(directions, (1, -1), strict=True)):
        _cover(book, direction, sign, support, settings, np.random.default_rng([seed, stream]), found)
    return found


def _cover(
    book: Book,
    direction: str,
    sign: int,
    support: float,
    settings: SegmentSettings,
    rng: np.random.Generator,
    found: Covering,
) -> None:
    everyone = start_search(book.coded, sign * book.target, book.weights, settings.peel == "gain")
    training, left = everyone.among(~book.test), np.ones(len(book.target), dtype=bool)
    least = training.least(support)
    for number in range(1, settings.boxes + 1):
        search = training.among(left)
        if search.weight <= least or len(search.rows) < 2 * LEAST_POLICIES:
            return
        trajectories, floor = search.trajectories(least), least / search.weight
        if book.test.any():
            recipe = cross_validated_recipe(search, floor, training.mean, BREADTHS[settings.aim], rng)
        else:
            recipe = deepest_recipe(search, trajectories, floor)
        judge = everyone.among(book.test & left)
        found.trajectories += [
            _trajectory_rows(path, search, judge, recipe, schedule, training.weight, sign).assign(
                direction=direction, box=number
            )
            for schedule, path in enumerate(trajectories)
        ]
        box = recipe.box(search, trajectories[recipe.schedule])
        members = book.coded.inside(box) & left
        test = None
        if (members & book.test).sum() >= LEAST_TEST_POLICIES:
            test = held_out(book.target[book.test], book.weights[book.test], members[book.test])
        if flaw := _flaw(book, box, members, test, sign, settings.min_gap):
            further = "further " if number > 1 else ""
            found.notes.append(f"No {further}{direction.replace('_', '-')} segment was found: {flaw}.")
            return
        found.segments.append(
            Segment(direction, number, box, members, test, stability(search, recipe, box, rng))
        )
        left &= ~members


def _flaw(
    book: Book, box: np.ndarray, members: np.ndarray, test: HeldOut | None, sign: int, min_gap: float
) -> str | None:
    """Why a candidate is no segment. Covering stops at the first failure, which limits false alarms."""
    if box.all():
        return "no condition sets any policies apart"
    if book.test.any() and test is None:
        return "the best candidate has too few policies in the hold-out to be tested"
    if test and sign * test.z_score < NormalDist().inv_cdf(1 - FALSE_ALARM / 2):
        return "the hold-out did not confirm the best candidate"
    if sign * (book.mean(members) - book.mean()) <= min_gap * book.mean():
        return f"the best candidate is within {min_gap:.0%} of the book's mean"
    if sign * book.money_gap(members) <= 0:
        return "the best candidate leans the other way in money. Try weights: premium"
    return None


def _trajectory_rows(
    trajectory: Trajectory,
    search: Search,
    judge: Search,
    recipe: Recipe,
    schedule: int,
    whole: int,
    sign: int,
) -> pd.DataFrame:
    unseen, steps = judge.follow(trajectory), np.arange(len(trajectory.weights))
    chosen = recipe.merit(search)(trajectory.weights, trajectory.totals).argmax()
    rows = {
        "alpha": trajectory.alphas[0] if len(trajectory.alphas) == 1 else np.nan,
        "step": steps,
        "support": trajectory.weights / whole,
        "mean": sign * search.unit * trajectory.totals / trajectory.weights,
        "test_mean": sign
        * search.unit
        * unseen.totals
        / np.where(unseen.weights > 0, unseen.weights, np.nan),
        "chosen": (steps == chosen) & (schedule == recipe.schedule),
    }
    return pd.DataFrame(rows)
