"""Elasticities from the lapse model: an offer's is its slope in log price times its chance of lapse."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pricing_pipeline.modelling.glm.regression import ALIASED, Predictor, Predictors, Regression
from pricing_pipeline.modelling.splits import Split
from pricing_pipeline.stages.demand.model import LapseModel, Variables
from pricing_pipeline.stages.demand.splits import Estimates, thin_levels

UNIDENTIFIED = 1e-3
"""The share of a gradient that may lie in directions about which the offers say nothing."""


@dataclass(frozen=True)
class Response:
    """A lapse model applied to some offers."""

    model: LapseModel
    variables: Variables

    @cached_property
    def fit(self) -> Regression:
        return self.model.on(self.variables)

    @cached_property
    def slopes(self) -> Predictors:
        return self.model.slopes(self.fit, self.variables)

    @cached_property
    def slope(self) -> np.ndarray:
        return self.slopes.predict(self.fit.coefficients)

    def std_errors(self) -> np.ndarray:
        """Of each offer's elasticity, by the delta method."""
        lapse = self.fit.lapse
        through_lapse = self.slope * lapse * (1 - lapse)
        gradient = [
            replace(block, values=block.times(through_lapse) + slope.times(lapse))
            for block, slope in zip(self.fit.design.blocks, self.slopes.blocks, strict=True)
        ]
        return np.sqrt(Predictors(gradient, len(lapse)).variances(self.fit.covariance))

    def by(self, split: Split) -> Estimates:
        """Each group's elasticity: the mean of its past offers', weighted by their chance of renewal.

        Every group is given an intercept and a slope of its own, by one Newton step from the model. So the
        intervals do not depend on which interactions the selection happened to keep.
        """
        fit, lapsed = self.fit, self.variables.offers["lapsed"].to_numpy()
        lapse, weights = fit.lapse, fit.lapse * (1 - fit.lapse)
        renewed = np.maximum(split.sums(1 - lapse), np.finfo(float).eps)
        elasticity = split.sums(self.slope * weights) / renewed
        groups = Predictor(split.codes, split.size)
        price = fit.design.blocks[self.model.position("price")].values
        extra = Predictors([groups, replace(groups, values=price)], len(lapse))

        through_lapse = weights * (self.slope * (1 - 2 * lapse) + elasticity[split.codes])
        gradient = fit.design.cross(groups, through_lapse)
        sloped = np.repeat(
            [t.number == "price" for t in self.model.terms], [b.size for b in self.slopes.blocks]
        )
        gradient[sloped] += self.slopes.cross(groups, weights)[sloped]
        extra_gradient = extra.cross(groups, through_lapse)
        extra_gradient[split.size :] += np.diag(split.sums(weights * self.variables.per_log_price))

        # What the extra columns know that the model's do not: a Schur complement.
        shared = np.hstack([fit.design.cross(block, weights) for block in extra.blocks])
        gram = extra.gram(weights)
        scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))[:, None]
        information, directions = np.linalg.eigh(
            (gram - shared.T @ fit.covariance @ shared) / scale / scale.T
        )
        known = information > 10 * ALIASED
        loads = directions.T @ ((extra_gradient - shared.T @ fit.covariance @ gradient) / scale)
        score = directions.T @ (extra.totals(lapsed - lapse) / scale[:, 0])
        step = (score[known] / information[known]) @ loads[known]
        variance = (gradient * (fit.covariance @ gradient)).sum(axis=0) + (1 / information[known]) @ loads[
            known
        ] ** 2
        blind = (loads[~known] ** 2).sum(axis=0) > UNIDENTIFIED**2 * ((extra_gradient / scale) ** 2).sum(
            axis=0
        )
        estimates = Estimates(elasticity + step / renewed, np.sqrt(variance.clip(min=0)) / renewed)
        return estimates.without(blind | thin_levels(split, lapsed))
