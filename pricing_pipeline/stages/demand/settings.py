"""The study keys for the lapse model and the elasticities."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.segments import settings as segments
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import SettingError, Settings

PriceTerm = Literal["log_change", "premium"]
LEAST_TEST_GAP = 0.005


class Assumed(Settings):
    """Elasticities that you supply. `assumed: 0.5` is short for `assumed: {elasticity: 0.5}`."""

    elasticity: PositiveFloat
    """-d ln(retention) / d ln(price), for every policy that `levels` does not cover."""
    relative_error: NonNegativeFloat = 0.25
    """The standard error, as a share of the elasticity. It sets the interval on the optimiser's gain."""
    factor: FactorName | None = None
    """A categorical or ordered factor by which the elasticity differs."""
    levels: dict[str, PositiveFloat] = {}
    """The elasticity of some levels of that factor."""

    @model_validator(mode="after")
    def _levels_come_with_their_factor(self) -> Self:
        if bool(self.factor) != bool(self.levels):
            raise ValueError("give both factor and levels, or neither.")
        return self


def _spell_out(given: Any) -> Any:
    return {"elasticity": given} if isinstance(given, str | int | float) else given


class PriceTest(Settings):
    """The next price test: a control arm, and a test arm of the same size."""

    gap: float = Field(default=0.05, ge=-0.5, le=0.5)
    """How much dearer the test arm is. Negative for a discount."""
    std_error: PositiveFloat = 0.1
    """The standard error wanted on the book's elasticity."""

    @model_validator(mode="after")
    def _arms_differ(self) -> Self:
        if abs(self.gap) < LEAST_TEST_GAP:
            raise SettingError("gap", f"the arms must differ by at least {LEAST_TEST_GAP}. 5% is 0.05.")
        return self


class Demand(Settings):
    """How lapses and the reaction to price are modelled."""

    method: Literal["logistic", "variation_rate"] | None = None
    """Which estimate gives each policy its elasticity. By default the logistic one, and the variation rate
    if that cannot be used."""
    price_term: PriceTerm = "log_change"
    """What the log-odds of lapse are linear in: the log of offered over current premium, or the offered
    premium itself."""
    price_interactions: list[FactorName] | None = None
    """The factors by which the slope on price differs; `[]` for none. By default, tests choose them."""
    significance: float = Field(default=0.05, gt=0, le=1)
    """The level of the tests that keep a factor, and keep two of its levels apart. 1 keeps them all."""
    rho: Annotated[float, Field(ge=0, le=2)] | None = None
    """How the variation rate's one-way elasticities combine: 0 multiplies them and 1 adds them. By default,
    the hold-out chooses."""
    assumed: Annotated[Assumed, BeforeValidator(_spell_out)] | None = None
    """Elasticities to use in place of the measured ones, which are still reported."""
    round_number: PositiveFloat = 100
    """Retention is compared just below and just above each multiple of this premium."""
    price_test: PriceTest | None = None
    """Sizes the next price test, and draws its arms among the upcoming renewals."""


class Study(segments.Study):
    demand: Demand = Demand()
    """How lapses and the reaction to price are modelled."""

    @property
    def needs_lapse_scores(self) -> bool:
        """A later stage that reads `lapse_scores` says so here."""
        return False

    @model_validator(mode="after")
    def _demand_has_what_it_needs(self) -> Self:
        settings = self.demand
        if settings.model_fields_set and self.renewals is None:
            raise SettingError("demand", "there are no offers to learn from. Add a renewals input.")
        for name in settings.price_interactions or []:
            self._check_demand_factor(name, ("demand", "price_interactions"))
        if settings.assumed and (by := settings.assumed.factor):
            key = ("demand", "assumed", "factor")
            self._check_demand_factor(by, key)
            if self.factors[by].kind == "numeric":
                raise SettingError(key, f'"{by}" is numeric, so it has no levels. Choose another.')
        return self

    def _check_demand_factor(self, name: str, key: tuple[str, ...]) -> None:
        if name not in self.factors:
            raise SettingError(key, f'"{name}" is not a factor.{did_you_mean(name, self.factors)}')
        if self.factors[name].protected:
            raise SettingError(key, f'"{name}" is protected, so it cannot move a price. Choose another.')
