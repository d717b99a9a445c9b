"""Builds the lapse model: its terms are chosen on the training offers, then refitted on them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pricing_pipeline.demand import stepwise
from pricing_pipeline.demand.logit import Design, Fit, Wald, fit_line, fit_logit
from pricing_pipeline.demand.model import (
    LapseModel,
    Number,
    Role,
    Status,
    Term,
    Variables,
    Verdict,
    design,
    past_variables,
)
from pricing_pipeline.demand.prices import LEAST_SPREAD, Prices
from pricing_pipeline.demand.settings import Demand
from pricing_pipeline.demand.splits import FEW_OUTCOMES, Split, cut, split_by
from pricing_pipeline.errors import PricingError
from pricing_pipeline.study.factors import MISSING_LEVEL, Factor
from pricing_pipeline.tariff.levels import Bands, Groups

MOST_BANDS = 10
LAPSES_PER_BAND = 50
SLOPE_BANDS = 4
OUTCOMES_PER_SLOPE = 30
THIN_PRECISION = 4.0
"""A level with few lapses or few renewals has a prior standard deviation of 0.5 in log-odds."""
CHANGE_KNOTS = (0.0, 0.1, 0.2)
LEAST_PIECE_SHARE = 0.02
DRIVER_SIGNIFICANCE = 0.05
LEAST_DRIVER_SHARE = 0.005
"""Of the price's unexplained variance. In a large book every factor is significant, however slight."""
MOST_LEVELS_NAMED = 5
SEPARATED = "the price and the factors tell leavers from the others exactly, so no slope can be estimated"


@dataclass
class _Learner:
    variables: Variables
    factors: Mapping[str, Factor]
    significance: float
    rows: np.ndarray
    separated: bool = False
    verdicts: dict[tuple[Role, str], Verdict] = field(default_factory=dict)

    @property
    def lapsed(self) -> np.ndarray:
        return self.variables.offers["lapsed"].to_numpy(dtype=float)[self.rows]

    def split(self, levels: Bands | Groups) -> Split:
        return split_by(levels, self.variables.offers[levels.factor]).take(self.rows)

    def fit(self, terms: Sequence[Term], start: np.ndarray | None = None) -> Fit:
        """If the outcomes are separated even with thin levels shrunk, every coefficient is shrunk."""
        whole = design(terms, self.variables)
        fit = fit_logit(self.with_priors(whole), self.lapsed, start)
        if not fit.converged and not self.separated:
            self.separated = True
            fit = fit_logit(self.with_priors(whole), self.lapsed)
        if not fit.converged:
            raise PricingError("The lapse model did not converge. Remove the factors with the most levels.")
        return fit

    def with_priors(self, whole: Design) -> Design:
        own = whole if len(self.rows) == whole.rows else whole.take(self.rows)
        return shrunk(own, self.lapsed, everything=self.separated)

    def record(self, term: Term, test: Wald, status: Status) -> None:
        self.verdicts[term.role, term.name] = Verdict(
            term=term.name,
            status=status if test.degrees else "aliased",
            chi_square=test.chi_square,
            degrees=test.degrees,
            p_value=test.p_value,
        )

    def select(self, terms: list[Term], fit: Fit, candidates: list[int], significance: float) -> list[Term]:
        """Without the candidates that fail their test, and with the levels of the others grouped."""
        staying, tests = stepwise.select(fit, candidates, significance)
        for block, test in tests.items():
            self.record(terms[block], test, "significant" if block in staying else "not_significant")
        return [
            self.grouped(term, fit, block) if block in staying else term
            for block, term in enumerate(terms)
            if block in staying or block not in candidates
        ]

    def grouped(self, term: Term, fit: Fit, block: int) -> Term:
        if (levels := term.levels) is None:
            return term
        if isinstance(levels, Bands):
            ranked = len(levels.edges) + 1
        else:
            ranked = sum(group[0] in (self.factors[levels.factor].levels or []) for group in levels.groups)
        into = stepwise.group_levels(fit, block, ranked, self.significance)
        return term.model_copy(update={"levels": levels.merged(into)})


def shrunk(plain: Design, lapsed: np.ndarray, *, everything: bool = False) -> Design:
    """The design with a prior on each thin level or, with `everything`, on all but the intercept."""
    blocks = [plain.blocks[0]]
    for block in plain.blocks[1:]:
        precision: np.ndarray | float = 0.0
        if everything:
            precision = 1.0 if block.values is None else float(block.values.var())
        if block.codes is not None and block.values is None:
            thin = Split("", [""] * block.size, block.codes).thin(lapsed)
            precision = np.where(thin, THIN_PRECISION, precision)
        blocks.append(replace(block, precision=precision))
    return Design(blocks, plain.rows)


