"""Fits a structure in each family, and chooses between the families."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pricing_pipeline.modelling import scores
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm import credibility
from pricing_pipeline.modelling.glm.constraints import constrain
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.glm.families import (
    GAMMA,
    LOGNORMAL,
    POISSON,
    TWEEDIE_POWERS,
    Family,
    NegativeBinomial,
    Tweedie,
)
from pricing_pipeline.modelling.glm.solver import LOOSE, TIGHT, Fit, Folds, NotConvergedError, Problem, solve
from pricing_pipeline.modelling.search.structure import FREQUENCY, SEVERITY, Structure, monotone_rules

# A rival family must win out of fold by this many standard errors.
CLEAR_WIN = 2.0
PRODUCT = "frequency_severity"


@dataclass(frozen=True)
class Models:
    """The models behind a tariff. They share the columns of one design."""

    frequency: Fit
    severity: Fit
    tweedie: Fit | None = None
    """If present, it sets the premium, and severity is whatever frequency leaves."""

    @property
    def premium_fits(self) -> list[Fit]:
        return [self.tweedie] if self.tweedie else [self.frequency, self.severity]

    @property
    def severity_effects(self) -> np.ndarray:
        return self.tweedie.effects - self.frequency.effects if self.tweedie else self.severity.effects

    def large_effects(self, position: int) -> np.ndarray:
        """Of a large factor's levels, with a line for frequency and one for severity."""
        frequency = self.frequency.problem.large[position].effects
        premium = sum(fit.problem.large[position].effects for fit in self.premium_fits)
        return np.array([frequency, premium - frequency])

    def large_variances(self, position: int) -> np.ndarray:
        """Of the log premium relativity of a large factor's levels."""
        return np.sum([fit.problem.large[position].variances for fit in self.premium_fits], axis=0)

    @property
    def premium_covariance(self) -> np.ndarray:
        return np.sum([fit.covariance for fit in self.premium_fits], axis=0)

    def monotone(self, structure: Structure) -> "Models":
        held = constrain(self.premium_fits, monotone_rules(structure.rises(), len(self.frequency.effects)))
        return replace(self, tweedie=held[0]) if self.tweedie else Models(*held)


@dataclass(frozen=True)
class Contender:
    model: str
    name: str
    family: Family
    fit: Fit | None
    """None for frequency times severity, and for a fit that failed."""
    cv_deviance: float
    log_likelihood: float = np.nan
    selected: bool = False
    reason: str = ""

    @property
    def failed(self) -> bool:
        return self.fit is None and self.name != PRODUCT

    @property
    def parameters(self) -> float:
        """With the shape or dispersion, where the family has one."""
        return self.fit.parameters + (self.name != "poisson") if self.fit else np.nan

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        rows = len(self.fit.problem.design.fold) if self.fit else np.nan
        return np.log(rows) * self.parameters - 2 * self.log_likelihood


def fit_family(
    structure: Structure,
    design: Design,
    experience: Experience,
    family: Family,
    start: np.ndarray | None = None,
) -> Fit:
    """An unpenalised fit takes the textbook dispersion; a penalised one, that of the policies' scores."""
    claims = design.totals(experience.counts)
    if family.counts_claims:
        models, response = [FREQUENCY], experience.frequency()
    elif family.name == "tweedie":
        models, response = [FREQUENCY, SEVERITY], experience.pure_premium()
    else:
        models, response, design = [SEVERITY], experience.severity(), design.take(experience.claimed)
    blocks = structure.blocks(models, [claims[span] for span in design.spans])
    dispersion = structure.searches[models[-1]].fit.problem.dispersion
    problem = Problem(design, blocks, family, response, dispersion, structure.settings.max_iterations)
    if family.name == "tweedie" and experience.counted and start is not None:
        # Its dispersion depends on the currency, so the searches' are no guide.
        problem = replace(problem, dispersion=Fit.at(problem, problem.nearest(start)).policy_dispersion())
    fit = solve(problem, start, LOOSE)
    if family.name == "negative_binomial":
        shaped = NegativeBinomial.most_likely(response, fit.mean)
        fit = solve(replace(problem, family=shaped), fit.effects, LOOSE, near=fit)
    if structure.large:
        sizes = [each.size for each in structure.large]
        fit = credibility.with_credibility(
            fit, sizes, structure.keeps_large(models), credibility.heterogeneity(fit)
        )
    if structure.penalised:
        dispersion = fit.policy_dispersion()
    else:
        dispersion = 1.0 if family.counts_claims else fit.pearson_dispersion()
    return solve(replace(fit.problem, dispersion=dispersion), fit.effects, TIGHT, near=fit)


def refit_models(structure: Structure, design: Design, experience: Experience, earlier: Models) -> Models:
    """The same families, on other rows."""

    def again(fit: Fit) -> Fit:
        return fit_family(structure, design, experience, fit.problem.family, fit.effects)

    if not experience.counted:
        return default_models(structure, design, experience)
    tweedie = again(earlier.tweedie) if earlier.tweedie else None
    return Models(again(earlier.frequency), again(earlier.severity), tweedie).monotone(structure)


