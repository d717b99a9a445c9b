"""What keeps PRIM from reporting noise: cross-validation, a test on the hold-out, and the bootstrap."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pricing_pipeline.stages.segments.prim import (
    SCHEDULES,
    Merit,
    Search,
    Trajectory,
    best_point,
    highest_mean_box,
)

FOLDS = 4
FLOOR_RATIO = 1.5
"""The supports that cross-validation tries as a floor rise by this factor."""
Z_SCORE_BREADTH = 0.5
BREADTHS = {"whole": Z_SCORE_BREADTH, "extreme": 0.0}
CONDITION_SHARE = 0.03
"""A condition must add this share of the box's merit, and one standard error, to stay."""
BOOTSTRAP_SAMPLES = 20
MOST_RESAMPLED_ROWS = 100_000
"""Cross-validation and the bootstrap draw this many rows from a larger book."""


@dataclass(frozen=True)
class Recipe:
    """How a box is made from a set of rows, so that the bootstrap can repeat it."""

    schedule: int
    """A position in `SCHEDULES`."""
    floor: float
    """The least share of the rows' weight."""
    baseline: float | None
    """The mean from which the box should stand out. With None, nothing is held out: the highest mean wins."""
    breadth: float = 0.0

    def merit(self, search: Search) -> Merit:
        baseline = search.mean if self.baseline is None else self.baseline
        return Merit(baseline, search.least(self.floor), self.breadth)

    def box(self, search: Search, trajectory: Trajectory) -> np.ndarray:
        merit = self.merit(search)
        if self.baseline is None:
            return highest_mean_box(search, [trajectory], merit.least)
        box, value = best_point([trajectory], merit)
        weight = trajectory.weights[merit(trajectory.weights, trajectory.totals).argmax()]
        error = _z_score_unit(search) * weight ** (self.breadth - Z_SCORE_BREADTH)
        return search.paste(box, merit, max(CONDITION_SHARE * abs(value), error))


@dataclass(frozen=True)
class HeldOut:
    """A box on the hold-out."""

    mean: float
    std_error: float
    z_score: float
    """Of the box's mean over the whole hold-out's."""


def deepest_recipe(search: Search, trajectories: Sequence[Trajectory], floor: float) -> Recipe:
    """With nothing held out: the alpha that reaches the highest mean."""
    merit = Merit(search.mean, search.least(floor))
    return Recipe(int(np.argmax([best_point([path], merit)[1] for path in trajectories])), floor, None)


def cross_validated_recipe(
    search: Search, floor: float, baseline: float, breadth: float, rng: np.random.Generator
) -> Recipe:
    """The alpha, and the support to stop at, whose boxes have most merit on rows they did not see."""
    search = _sample(search, rng)
    folds = np.zeros(len(search.amounts), dtype=np.int8)
    folds[search.rows] = rng.permutation(len(search.rows)) % FOLDS
    floors = floor * FLOOR_RATIO ** np.arange(max(np.log(0.5 / floor) // np.log(FLOOR_RATIO), 0) + 1)
    unseen = np.zeros((2, len(SCHEDULES), len(floors)))
    for fold in range(FOLDS):
        learn, judge = search.among(folds != fold), search.among(folds == fold)
        merits = [Merit(baseline, learn.least(share), breadth) for share in floors]
        for schedule, trajectory in enumerate(learn.trajectories(learn.least(floor))):
            steps = [merit(trajectory.weights, trajectory.totals).argmax() for merit in merits]
            followed = judge.follow(trajectory)
            unseen[:, schedule] += followed.weights[steps], followed.totals[steps]
    scores = Merit(baseline, 1, breadth)(*unseen)
    best = np.unravel_index(scores.argmax(), scores.shape)
    return Recipe(int(best[0]), float(floors[best[1]]), baseline, breadth)


def stability(search: Search, recipe: Recipe, box: np.ndarray, rng: np.random.Generator) -> float:
    """The share of bootstrap samples whose box has conditions on exactly the same factors."""
    search, same = _sample(search, rng), 0
    amounts = np.zeros_like(search.amounts)
    for _ in range(BOOTSTRAP_SAMPLES):
        draws = np.bincount(rng.integers(len(search.rows), size=len(search.rows)), minlength=len(search.rows))
        amounts[search.rows] = search.amounts[search.rows] * draws[:, None]
        again = replace(search, amounts=amounts, rows=search.rows[draws > 0])
        found = recipe.box(again, again.peel(SCHEDULES[recipe.schedule], again.least(recipe.floor)))
        same += np.array_equal(search.coded.used(found), search.coded.used(box))
    return same / BOOTSTRAP_SAMPLES


def held_out(values: np.ndarray, weights: np.ndarray, inside: np.ndarray) -> HeldOut:
    """A weighted mean's standard error comes from each policy's influence on it.

    The test takes the larger of the box's own variance and the book's. Without that, a small box with no
    claim or no lapse would have no variance, and so be certain.
    """
    in_box, in_book = weights * inside / weights[inside].sum(), weights / weights.sum()
    mean, book_mean = in_box @ values, in_book @ values
    own, book = in_box * (values - mean), in_book * (values - book_mean)
    pooled = (in_book @ (values - book_mean) ** 2) * ((in_box - in_book) ** 2).sum()
    variance = max(((own - book) ** 2).sum(), pooled)
    count = inside.sum()
    return HeldOut(
        float(mean),
        float(np.sqrt((own**2).sum() * count / (count - 1))),
        float((mean - book_mean) / np.sqrt(variance)) if variance else 0.0,
    )


def _z_score_unit(search: Search) -> float:
    """The standard error of a box's mean, times the root of its weight, where there is no signal."""
    weights, totals = search.amounts[search.rows].T.astype(float)
    return float(np.sqrt(((totals - weights * search.mean) ** 2).sum() / weights.sum()))


def _sample(search: Search, rng: np.random.Generator) -> Search:
    if len(search.rows) <= MOST_RESAMPLED_ROWS:
        return search
    return replace(search, rows=np.sort(rng.choice(search.rows, MOST_RESAMPLED_ROWS, replace=False)))
