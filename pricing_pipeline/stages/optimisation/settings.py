"""The study keys for renewal optimisation."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.value import settings as value
from pricing_pipeline.study.factors import Factor
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import SettingError, Settings, Share

MOST_SCENARIOS = 2_000_000
CONSTRAINTS = (
    "min_retention",
    "min_volume",
    "max_loss_ratio",
    "max_mean_increase",
    "max_total_increase",
    "min_premium_retention",
)

Rise = Annotated[float, Field(ge=0, le=3)]
Fall = Annotated[float, Field(ge=0, lt=1)]
Cents = Annotated[float, Field(ge=0, multiple_of=0.01)]
Aim = Literal["revenue", "margin", "value_lasting", "value_once"]


class Caps(Settings):
    """How far the prices of one level may move. Anything left out is as for the whole book."""

    max_increase: Rise | None = None
    """The largest rise, as a share."""
    max_decrease: Fall | None = None
    """The largest fall, as a share."""
    max_increase_amount: NonNegativeFloat | None = None
    """The largest rise, in money."""
    max_decrease_amount: NonNegativeFloat | None = None
    """The largest fall, in money."""


class LevelCaps(Caps):
    """Caps that replace the book's for some policies. Where several apply, the tightest holds."""

    factor: FactorName
    """The factor that picks the policies. It cannot be protected."""
    levels: list[str] | None = None
    """The levels of a categorical or ordered factor."""
    at_least: float | None = None
    """The lowest value of a numeric factor."""
    below: float | None = None
    """The value at which the range of a numeric factor ends, itself left out."""


class Rounding(Settings):
    """The prices that may be offered."""

    step: Annotated[Cents, Field(gt=0)] = 0.01
    """Prices are multiples of this, plus `ending`."""
    ending: Cents = 0
    """With `step: 1` and `ending: 0.99`, every price ends in .99."""
    round_number: Annotated[float, Field(ge=1)] | None = None
    """No price is at a multiple of this, such as 100, or just above one."""
    round_number_margin: Annotated[float, Field(ge=0, le=0.1)] = 0.01
    """How far "just above" reaches, as a share of the multiple."""


class Horizon(Settings):
    """The years over which a policy's value is counted."""

    years: Annotated[int, Field(ge=1, le=50)] = 5
    """The number of renewals, this one included."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.06
    """Per year."""


class RateBook(Settings):
    """The table of multipliers, one for each level of some factors."""

    factors: list[FactorName] | None = None
    """By default, every factor that is not protected."""


class Grid(Settings):
    """The scenario grid, which tries every combination of a few multipliers."""

    factors: Annotated[list[FactorName], Field(min_length=1, max_length=4)] | None = None
    """By default, the two that best explain the optimal changes."""
    groups: Annotated[int, Field(ge=2, le=8)] = 2
    """Each factor's levels are merged into at most this many groups, each with a multiplier."""
    values: Annotated[int, Field(ge=2, le=101)] = 15
    """The number of values tried for each multiplier."""

    @model_validator(mode="after")
    def _can_be_counted(self) -> Self:
        scenarios = self.values ** (self.groups * (len(self.factors) if self.factors else 2))
        if scenarios > MOST_SCENARIOS:
            raise ValueError(
                f"these settings make {scenarios:,} scenarios, and the limit is {MOST_SCENARIOS:,}. "
                "Use fewer factors, groups or values."
            )
        return self


class StepByStep(Settings):
    """The strategy that moves each segment by one small step, measures again, and repeats."""

    step: Annotated[float, Field(gt=0, le=0.2)] = 0.02
    """The size of a rise or cut."""
    aim: Aim | None = None
    """Sets the threshold elasticity. By default the objective, with `value_once` for `value`."""
    factor: FactorName | None = None
    """The factor whose levels take the steps. By default, bands of cost over premium."""
    renewals: Annotated[int, Field(ge=1, le=30)] = 8
    """The number of renewals simulated."""


