"""The demand curves that other samples of past offers would have given, were the fitted curves true.

This is a parametric bootstrap on the normal approximation of the widest model tried, so it never refits the
offers. Each draw goes through the selection of terms again: an effect that passed its test by luck is larger
than one that was never tested.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from pricing_pipeline.modelling.glm.regression import Predictors, Regression, inverse_on
from pricing_pipeline.stages.demand import stepwise
from pricing_pipeline.stages.demand.learner import ranked_levels, shrunk
from pricing_pipeline.stages.demand.learning import without_sloped
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.model import Selection, design
from pricing_pipeline.stages.demand.policies import LEAST_SHARE_OF_BOOK, PolicyEstimates, least_slopes
from pricing_pipeline.study.factors import Factor

PAIRS = 16
"""Draws come in opposite pairs, so that what is linear in the noise cancels."""
MOST_OFFERS = 4000
NEVER_CERTAIN = 1e-6

Curves = tuple[np.ndarray, np.ndarray]
"""Each offer's retention and elasticity."""
Draw = tuple[Curves, Curves]
"""Under the model that is chosen, and under the one with every term tried. The first is the real data."""


@dataclass(frozen=True)
class _Selector:
    selection: Selection
    design: Predictors
    information: np.ndarray
    free: np.ndarray
    factors: Mapping[str, Factor]
    significance: float

    def estimate(self, whole: np.ndarray, train: np.ndarray, train_share: float) -> np.ndarray:
        """The coefficients `whole`, refitted with only the terms and groups that `train` supports."""
        tried, slopes = self.selection.terms, self.selection.slopes
        groups = dict(enumerate(np.arange(block.size) for block in self.design.blocks))
        self._select(groups, train, train_share, slopes, self.significance / max(len(slopes), 1))
        optional = without_sloped(self.selection.optional, tried, [tried[block] for block in groups])
        self._select(groups, train, train_share, optional, self.significance)
        joined = np.full(len(whole), -1)
        for block, into in groups.items():
            joined[self.design.spans[block]] = self.design.spans[block].start + into
        # A group that holds a base level has no coefficient.
        estimated = np.setdiff1d(joined, [-1, *np.delete(joined, self.free)])
        basis = (estimated[:, None] == joined).astype(float)
        weighted = basis @ self.information
        return np.linalg.solve(weighted @ basis.T, weighted @ whole) @ basis

    def _select(
        self,
        groups: dict[int, np.ndarray],
        train: np.ndarray,
        train_share: float,
        candidates: Sequence[int],
        significance: float,
    ) -> None:
        """Removes from `groups` the candidates that fail their test, and joins the others' levels."""
        free = np.intersect1d(self.free, np.r_[tuple(self.design.spans[block] for block in groups)])
        covariance = inverse_on(self.information, free)
        fit = Regression(self.design, covariance @ self.information @ train, covariance / train_share)
        staying, _ = stepwise.select(fit, candidates, significance)
        for block in candidates:
            if block not in staying:
                del groups[block]
            elif levels := self.selection.terms[block].levels:
                ranked = ranked_levels(levels, self.factors)
                groups[block] = stepwise.group_levels(fit, block, ranked, self.significance)


def of_logit(
    past: Response,
    priced: Response,
    rows: np.ndarray,
    factors: Mapping[str, Factor],
    significance: float,
    rng: np.random.Generator,
) -> Iterator[Draw]:
    """For these `rows` of the priced offers."""
    selection, offers = past.model.selection, past.variables.offers
    lapsed = offers["lapsed"].to_numpy(dtype=float)
    wide = shrunk(design(selection.terms, past.variables), lapsed)
    weights = past.fit.lapse * (1 - past.fit.lapse)
    gram = wide.gram(weights)
    free = wide.free_columns(gram)
    centre = inverse_on(gram, free) @ wide.totals(weights * past.fit.log_odds)
    precision = np.concatenate([np.broadcast_to(block.precision, block.size) for block in wide.blocks])
    information = gram + np.diag(precision)
    root = np.zeros((len(gram), len(free)))
    root[free] = np.linalg.inv(np.linalg.cholesky(information[np.ix_(free, free)])).T
    selector = _Selector(selection, wide, information, free, factors, significance)
    train_share = float((offers["sample"] == "train").mean())

    own = design(selection.terms, priced.variables)
    model = past.model.model_copy(update={"terms": selection.terms})
    slopes = model.slopes(Regression(own, centre, information), priced.variables).take(rows)
    own, floor = own.take(rows), least_slopes(past, priced)[rows]

    def curves(coefficients: np.ndarray, least: np.ndarray | float) -> Curves:
        error = coefficients - centre
        lapse = expit(priced.fit.log_odds[rows] + own.predict(error))
        return 1 - lapse, np.maximum(priced.slope[rows] + slopes.predict(error), least) * lapse

    # One Newton step from the model that was chosen reaches the one with every term.
    score = wide.totals(lapsed - past.fit.lapse) - precision * centre
    yield curves(centre, floor), curves(centre + root @ (root.T @ score), -np.inf)
    for _ in range(PAIRS):
        noise, more = rng.standard_normal((2, len(free))) @ root.T
        for sign in (1, -1):
            whole = centre + sign * noise
            train = whole + sign * more * np.sqrt(1 / train_share - 1)
            yield curves(selector.estimate(whole, train, train_share), floor), curves(whole, -np.inf)


def of_margins(
    priced: Response, found: PolicyEstimates, rows: np.ndarray, rng: np.random.Generator
) -> Iterator[Draw]:
    """Only the book's elasticity is drawn: credibility has already taken the luck out of the levels'."""
    elasticity, error, kept = found.elasticity[rows], found.errors[0][rows], 1 - priced.fit.lapse[rows]
    for noise in [0, *np.outer(rng.standard_normal(PAIRS), [1, -1]).ravel()]:
        drawn = elasticity + noise * error
        yield (kept, np.maximum(drawn, LEAST_SHARE_OF_BOOK * elasticity)), (kept, drawn)


def draw_rows(offer_ids: np.ndarray, draws: Iterable[Draw]) -> Iterator[pd.DataFrame]:
    """Those of `demand_draws`."""
    for number, (chosen, full) in enumerate(draws):
        columns = curve_columns(*chosen) | {"full_retention": curve_columns(*full)["retention"]}
        yield pd.DataFrame({"draw": number, "offer_id": offer_ids, **columns, "full_elasticity": full[1]})


def curve_columns(retention: np.ndarray, elasticity: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "retention": retention.clip(NEVER_CERTAIN, 1 - NEVER_CERTAIN),
        "elasticity": elasticity.clip(min=NEVER_CERTAIN),
    }
