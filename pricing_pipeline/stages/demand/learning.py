"""Builds the lapse model: its terms are chosen on the training offers, then refitted on them all."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.modelling.glm.regression import Regression, Wald, fit_line, fit_logit
from pricing_pipeline.stages.demand import stepwise
from pricing_pipeline.stages.demand.candidates import (
    control_terms,
    factor_terms,
    price_term,
    slope_levels,
    untested_change_terms,
)
from pricing_pipeline.stages.demand.learner import Learner
from pricing_pipeline.stages.demand.model import Extremes, LapseModel, Selection, Term, design, past_variables
from pricing_pipeline.stages.demand.prices import LEAST_SPREAD, Prices
from pricing_pipeline.stages.demand.settings import Demand
from pricing_pipeline.stages.demand.splits import FEW_OUTCOMES
from pricing_pipeline.study.factors import Factor

DRIVER_SIGNIFICANCE = 0.05
LEAST_DRIVER_SHARE = 0.005
"""Of the price's unexplained variance. In a large book every factor is significant, however slight."""
MOST_LEVELS_NAMED = 5
SEPARATED = "the price and the factors tell leavers from the others exactly, so no slope can be estimated"


def learn(
    offers: pd.DataFrame, prices: Prices, factors: Mapping[str, Factor], settings: Demand
) -> tuple[LapseModel | None, list[str]]:
    """The model and its warnings. There is none unless the training offers show both outcomes."""
    train = np.flatnonzero(offers["sample"] == "train")
    if offers["lapsed"].iloc[train].nunique() < 2:
        return None, []
    variables = past_variables(offers, prices, settings.price_term)
    learner = Learner(variables, factors, settings.significance, train)
    terms = [Term(name="intercept", role="intercept"), Term(name="year", role="period")]
    terms += [*factor_terms(learner), *control_terms(learner, settings)]
    warnings: list[str] = []
    extremes = list(_extreme_levels(learner, terms, warnings))
    warnings += _copies(learner, terms)
    drivers, obstacle = _price_drivers(learner, terms, prices, settings)
    if prices.test:
        terms += untested_change_terms(learner)
    if obstacle is None:
        terms.append(price_term(learner, settings, tested=prices.test is not None))
    fit, tried = learner.fit(terms), terms
    # Dropping a driver of the price, or grouping its levels, would hand its effect to the price.
    fixed = [t for t in terms if t in drivers or t.number == "market_ratio"]
    optional = [n for n, t in enumerate(terms) if t.role in ("factor", "control") and t not in fixed]
    if obstacle is None and not learner.separated:
        tried, terms, fit = _with_interactions(learner, terms, fit, settings, warnings)
    slopes = [n for n, t in enumerate(tried) if t.role == "interaction" and not settings.price_interactions]
    selection = Selection(terms=tried, optional=optional, slopes=slopes)
    terms = learner.select(terms, fit, without_sloped(optional, tried, terms), settings.significance)
    judged = learner.fit(terms, fit.log_odds)
    for block, term in enumerate(terms):
        constant = term.role == "intercept" or (term.role == "period" and variables.period.size == 1)
        if not constant and (term.role, term.name) not in learner.verdicts:
            learner.record(term, judged.test(block), "drives_price" if term in drivers else "kept")
    learner.rows = np.arange(len(offers))
    final = learner.fit(terms, design(terms, variables).predict(judged.coefficients))
    if learner.separated:
        warnings.append("Some combination of terms separates leavers from the others, so all are shrunk.")
        obstacle = obstacle or SEPARATED
    if obstacle is None and not final.test([term.role for term in terms].index("price")).degrees:
        obstacle = "the other terms account for all the variation in price"
    model = LapseModel(
        price_term=settings.price_term,
        terms=terms,
        sizes=[block.size for block in final.design.blocks],
        coefficients=final.coefficients.tolist(),
        covariance=final.covariance.tolist(),
        judged=judged.coefficients.tolist(),
        verdicts=list(learner.verdicts.values()),
        drivers=[term.name for term in drivers if term.role == "factor"],
        obstacle=obstacle,
        extremes=extremes,
        selection=selection,
    )
    return model, warnings


def without_sloped(optional: Sequence[int], tried: Sequence[Term], kept: Sequence[Term]) -> list[int]:
    """A factor whose interaction with price is kept stays whole."""
    sloped = {term.levels.factor for term in kept if term.role == "interaction" and term.levels}
    return [position for position in optional if tried[position].name not in sloped]


