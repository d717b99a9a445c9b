"""The terms that the lapse model may hold."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.stages.demand.learner import Learner
from pricing_pipeline.stages.demand.model import Number, Term
from pricing_pipeline.stages.demand.prices import LEAST_SPREAD
from pricing_pipeline.stages.demand.settings import Demand
from pricing_pipeline.stages.demand.splits import factor_levels, thin_levels

MOST_BANDS = 10
LAPSES_PER_BAND = 50
SLOPE_BANDS = 4
OUTCOMES_PER_SLOPE = 30
CHANGE_KNOTS = (0.0, 0.1, 0.2)
LEAST_PIECE_SHARE = 0.02


def factor_terms(learner: Learner) -> Iterator[Term]:
    bands = int(np.clip(learner.lapsed.sum() // LAPSES_PER_BAND, 2, MOST_BANDS))
    for name, factor in learner.factors.items():
        values = learner.variables.offers[name].iloc[learner.rows]
        yield Term(name=name, role="factor", levels=factor_levels(values, factor, bands))


def _control(name: str, number: Number, known: np.ndarray, low: float, high: float) -> Term:
    return Term(
        name=name, role="control", number=number, span=(low, high), centre=known.clip(low, high).mean()
    )


def _known(learner: Learner, number: Number) -> np.ndarray:
    values = learner.variables.numbers[number][learner.rows]
    return values[~np.isnan(values)]


def control_terms(learner: Learner, settings: Demand) -> Iterator[Term]:
    names: dict[Number, str] = {
        "premium": "current premium" if settings.price_term == "premium" else "log of current premium",
        "market_ratio": "log of current over market premium",
    }
    for number, name in names.items():
        known = _known(learner, number)
        if len(known) and known.std() > LEAST_SPREAD:
            yield _control(name, number, known, known.min(), known.max())


def untested_change_terms(learner: Learner) -> Iterator[Term]:
    """A broken line in the change that the test did not set. It predicts lapses, and is not causal."""
    change = learner.variables.numbers["untested_change"]
    period = learner.variables.period
    known = _known(learner, "untested_change")
    if not len(known) or np.nanstd(change - period.means(change)[period.codes]) < 5 * LEAST_SPREAD:
        return
    low, high = np.quantile(known, [LEAST_PIECE_SHARE, 1 - LEAST_PIECE_SHARE])
    knots = [knot for knot in np.log1p(CHANGE_KNOTS) if low < knot < high]
    for start, end in pairwise([known.min(), *knots, known.max()]):
        name = f"log change before the test, {np.expm1(start):+z.0%} to {np.expm1(end):+z.0%}"
        yield _control(name, "untested_change", known, start, end)


def price_term(learner: Learner, settings: Demand, *, tested: bool) -> Term:
    name = "offered premium" if settings.price_term == "premium" else "log price change"
    if tested:
        return Term(name=f"{name} set by the test", role="price", number="price")
    return Term(name=name, role="price", number="price", centre=_known(learner, "price").mean())


def slope_levels(learner: Learner, levels: Bands | Groups) -> Bands | Groups:
    """Levels that are each large enough for a slope of their own."""
    split = learner.split(levels)
    if isinstance(levels, Groups):
        into = np.where(
            thin_levels(split, learner.lapsed, OUTCOMES_PER_SLOPE), levels.base, np.arange(split.size)
        )
        return levels.merged(np.unique(into, return_inverse=True)[1])
    lapses = split.sums(learner.lapsed)
    outcomes = np.minimum(lapses, split.sums() - lapses)
    ranked = outcomes[: len(levels.edges) + 1]
    bands = min(SLOPE_BANDS, ranked.sum() // (2 * OUTCOMES_PER_SLOPE))
    into = (bands * (ranked.cumsum() - ranked / 2) // (ranked.sum() + 1)).astype(int)
    into = np.unique(into, return_inverse=True)[1]
    edges = [edge for band, edge in enumerate(levels.edges) if into[band] != into[band + 1]]
    blanks = bool(levels.has_missing and outcomes[-1] >= OUTCOMES_PER_SLOPE)
    return Bands(
        factor=levels.factor, edges=edges, has_missing=blanks, base=int(np.bincount(into, ranked).argmax())
    )
