"""What the lapse model says, and how well it predicts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.glm.regression import Predictor, Predictors, fit_logit
from pricing_pipeline.modelling.scores import auc, ranked_shares
from pricing_pipeline.modelling.splits import Split, split_column, whole_book
from pricing_pipeline.stages.demand.learner import shrunk
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.prices import Prices
from pricing_pipeline.stages.demand.splits import thin_levels

ROC_POINTS = 51
DECILES = 10
MOST_CROSSED = 4
MOST_LEVELS_CROSSED = 15
LARGEST_LOG_ODDS = 700


def odds_ratios(response: Response) -> Iterator[pd.DataFrame]:
    fit, lapsed = response.fit, response.variables.offers["lapsed"].to_numpy()
    for term, block, span in zip(response.model.terms, fit.design.blocks, fit.design.spans, strict=True):
        split = term.split(response.variables) or whole_book(len(lapsed))
        if term.role == "period" and split.size == 1:
            continue
        coefficient, error = (
            fit.coefficients[span],
            np.where(fit.std_errors[span] > 0, fit.std_errors[span], np.nan),
        )
        ends = {
            "odds_ratio": coefficient,
            "lower": coefficient - Z_95 * error,
            "upper": coefficient + Z_95 * error,
        }
        yield pd.DataFrame(
            {
                "term": term.name,
                "role": term.role,
                "level": split.labels,
                "offers": split.sums(),
                "coefficient": coefficient,
                "std_error": error,
                **{name: np.exp(end.clip(max=LARGEST_LOG_ODDS)) for name, end in ends.items()},
                "shrunk": thin_levels(split, lapsed)
                & (term.role in ("factor", "period"))
                & (np.arange(split.size) != block.base),
            }
        )


def judged_samples(response: Response) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The outcomes and predictions of each sample that shows both outcomes, by the training offers' model."""
    offers = response.variables.offers
    lapsed, predicted = (
        offers["lapsed"].to_numpy(),
        expit(response.fit.design.predict(np.array(response.model.judged))),
    )
    samples = {name: (offers["sample"] == name).to_numpy() for name in ("train", "test")}
    return {
        name: (lapsed[own], predicted[own])
        for name, own in samples.items()
        if len(np.unique(lapsed[own])) > 1
    }


def fit_rows(samples: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    rows = [
        (name, len(lapsed), lapsed.mean(), p.mean(), *auc(lapsed, p)) for name, (lapsed, p) in samples.items()
    ]
    return pd.DataFrame(rows, columns=["sample", "offers", "lapse_rate", "predicted", "auc", "auc_std_error"])


def roc(sample: str, lapsed: np.ndarray, predicted: np.ndarray) -> pd.DataFrame:
    left, stayed = (np.r_[0, shares.cumsum()] for shares in ranked_shares(lapsed, predicted))
    grid = np.linspace(0, 1, ROC_POINTS)
    found = np.interp(grid, stayed, left).clip(0, 1)
    return pd.DataFrame({"sample": sample, "false_positive_rate": grid, "true_positive_rate": found})


def calibration(sample: str, lapsed: np.ndarray, predicted: np.ndarray) -> pd.DataFrame:
    rows = _rates(split_column("decile", pd.Series(predicted), DECILES), lapsed, predicted)
    return rows.assign(
        sample=sample, decile=np.arange(len(rows)) + 1, lift=rows["lapse_rate"] / lapsed.mean()
    )


def _rates(split: Split, lapsed: np.ndarray, predicted: np.ndarray) -> pd.DataFrame:
    rows = pd.DataFrame(
        {"offers": split.sums(), "lapse_rate": split.means(lapsed), "predicted": split.means(predicted)}
    )
    return rows[rows["offers"] > 0]


def pivots(response: Response, splits: Sequence[Split]) -> Iterator[pd.DataFrame]:
    """Observed and predicted lapse rates by each factor, and by pairs of the model's strongest."""
    lapsed, predicted = response.variables.offers["lapsed"].to_numpy(), response.fit.lapse
    for split in splits:
        rows = _rates(split, lapsed, predicted)
        yield rows.assign(
            factor=split.name, level=np.take(split.labels, rows.index), other_factor=None, other_level=None
        )
    strength = {own.term: own.chi_square - own.degrees for own in response.model.verdicts}
    used = {term.name for term in response.model.terms}
    crossed = [split for split in splits if split.name in used and 1 < split.size <= MOST_LEVELS_CROSSED]
    for one, other in combinations(
        sorted(crossed, key=lambda own: -strength.get(own.name, 0))[:MOST_CROSSED], 2
    ):
        rows = _rates(
            Split("", one.labels * other.size, one.codes * other.size + other.codes), lapsed, predicted
        )
        first, second = np.divmod(rows.index.to_numpy(), other.size)
        yield rows.assign(
            factor=one.name,
            level=np.take(one.labels, first),
            other_factor=other.name,
            other_level=np.take(other.labels, second),
        )


def price_slopes(response: Response, prices: Prices) -> pd.DataFrame:
    """The slope of the log-odds on the log price change, as more and more is held constant."""
    model, variables = response.model, response.variables
    known = np.flatnonzero(~np.isnan(prices.change))
    lapsed = variables.offers["lapsed"].to_numpy(dtype=float)[known]
    controls: list[tuple[str, list[Predictor]]] = [("nothing", [])] if len(known) else []
    for term, block in zip(model.terms, response.fit.design.blocks, strict=True):
        if len(known) and term.role == "factor" and term.name in model.drivers[:1] and model.obstacle is None:
            controls.append((term.name, [block]))
    rows = []
    for name, blocks in controls:
        design = Predictors([Predictor(), *blocks, Predictor(values=prices.change)], len(prices.change)).take(
            known
        )
        fit = fit_logit(shrunk(design, lapsed), lapsed)
        if fit.converged and fit.std_errors[-1]:
            rows.append((name, fit.coefficients[-1], fit.std_errors[-1]))
    if model.obstacle is None:
        weights = response.fit.lapse * (1 - response.fit.lapse)
        mean = response.slopes.totals(weights / weights.sum())
        name = "everything, by the price test" if prices.test else "all the model's terms"
        rows.append((name, mean @ response.fit.coefficients, np.sqrt(mean @ response.fit.covariance @ mean)))
    return pd.DataFrame(rows, columns=["held_constant", "slope", "std_error"])
