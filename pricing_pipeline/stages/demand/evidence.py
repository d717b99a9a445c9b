"""Which elasticity the offers support, and how far it can be trusted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.modelling.splits import Split, whole_book
from pricing_pipeline.stages.demand.logistic import Response
from pricing_pipeline.stages.demand.prices import Prices
from pricing_pipeline.stages.demand.settings import Demand
from pricing_pipeline.stages.demand.splits import Estimates
from pricing_pipeline.stages.demand.variation_rate import Compared

PRIM_BOX = "prim_box"
CURE = "Run a random price test, or supply demand.assumed."
_MEANINGS = {
    "randomised": "It comes from a random price test, so it is the effect of price itself, "
    "within the range tested.",
    "year_on_year": "It compares years, so whatever else changed between them, "
    "such as competitors' prices, is in it.",
    "observational": "It is observational: prices were not set at random, so anything that moves "
    "both the price and the lapses, and is not among the factors, biases it. "
    "The interval does not allow for that.",
}


@dataclass(frozen=True)
class Method:
    name: str
    evidence: str
    by: Callable[[Split], Estimates]


@dataclass(frozen=True)
class Conclusion:
    statement: str
    usable: bool = False
    method: str | None = None
    evidence: str | None = None
    elasticity: float = np.nan
    std_error: float = np.nan


def methods(response: Response | None, prices: Prices, lapsed: np.ndarray) -> list[Method]:
    """Those that the offers allow, in order of preference."""
    found = []
    if response and response.model.obstacle is None:
        found.append(Method("logistic", "randomised" if prices.test else "observational", response.by))
    if comparison := prices.comparison:
        found.append(
            Method("variation_rate", comparison.evidence, Compared(comparison, prices.change, lapsed).by)
        )
    return found


def elasticity_rows(
    method: Method, splits: Sequence[Split], boxes: Sequence[Split], lapsed: np.ndarray
) -> Iterator[pd.DataFrame]:
    """For the book, each level and each box. A box is the second level of its split."""
    for split in [whole_book(len(lapsed)), *splits, *boxes]:
        estimates = method.by(split)
        rows = pd.DataFrame(
            {
                "method": method.name,
                "factor": split.name,
                "level": split.labels,
                "elasticity": estimates.elasticity,
                "std_error": estimates.std_error,
                "evidence": method.evidence,
                "offers": split.sums(),
                "retention": 1 - split.means(lapsed),
            }
        )
        yield rows.iloc[int(any(split is box for box in boxes)) :].dropna()


def assumed_rows(settings: Demand) -> Iterator[pd.DataFrame]:
    if assumed := settings.assumed:
        levels = [
            (PORTFOLIO, "all", assumed.elasticity),
            *((assumed.factor, *own) for own in assumed.levels.items()),
        ]
        rows = pd.DataFrame(levels, columns=["factor", "level", "elasticity"])
        yield rows.assign(
            method="assumed", std_error=rows["elasticity"] * assumed.relative_error, evidence="assumed"
        )


def conclude(response: Response | None, prices: Prices, lapsed: np.ndarray, settings: Demand) -> Conclusion:
    """An estimate is usable only if its whole 95% interval is above zero."""
    if response is None:
        return Conclusion(
            "There is no lapse model and no elasticity: the training offers all have the same outcome."
        )
    if assumed := settings.assumed:
        statement = (
            f"The study assumes an elasticity of {assumed.elasticity:g}. It is not measured from the offers."
        )
        error = assumed.elasticity * assumed.relative_error
        return Conclusion(statement, True, "assumed", "assumed", assumed.elasticity, error)
    allowed = [
        method for method in methods(response, prices, lapsed) if settings.method in (None, method.name)
    ]
    if settings.method is None:
        # Arms that were not drawn at random, with nothing held constant, are no second opinion.
        allowed = [own for own in allowed if (own.name, own.evidence) != ("variation_rate", "observational")]
    found = [own for method in allowed if (own := _judge(method, prices, len(lapsed)))]
    if found:
        return next((own for own in found if own.usable), found[0])
    reason = response.model.obstacle or "there are too few lapses or renewals to measure one"
    if settings.method == "variation_rate" and not allowed and not prices.obstacle:
        reason = (
            "demand.method is variation_rate, which needs a price test, or years whose price changes differ"
        )
    return Conclusion(f"There is no elasticity: {reason}. {CURE}")


def _judge(method: Method, prices: Prices, offers: int) -> Conclusion | None:
    book = method.by(whole_book(offers))
    elasticity, error = float(book.elasticity[0]), float(book.std_error[0])
    if np.isnan(elasticity):
        return None
    low, high = elasticity - Z_95 * error, elasticity + Z_95 * error
    figure = f"{elasticity:z.2f} (95% interval {low:z.2f} to {high:z.2f})"
    if low > 0:
        statement = f"A 1% rise in price loses {elasticity:.2f}% of the customers who would have renewed: "
        statement += f"the elasticity is {figure}. {_MEANINGS[method.evidence]}"
        if method.evidence == "year_on_year" and prices.comparison and prices.comparison.unbalanced:
            statement += f" The years also differ in their mix of {', '.join(prices.comparison.unbalanced)}."
    else:
        fault = (
            "has the wrong sign: it says that a rise keeps customers"
            if high < 0
            else "cannot be told from zero"
        )
        kind = method.evidence.replace("_", "-")
        statement = f"No elasticity can be used. The {kind} estimate, {figure}, {fault}. {CURE}"
    return Conclusion(statement, low > 0, method.name, method.evidence, elasticity, error)
