"""Fits and tests sets of terms on some of the offers, and keeps the verdict on each term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pricing_pipeline.errors import PricingError
from pricing_pipeline.modelling.glm.regression import Predictors, Regression, Wald, fit_logit
from pricing_pipeline.modelling.splits import Split, split_by
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.stages.demand import stepwise
from pricing_pipeline.stages.demand.model import Role, Status, Term, Variables, Verdict, design
from pricing_pipeline.stages.demand.splits import thin_levels
from pricing_pipeline.study.factors import Factor

THIN_PRECISION = 4.0
"""A level with few lapses or few renewals has a prior standard deviation of 0.5 in log-odds."""


@dataclass
class Learner:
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

    def fit(self, terms: Sequence[Term], start: np.ndarray | None = None) -> Regression:
        """If the outcomes are separated even with thin levels shrunk, every coefficient is shrunk."""
        whole = design(terms, self.variables)
        fit = fit_logit(self.with_priors(whole), self.lapsed, start)
        if not fit.converged and not self.separated:
            self.separated = True
            fit = fit_logit(self.with_priors(whole), self.lapsed)
        if not fit.converged:
            raise PricingError("The lapse model did not converge. Remove the factors with the most levels.")
        return fit

    def with_priors(self, whole: Predictors) -> Predictors:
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

    def select(
        self, terms: list[Term], fit: Regression, candidates: list[int], significance: float
    ) -> list[Term]:
        """Without the candidates that fail their test, and with the levels of the others grouped."""
        staying, tests = stepwise.select(fit, candidates, significance)
        for block, test in tests.items():
            self.record(terms[block], test, "significant" if block in staying else "not_significant")
        return [
            self.grouped(term, fit, block) if block in staying else term
            for block, term in enumerate(terms)
            if block in staying or block not in candidates
        ]

    def grouped(self, term: Term, fit: Regression, block: int) -> Term:
        if (levels := term.levels) is None:
            return term
        into = stepwise.group_levels(fit, block, ranked_levels(levels, self.factors), self.significance)
        return term.model_copy(update={"levels": levels.merged(into)})


def ranked_levels(levels: Bands | Groups, factors: Mapping[str, Factor]) -> int:
    """How many of the levels, from the first, have an order."""
    if isinstance(levels, Bands):
        return len(levels.edges) + 1
    return sum(group[0] in (factors[levels.factor].levels or []) for group in levels.groups)


def shrunk(plain: Predictors, lapsed: np.ndarray, *, everything: bool = False) -> Predictors:
    """The design with a prior on each thin level or, with `everything`, on all but the intercept."""
    blocks = [plain.blocks[0]]
    for block in plain.blocks[1:]:
        precision: np.ndarray | float = 0.0
        if everything:
            precision = 1.0 if block.values is None else float(block.values.var())
        if block.codes is not None and block.values is None:
            thin = thin_levels(Split("", [""] * block.size, block.codes), lapsed)
            precision = np.where(thin, THIN_PRECISION, precision)
        blocks.append(replace(block, precision=precision))
    return Predictors(blocks, plain.rows)
