"""The study key `savings`."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

from pricing_pipeline.stages.value.common_settings import MOST_YEARS, Assumptions, Rate, Years
from pricing_pipeline.study.settings import SettingError, Settings, Share
from pricing_pipeline.study.sources import Source

FEWEST_SCENARIOS = 100

Correlation = Annotated[float, Field(gt=-1, lt=1)]
Gain = Annotated[float, Field(gt=-1, le=10)]
Volatility = Annotated[float, Field(ge=0, le=0.5)]


class SavingsColumns(Settings):
    """Which of your columns plays each role. Amounts are totals for the row."""

    age: str
    """In years, at the valuation date."""
    reserve: str
    """The savings accumulated."""
    model_point: str | None = None
    """Rows that share it form one model point. Without it or `policies`, like policies are grouped."""
    policies: str | None = None
    """The number of policies. Without it, a row is one policy."""
    customer_id: str | None = None
    """The holder of the row's policies."""
    sex: str | None = None
    """Picks the life table. Without it, the tables are averaged."""
    tenure: str | None = None
    """Years since the policy began. Without it, 0."""
    contributions: str | None = None
    """Paid each year, before loadings. Without it, none."""
    guaranteed_rate: str | None = None
    """The least rate credited, after fees, such as 0.015. Without it, 0."""


class CurveColumns(Settings):
    """Which of your columns plays each role."""

    maturity: str = "maturity"
    """In years."""
    rate: str = "rate"
    """The zero-coupon rate, compounded yearly, such as 0.025."""


class Curve(Assumptions):
    """The risk-free zero curve at the valuation date."""

    columns: CurveColumns = CurveColumns()
    """Which of your columns plays each role."""


class ScenarioColumns(Settings):
    """Which of your columns plays each role."""

    scenario: str = "scenario"
    """The scenario's identifier."""
    year: str = "year"
    """From 0 to the horizon."""
    deflator: str = "deflator"
    """One over the cash account."""
    long_rate: str = "long_rate"
    """The zero-coupon rate at the bonds' duration."""
    bond_index: str = "bond_index"
    """The total return index of the fund's bonds."""
    equity_index: str = "equity_index"
    """The total return index of equity."""
    property_index: str = "property_index"
    """The total return index of property."""


class ScenarioFile(Assumptions):
    """Your own risk-neutral scenarios, with one row per scenario and year."""

    columns: ScenarioColumns = ScenarioColumns()
    """Which of your columns plays each role."""


class ScenarioSettings(Settings):
    """The risk-neutral scenarios."""

    file: ScenarioFile | None = None
    """Your own scenarios, in place of the generator's."""
    count: Annotated[int, Field(ge=FEWEST_SCENARIOS, le=20_000, multiple_of=2)] = 1000
    """Half are the mirror images of the others."""
    mean_reversion: Annotated[float, Field(ge=0.001, le=1)] = 0.05
    """The Hull-White speed of mean reversion."""
    rate_volatility: Annotated[float, Field(ge=0, le=0.03)] = 0.007
    """The Hull-White volatility of the short rate."""
    equity_volatility: Volatility = 0.18
    """A year."""
    property_volatility: Volatility = 0.1
    """A year."""
    rate_equity_correlation: Correlation = 0.1
    """Between the yearly shocks."""
    rate_property_correlation: Correlation = 0.1
    """Between the yearly shocks."""
    equity_property_correlation: Correlation = 0.5
    """Between the yearly shocks."""

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.file and (unused := sorted(self.model_fields_set - {"file"})):
            raise SettingError(unused[0], "this sets the generator, which file replaces. Keep one.")
        a, b = self.rate_equity_correlation, self.rate_property_correlation
        c = self.equity_property_correlation
        if 1 + 2 * a * b * c - a * a - b * b - c * c <= 0:
            raise ValueError("the three correlations cannot hold together. Bring one nearer to 0.")
        return self


class Assets(Settings):
    """The fund's assets. Shares are of market value, are restored each year, and leave the rest in cash."""

    bonds: Share = 0.8
    """The share in bonds."""
    equity: Share = 0.1
    """The share in equity."""
    property: Share = 0.05
    """The share in property."""
    bond_duration: Annotated[int, Field(ge=1, le=30)] = 8
    """In years."""
    bond_gains: Gain = 0
    """Today's unrealised gains on bonds, over their book value."""
    equity_gains: Gain = 0
    """Today's unrealised gains on equity, over its book value."""
    property_gains: Gain = 0
    """Today's unrealised gains on property, over its book value."""
    dividend_yield: Share = 0.025
    """The part of equity's return that is booked as income."""
    rental_yield: Share = 0.035
    """The part of property's return that is booked as income."""
    turnover: Share = 0.1
    """The share of the gains and losses on equity and property that is realised each year."""

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.bonds + self.equity + self.property > 1 + 1e-9:
            raise ValueError("bonds, equity and property add up to more than 1.")
        return self


