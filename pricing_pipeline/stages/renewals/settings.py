"""The study keys for renewal offers."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, NonNegativeInt, Tag, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.rate_change import settings as rate_change
from pricing_pipeline.study.factor_cleaning import Names
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings
from pricing_pipeline.study.sources import Source


class OfferColumns(Settings):
    """Which of your columns plays each role."""

    policy_id: OneOrMore[str] | None = None
    """One column or several, as in the contracts. Without it, the row's number serves."""
    year: str | None = None
    """The year in which the renewed cover starts. By default, that of `renewal_date`."""
    renewal_date: str | None = None
    """The day on which the renewed cover starts."""
    current_premium: str | None = None
    """The annual premium of the expiring cover."""
    offered_premium: str | None = None
    """The annual premium offered, whether or not it was accepted, with any price test applied."""
    technical_premium: str | None = None
    """The expected annual losses. Without it, the study's own tariff supplies them."""
    market_premium: str | None = None
    """What competitors would charge."""
    floor_premium: str | None = None
    """The lowest premium that the optimiser may offer."""
    ceiling_premium: str | None = None
    """The highest, such as the new-business price where the law caps renewals at it."""
    test_group: str | None = None
    """The arm of a randomised price test; blank outside the test."""


class RenewalColumns(OfferColumns):
    """Which of your columns plays each role."""

    lapsed: str | None = None
    """Yes if the customer left, no if the policy renewed. Give this or `renewed`."""
    renewed: str | None = None
    """Yes if the offer was accepted."""
    lapse_reason: str | None = None
    """Why the policy ended. See `insurer_cancellations`."""

    @model_validator(mode="after")
    def _has_one_outcome(self) -> Self:
        if (self.lapsed is None) == (self.renewed is None):
            raise SettingError("lapsed", "name the column of outcomes, either here or as renewed.")
        return self


class Randomised(Settings):
    """Says that the offers' prices were drawn at random. `randomised: true` is short for no strata."""

    within: Names = []
    """The factors or columns within whose every combination, and each year, the draw was made."""


def _no_strata(given: Any) -> Any:
    return {"true": {}, "false": None}.get(str(given).lower(), given)


class UpcomingInput(Source):
    """The policies still to be offered."""

    columns: OfferColumns | None = None
    """Which of your columns plays each role. By default, as in the past offers."""


class RenewalsInput(Source):
    """An extract of past renewal offers, one row for each, with its outcome."""

    columns: RenewalColumns
    """Which of your columns plays each role."""
    insurer_cancellations: list[str] = []
    """The values of `lapse_reason` which mean that the insurer ended the policy. Those offers are set
    aside. Do not list non-payment, which is one way in which customers leave."""
    window_days: NonNegativeInt = 60
    """How long after its `renewal_date` an offer can still lapse. One whose window is open at the
    `valuation_date` is set aside, whatever its outcome so far."""
    randomised: Annotated[Randomised | None, BeforeValidator(_no_strata)] = None
    """For a price test that is continuous, or random only within strata. With `test_group`, it is of the
    offers that have one."""
    upcoming: UpcomingInput | None = None
    """The policies still to be offered. Without it, the past book is repriced as a what-if."""

    @model_validator(mode="after")
    def _reasons_come_with_their_column(self) -> Self:
        if self.insurer_cancellations and not self.columns.lapse_reason:
            raise SettingError("insurer_cancellations", "name the column of reasons in columns.lapse_reason.")
        if self.columns.lapse_reason and not self.insurer_cancellations:
            raise SettingError(
                ("columns", "lapse_reason"), "list the insurer's own reasons in insurer_cancellations."
            )
        return self


class DerivedRenewals(Settings):
    """Renewals inferred from the contracts: a policy whose cover does not go on into the next year lapsed."""

    origin: Literal["contracts"] = Field(alias="from")
    """The prices that leavers refused are unknown, so this gives a lapse model and no elasticity."""
    upcoming: UpcomingInput | None = None
    """The policies still to be offered."""

    @model_validator(mode="after")
    def _upcoming_names_its_columns(self) -> Self:
        if self.upcoming and not self.upcoming.columns:
            raise SettingError("upcoming", "name its columns, such as columns: {current_premium: premium}.")
        return self


def _origin(given: Any) -> str:
    derived = "from" in given if isinstance(given, dict) else isinstance(given, DerivedRenewals)
    return "derived" if derived else "file"


Renewals = Annotated[
    Annotated[RenewalsInput, Tag("file")] | Annotated[DerivedRenewals, Tag("derived")], Discriminator(_origin)
]


def _one_a_year(given: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    return dict.fromkeys(map(str, names), 1) if isinstance(names, list) else given


class Study(rate_change.Study):
    renewals: Renewals | None = None
    """Past renewal offers with their outcomes: an input, or `{from: contracts}`."""
    ageing: Annotated[dict[FactorName, float], BeforeValidator(_one_a_year)] = {}
    """The numeric factors that grow by one each year, such as `[driver_age, vehicle_age]`, or their yearly
    steps, such as `{months_insured: 12}`. A renewal is costed with them a year on."""

    @property
    def has_upcoming_renewals(self) -> bool:
        return self.renewals is not None and self.renewals.upcoming is not None

    @property
    def upcoming_columns(self) -> OfferColumns:
        """The roles in the upcoming file: its own, or else those of the past offers."""
        if self.renewals and self.renewals.upcoming and self.renewals.upcoming.columns:
            return self.renewals.upcoming.columns
        return self.renewals.columns if isinstance(self.renewals, RenewalsInput) else OfferColumns()

    @model_validator(mode="after")
    def _renewals_have_what_they_need(self) -> Self:
        if isinstance(self.renewals, DerivedRenewals) and not self.contracts:
            raise SettingError(("renewals", "from"), "the study has no contracts. Add a contracts input.")
        if self.has_upcoming_renewals and not self.upcoming_columns.current_premium:
            raise SettingError(("renewals", "upcoming"), "upcoming offers need columns.current_premium.")
        for name in self.ageing:
            if name not in self.factors:
                raise SettingError(
                    "ageing", f'there is no factor "{name}".{did_you_mean(name, self.factors)}'
                )
            if self.factors[name].kind != "numeric":
                raise SettingError("ageing", f'"{name}" is not numeric, so it cannot grow. Leave it out.')
        return self