def default_models(structure: Structure, design: Design, experience: Experience) -> Models:
    """In the families of the search. Without claim counts, one Tweedie is both severity and premium."""
    searched = [search.fit.problem.family for search in structure.searches]
    frequency, cost = (fit_family(structure, design, experience, family) for family in searched)
    return Models(frequency, cost, None if experience.counted else cost).monotone(structure)


def choose_models(
    structure: Structure, design: Design, experience: Experience
) -> tuple[Models, list[Contender]]:
    """Poisson times Gamma, unless the study says otherwise or a rival is clearly better."""
    settings = structure.settings
    if not experience.counted:
        models = default_models(structure, design, experience)
        only = _Entry.of("pure_premium", models.premium_fits[0]).contender
        return models, [replace(only, selected=True, reason="The book has no claim counts.")]

    def entered(model: str, family: Family, start: np.ndarray | None, choice: str) -> _Entry:
        try:
            fit = fit_family(structure, design, experience, family, start)
        except NotConvergedError:
            if start is None or choice == family.name:
                raise
            return _Entry(Contender(model, family.name, family, None, np.nan))
        return _Entry.of(model, fit)

    poisson = entered("frequency", POISSON, None, settings.frequency)
    shaped = NegativeBinomial.most_likely(poisson.fit.problem.response, poisson.fit.mean)
    rival = entered("frequency", shaped, poisson.fit.effects, settings.frequency)
    overdispersed = structure.searches[FREQUENCY].fit.problem.family.parameter and rival.contender.fit
    frequency, counts = _decide(
        *((rival, poisson) if overdispersed else (poisson, rival)), settings.frequency
    )

    gamma = entered("severity", GAMMA, None, settings.severity)
    rival = entered("severity", LOGNORMAL, gamma.fit.effects, settings.severity)
    severity, costs = _decide(gamma, rival, settings.severity)

    # Poisson claims with Gamma costs are Tweedie, with a power that the Gamma's shape sets.
    shape = 1 / gamma.fit.pearson_dispersion()
    family = Tweedie(float(np.clip((shape + 2) / (shape + 1), *TWEEDIE_POWERS)))
    rival = entered("pure_premium", family, poisson.fit.effects + gamma.fit.effects, settings.pure_premium)
    product = frequency.mean * np.exp(design.predict(severity.fold_effects)) * experience.severity_relativity
    for each, codes in zip(severity.fit.problem.large, design.large, strict=True):
        product *= np.exp(each.out_of_fold[codes, design.fold])
    product *= experience.amounts.sum() / (product @ experience.exposure)
    deviances = scores.tweedie_deviances(
        experience.amounts / experience.exposure, product, experience.exposure, family.parameter
    )
    usual = _Entry(Contender("pure_premium", PRODUCT, family, None, float(deviances.mean())), deviances)
    premium, premiums = _decide(usual, rival, settings.pure_premium)

    models = Models(frequency.fit, severity.fit, premium.contender.fit).monotone(structure)
    return models, [*counts, *costs, *premiums]


@dataclass(frozen=True)
class _Entry:
    """A contender, with its out-of-fold results."""

    contender: Contender
    deviances: np.ndarray = field(default_factory=lambda: np.zeros(0))
    mean: np.ndarray = field(default_factory=lambda: np.zeros(0))
    fold_effects: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, model: str, fit: Fit) -> "_Entry":
        family, response, folds = fit.problem.family, fit.problem.response, Folds.around(fit)
        mean = folds.mean()
        likelihood = family.log_likelihood(response, fit.mean)
        contender = Contender(model, family.name, family, fit, family.deviance(response, mean), likelihood)
        return cls(contender, family.deviances(response, mean), mean, folds.effects())

    @property
    def fit(self) -> Fit:
        assert self.contender.fit is not None
        return self.contender.fit


def _decide(usual: _Entry, rival: _Entry, choice: str) -> tuple[_Entry, Sequence[Contender]]:
    if choice != "auto":
        wins, reason = choice == rival.contender.name, "Set in the study."
    elif rival.contender.failed:
        wins, reason = False, "Its rival did not converge."
    elif rival.contender.aic >= usual.contender.aic:
        wins, reason = False, "It has the lower AIC."
    else:
        saved = usual.deviances - rival.deviances
        wins = bool(saved.sum() > CLEAR_WIN * np.sqrt(len(saved)) * saved.std())
        reason = (
            f"{'It predicts' if wins else 'Its rival does not predict'} the mean clearly better out of fold."
        )
    winner = rival if wins else usual
    return winner, [
        replace(entry.contender, selected=True, reason=reason) if entry is winner else entry.contender
        for entry in (usual, rival)
    ]