def _price_drivers(
    learner: Learner, terms: list[Term], prices: Prices, settings: Demand
) -> tuple[list[Term], str | None]:
    """The terms that explain the price, strongest first, and why no slope is left to estimate, if so."""
    if prices.obstacle:
        return [], prices.obstacle
    price = prices.change
    if np.isnan(price[learner.rows]).all():
        if settings.price_term == "log_change":
            return (
                [],
                "the offers have no current premium. Name its column, or set demand.price_term: premium",
            )
        price = np.log(learner.variables.numbers["price"])
    rows = learner.rows[~np.isnan(price[learner.rows])]
    if not len(rows):
        return [], "no training offer has a price"
    line, spread = fit_line(design(terms, learner.variables).take(rows), price[rows])
    staying, tests = stepwise.select(line, range(2, len(terms)), DRIVER_SIGNIFICANCE)
    found = [block for block in sorted(staying) if tests[block].chi_square > LEAST_DRIVER_SHARE * len(rows)]
    drivers = [terms[block] for block in sorted(found, key=lambda block: -tests[block].chi_square)]
    if spread >= LEAST_SPREAD or prices.test:
        return drivers, None
    causes = [term.name for term in drivers[:1] if line.test(terms.index(term)).chi_square > len(rows)]
    cause = causes[0] if causes else "the year" if prices.year.size > 1 else "the factors"
    return (
        drivers,
        f"the price change follows from {cause}, so the effect of one cannot be told from the other's",
    )


def _with_interactions(
    learner: Learner, terms: list[Term], fit: Regression, settings: Demand, warnings: list[str]
) -> tuple[list[Term], list[Term], Regression]:
    """The terms tried, those kept, and their fit."""
    price, chosen = terms[-1], settings.price_interactions
    slopes = []
    for term in terms:
        if term.levels and (chosen is None or term.name in chosen):
            levels = slope_levels(learner, term.levels)
            if len(levels.labels) > 1:
                update = {"name": f"{price.name} x {term.name}", "role": "interaction", "levels": levels}
                slopes.append(price.model_copy(update=update))
            elif chosen:
                warnings.append(f"demand.price_interactions: {term.name} has too few lapses for two slopes.")
    if not slopes:
        return terms, terms, fit
    wide = [*terms, *slopes]
    tried = fit_logit(learner.with_priors(design(wide, learner.variables)), learner.lapsed, fit.log_odds)
    if not tried.converged:
        warnings.append("The model with price interactions did not converge, so every policy has one slope.")
        return terms, terms, fit
    if chosen:
        return wide, wide, tried
    # A chance interaction would set customers' prices apart, so the level is shared among the candidates.
    terms = learner.select(
        wide, tried, list(range(len(terms), len(wide))), settings.significance / len(slopes)
    )
    return wide, terms, learner.fit(terms, tried.log_odds)


def _extreme_levels(learner: Learner, terms: Sequence[Term], warnings: list[str]) -> Iterator[Extremes]:
    lapsed = learner.variables.offers["lapsed"].to_numpy()
    for term in terms:
        if term.levels and (split := term.split(learner.variables)):
            sizes, lapses = split.sums(), split.sums(lapsed)
            # A few offers with no lapse are nothing unusual.
            telling = np.where(
                lapses == 0, sizes * lapsed.mean() >= FEW_OUTCOMES, (lapses == sizes) & (sizes > 2)
            )
            named = [
                f'{"all" if lapses[code] else "none"} of the {sizes[code]:,} offers of "{split.labels[code]}"'
                for code in np.flatnonzero(telling)[:MOST_LEVELS_NAMED]
            ]
            if named:
                blank = " Check that the outcome does not decide the blanks." * (
                    MISSING_LEVEL in "".join(named)
                )
                warnings.append(
                    f"{term.name}: {'; '.join(named)} lapsed. Such a level is shrunk towards the base, and "
                    f"gets no price slope of its own. Its offers are held at their baseline.{blank}"
                )
                yield Extremes(levels=term.levels, codes=np.flatnonzero(telling).tolist())


def _copies(learner: Learner, terms: list[Term]) -> list[str]:
    """Removes each factor that cuts the offers just as an earlier one does."""
    seen: dict[bytes, str] = {}
    warnings = []
    for term in list(terms):
        if term.levels and len(term.levels.labels) > 1:
            pattern = pd.factorize(learner.split(term.levels).codes)[0].astype(np.int16).tobytes()
            if (first := seen.setdefault(pattern, term.name)) != term.name:
                terms.remove(term)
                learner.record(term, Wald(0, 0), "aliased")
                warnings.append(f"{term.name} copies {first}, so the lapse model leaves {term.name} out.")
    return warnings