def learn(
    offers: pd.DataFrame, prices: Prices, factors: Mapping[str, Factor], settings: Demand
) -> tuple[LapseModel | None, list[str]]:
    """The model and its warnings. There is none unless the training offers show both outcomes."""
    train = np.flatnonzero(offers["sample"] == "train")
    if offers["lapsed"].iloc[train].nunique() < 2:
        return None, []
    variables = past_variables(offers, prices, settings.price_term)
    learner = _Learner(variables, factors, settings.significance, train)
    terms = [Term(name="intercept", role="intercept"), Term(name="year", role="period")]
    terms += [*_factor_terms(learner), *_controls(learner, settings)]
    warnings = [*_separated_levels(learner, terms), *_copies(learner, terms)]
    drivers, obstacle = _price_drivers(learner, terms, prices, settings)
    if prices.test:
        terms += _untested_change(learner)
    if obstacle is None:
        terms.append(_price(learner, settings, tested=prices.test is not None))
    fit = learner.fit(terms)
    if obstacle is None and not learner.separated:
        terms, fit = _with_interactions(learner, terms, fit, settings, warnings)
    sloped = {term.levels.factor for term in terms if term.role == "interaction" and term.levels}
    # Dropping a driver of the price, or grouping its levels, would hand its effect to the price.
    fixed = [t for t in terms if t in drivers or t.name in sloped or t.number == "market_ratio"]
    optional = [n for n, t in enumerate(terms) if t.role in ("factor", "control") and t not in fixed]
    terms = learner.select(terms, fit, optional, settings.significance)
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
        coefficients=final.coefficients.tolist(),
        covariance=final.covariance.tolist(),
        judged=judged.coefficients.tolist(),
        verdicts=list(learner.verdicts.values()),
        drivers=[term.name for term in drivers if term.role == "factor"],
        obstacle=obstacle,
    )
    return model, warnings


def _factor_terms(learner: _Learner) -> Iterator[Term]:
    bands = int(np.clip(learner.lapsed.sum() // LAPSES_PER_BAND, 2, MOST_BANDS))
    for name, factor in learner.factors.items():
        values = learner.variables.offers[name].iloc[learner.rows]
        yield Term(name=name, role="factor", levels=cut(values, factor, bands))


def _control(name: str, number: Number, known: np.ndarray, low: float, high: float) -> Term:
    return Term(
        name=name, role="control", number=number, span=(low, high), centre=known.clip(low, high).mean()
    )


def _known(learner: _Learner, number: Number) -> np.ndarray:
    values = learner.variables.numbers[number][learner.rows]
    return values[~np.isnan(values)]


def _controls(learner: _Learner, settings: Demand) -> Iterator[Term]:
    names: dict[Number, str] = {
        "premium": "current premium" if settings.price_term == "premium" else "log of current premium",
        "market_ratio": "log of current over market premium",
    }
    for number, name in names.items():
        known = _known(learner, number)
        if len(known) and known.std() > LEAST_SPREAD:
            yield _control(name, number, known, known.min(), known.max())


def _untested_change(learner: _Learner) -> Iterator[Term]:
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


def _price(learner: _Learner, settings: Demand, *, tested: bool) -> Term:
    name = "offered premium" if settings.price_term == "premium" else "log price change"
    if tested:
        return Term(name=f"{name} set by the test", role="price", number="price")
    return Term(name=name, role="price", number="price", centre=_known(learner, "price").mean())


def _price_drivers(
    learner: _Learner, terms: list[Term], prices: Prices, settings: Demand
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
    learner: _Learner, terms: list[Term], fit: Fit, settings: Demand, warnings: list[str]
) -> tuple[list[Term], Fit]:
    price, chosen = terms[-1], settings.price_interactions
    slopes = []
    for term in terms:
        if term.levels and (chosen is None or term.name in chosen):
            levels = _coarse(learner, term.levels)
            if len(levels.labels) > 1:
                update = {"name": f"{price.name} x {term.name}", "role": "interaction", "levels": levels}
                slopes.append(price.model_copy(update=update))
            elif chosen:
                warnings.append(f"demand.price_interactions: {term.name} has too few lapses for two slopes.")
    if not slopes:
        return terms, fit
    wide = [*terms, *slopes]
    tried = fit_logit(learner.with_priors(design(wide, learner.variables)), learner.lapsed, fit.log_odds)
    if not tried.converged:
        warnings.append("The model with price interactions did not converge, so every policy has one slope.")
        return terms, fit
    if chosen:
        return wide, tried
    # A chance interaction would set customers' prices apart, so the level is shared among the candidates.
    terms = learner.select(
        wide, tried, list(range(len(terms), len(wide))), settings.significance / len(slopes)
    )
    return terms, learner.fit(terms, tried.log_odds)


def _coarse(learner: _Learner, levels: Bands | Groups) -> Bands | Groups:
    """Levels that are each large enough for a slope of their own."""
    split = learner.split(levels)
    if isinstance(levels, Groups):
        into = np.where(split.thin(learner.lapsed, OUTCOMES_PER_SLOPE), levels.base, np.arange(split.size))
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


def _separated_levels(learner: _Learner, terms: Sequence[Term]) -> Iterator[str]:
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
                yield (
                    f"{term.name}: {'; '.join(named)} lapsed. Such a level is shrunk towards the base, and "
                    f"gets no price slope of its own.{blank}"
                )


def _copies(learner: _Learner, terms: list[Term]) -> list[str]:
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
