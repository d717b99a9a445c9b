"""The study keys that say which period is priced, and how costs get there."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from pricing_pipeline.stages.losses.settings import overruled
from pricing_pipeline.study.settings import Change, Settings


class Period(Settings):
    """The policies that the tariff is for."""

    start: date | None = None
    """The day on which the rates start. By default, the day after the valuation date or the last year."""
    months: Annotated[int, Field(ge=0, le=60)] | None = None
    """Policies are written evenly over this time. By default 12 where contracts have dates, and else 0."""
    term_months: Annotated[int, Field(ge=1, le=60)] = 12
    """How long a policy lasts."""


class Rates(Settings):
    """Yearly rates that you select. One that is left out is fitted."""

    frequency: Change | None = None
    """The trend in the number of claims, such as -0.02."""
    severity: Change | None = None
    """The trend in their cost, on top of any `indexation`."""


class Trends(Rates):
    """A rate that is left out is fitted. `trend: none` is short for `trend: {method: none}`."""

    method: Literal["auto", "none"] = "auto"
    """`none` leaves prices at the level of the experience."""
    covers: dict[str, Rates] = {}
    """Rates for one cover, by its name."""

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in ("auto", "none"):
            raise ValueError("expected auto, none, or rates such as {frequency: -0.02, severity: 0.06}.")
        return {"method": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _none_has_no_rates(self) -> "Trends":
        if self.method == "none" and self.model_fields_set != {"method"}:
            raise ValueError("with the method none, no rate applies. Remove one or the other.")
        return self

    def of(self, cover: str) -> Rates:
        return overruled(self, self.covers.get(cover))