class ProfitSharing(Settings):
    """What policyholders are owed beyond their guarantee."""

    financial: Share = 0.85
    """Their share of the investment income."""
    technical: Share = 0.9
    """Their share of loadings and fees less expenses."""
    reserve: Share = 0
    """Today's profit-sharing reserve, over the policies' reserves. It falls due evenly over eight years."""


class Surrenders(Settings):
    """Yearly surrender rates. The gap is the credited rate less the market's long rate."""

    structural: Annotated[dict[NonNegativeInt, Share], Field(min_length=1)] = {0: 0.03}
    """The rate from each tenure on, such as `{0: 0.02, 8: 0.05}`."""
    most_added: Share = 0.3
    """Added in full at a gap of -5 points, and not at all above -1."""
    most_removed: Share = 0.05
    """Removed in full at a gap of +3 points, and not at all below +0.5."""

    @model_validator(mode="after")
    def _start_at_zero(self) -> Self:
        if 0 not in self.structural:
            raise SettingError("structural", "give the rate at tenure 0.")
        return self


class Capital(Settings):
    """The cost of the capital behind the fund."""

    required: Share = 0.04
    """The capital held, over the reserves."""
    management_rate: Share = 0.002
    """The yearly cost of investing it."""
    non_hedgeable: Share = 0.01
    """The capital for risks that cannot be hedged, over the reserves."""
    cost: Share = 0.06
    """The yearly charge on that capital."""
    risk_margin: Share | None = None
    """A share of the best estimate, which replaces both costs. It is reported as `crnhr`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.risk_margin is not None and (unused := sorted(self.model_fields_set - {"risk_margin"})):
            raise SettingError(unused[0], "risk_margin replaces this. Keep one.")
        return self


class Weights(Settings):
    """How the VIF is shared among model points."""

    years: Annotated[int, Field(ge=2, le=MOST_YEARS)] = 5
    """The valuation years whose Shapley values are computed. Those of later years are predicted."""
    precision: Annotated[float, Field(gt=0, lt=1)] = 0.02
    """Sampling stops once the standard errors add up to this share of the absolute amounts."""
    batches: Annotated[int, Field(ge=1, le=FEWEST_SCENARIOS // 2)] = 4
    """The scenarios are split into this many steps, which can run on different machines."""


class Savings(Source):
    """One row per model point, or per policy."""

    columns: SavingsColumns
    """Which of your columns plays each role."""
    curve: Curve
    """The risk-free zero curve."""
    age_band_years: PositiveInt = 5
    """The width of the age bands in which policies are grouped."""
    years: Years = 31
    """The horizon, at which everything is settled."""
    retirement_ages: tuple[PositiveInt, PositiveInt] | None = (62, 70)
    """Savers take their reserve evenly between these ages. Write `null` for a fund with no retirement."""
    loading: Share = 0.02
    """Taken from each contribution."""
    fee: Share = 0.006
    """Taken from the reserves each year."""
    expenses: Share = 0.003
    """Yearly expenses, over the reserves."""
    expense_per_policy: NonNegativeFloat = 0
    """Further yearly expenses, in money."""
    inflation: Rate = 0.02
    """The yearly growth of the expense per policy."""
    tax_rate: Share = 0.25
    """On profits. A loss saves tax elsewhere in the group."""
    scenarios: ScenarioSettings = ScenarioSettings()
    """The risk-neutral scenarios."""
    assets: Assets = Assets()
    """The fund's assets."""
    profit_sharing: ProfitSharing = ProfitSharing()
    """What policyholders are owed beyond their guarantee."""
    surrenders: Surrenders = Surrenders()
    """Yearly surrender rates."""
    capital: Capital = Capital()
    """The cost of the capital behind the fund."""
    weights: Weights = Weights()
    """How the VIF is shared among model points."""

    @model_validator(mode="after")
    def _retirement_in_order(self) -> Self:
        if self.retirement_ages and self.retirement_ages[0] > self.retirement_ages[1]:
            raise SettingError("retirement_ages", "give the earlier age first.")
        return self