class Optimisation(Settings):
    """What renewal offers aim at, and the limits on them."""

    objective: Literal["margin", "revenue", "value"] = "margin"
    """This year's margin before fixed expenses, its premium, or that margin over the `horizon`."""
    across_products: bool = True
    """With `objective: value`, counts what else is lost if the customer leaves, where `customers` says."""
    solver: Literal["exact", "rate_book", "linearised", "grid"] = "exact"
    """The solver whose prices are offered. All four are compared. `rate_book` sets a multiplier per level."""
    relative_to: Literal["offered_premium", "current_premium"] = "offered_premium"
    """The premium from which caps, the dead band and the mean rise are measured."""
    max_increase: Rise = 0.1
    """The largest rise of any price, as a share."""
    max_decrease: Fall = 0.1
    """The largest fall of any price, as a share."""
    max_increase_amount: NonNegativeFloat | None = None
    """The largest rise of any price, in money."""
    max_decrease_amount: NonNegativeFloat | None = None
    """The largest fall of any price, in money."""
    by_level: list[LevelCaps] = []
    """Other caps for some levels of a factor."""
    cuts_below_cost: bool = False
    """Lets an offer be cut to below its cost, or further below it."""
    extrapolate: bool = False
    """Lets an offer move beyond the changes on the current premium that past offers have seen."""
    dead_band: Fall = 0
    """A price either stays as it is, or moves by at least this share."""
    rounding: Rounding = Rounding()
    """The prices that may be offered."""
    non_renewal_above: PositiveFloat | None = None
    """An offer above this premium is flagged for non-renewal. It still counts in every total."""
    min_retention: Share | Literal["baseline"] | None = "baseline"
    """The lowest expected share of policies renewed. `baseline` is that of the offered premiums."""
    min_premium_retention: Share | Literal["baseline"] | None = None
    """The same, with each policy weighted by its baseline premium."""
    min_volume: PositiveFloat | Literal["baseline"] | None = None
    """The lowest expected premium, in money, or `baseline`."""
    max_loss_ratio: PositiveFloat | Literal["baseline"] | None = None
    """The highest expected technical premium over premium, or `baseline`."""
    max_mean_increase: Annotated[float, Field(gt=-1)] | Literal["baseline"] | None = None
    """The highest mean, over all offers, of the change in price, or `baseline`."""
    max_total_increase: Annotated[float, Field(gt=-1, le=3)] | Literal["baseline"] | None = None
    """The highest sum of the offers over the sum of their baseline prices, less 1. `baseline` is 0."""
    variable_expenses: Fall | None = None
    """Costs that follow the premium, as a share of it. By default those of `commercial`, or none."""
    cost_uncertainty: Fall | None = None
    """Half the width of the technical premium's 95% interval, as a share. By default the tariff's own
    interval, or 5% for technical premiums that come with the renewals."""
    horizon: Horizon = Horizon()
    """The years over which a policy's value is counted."""
    rate_book: RateBook = RateBook()
    """The table of multipliers."""
    grid: Grid = Grid()
    """The scenario grid."""
    step_by_step: StepByStep = StepByStep()
    """The step-by-step strategy."""
    plan_years: Annotated[int, Field(ge=2, le=10)] = 3
    """The renewals, this one included, over which offers still below cost are brought up to it."""

    @field_validator(*CONSTRAINTS, mode="before")
    @classmethod
    def _number_or_baseline(cls, given: Any) -> Any:
        if isinstance(given, str) and given != "baseline":
            try:
                return float(given)
            except ValueError:
                raise ValueError(f'"{given}" is neither a number, such as 0.85, nor "baseline".') from None
        return given

    @property
    def aim(self) -> Aim:
        return self.step_by_step.aim or ("value_once" if self.objective == "value" else self.objective)


class Study(value.Study):
    optimisation: Optimisation = Optimisation()
    """The optimisation of renewal offers. It runs by default when the offers have a technical premium."""

    @property
    def optimises(self) -> bool:
        """A study that asks for it gets the stage in any case, which then says what is lacking."""
        costed = self.has_amounts or bool(self.upcoming_columns.technical_premium)
        return self.renewals is not None and (costed or "optimisation" in self.model_fields_set)

    @model_validator(mode="after")
    def _optimises_on_rating_factors(self) -> Self:
        if "optimisation" not in self.model_fields_set:
            return self
        if self.renewals is None:
            raise SettingError("optimisation", "there are no offers to optimise. Add a renewals input.")
        if "across_products" in self.optimisation.model_fields_set and self.optimisation.across_products:
            key: tuple[str | int, ...] = ("optimisation", "across_products")
            if self.optimisation.objective != "value":
                raise SettingError(key, "this goes with objective: value.")
            if not (self.customers and self.customers.linked):
                raise SettingError(
                    key,
                    "no policy has a customer. Add customers: {from: contracts}, or a product's policy_id.",
                )
        for position, caps in enumerate(self.optimisation.by_level):
            key = ("optimisation", "by_level", position)
            _check_selection(caps, self._price_factor(caps.factor, (*key, "factor")), key)
        for solver in ("grid", "rate_book"):
            for name in getattr(self.optimisation, solver).factors or []:
                self._price_factor(name, ("optimisation", solver, "factors"))
        if stepped := self.optimisation.step_by_step.factor:
            self._price_factor(stepped, ("optimisation", "step_by_step", "factor"))
        return self

    def _price_factor(self, name: str, key: tuple[str | int, ...]) -> Factor:
        if name not in self.factors:
            raise SettingError(key, f'there is no factor "{name}".{did_you_mean(name, self.factors)}')
        if self.factors[name].protected:
            raise SettingError(key, f'"{name}" is protected, so it cannot move a price. Choose another.')
        return self.factors[name]


def _check_selection(caps: LevelCaps, factor: Factor, key: tuple[str | int, ...]) -> None:
    has_range = caps.at_least is not None or caps.below is not None
    if factor.kind == "numeric" and (caps.levels or not has_range):
        raise SettingError(key, f'"{caps.factor}" is numeric. Give at_least, below or both, and no levels.')
    if factor.kind != "numeric" and (has_range or not caps.levels):
        raise SettingError(key, f'"{caps.factor}" is {factor.kind}. List its levels, and give no range.')
