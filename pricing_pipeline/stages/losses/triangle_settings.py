"""The study keys that say how the user's triangles are laid out."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from pricing_pipeline.study.codes import Level
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings
from pricing_pipeline.study.sources import Source


class TriangleColumns(Settings):
    """Which of your columns plays each role. For a wide triangle, name only the one that runs down."""

    origin: str | None = None
    """The period of the losses, such as 2023, `2023Q1`, `2019/20` or a date, or any whole number."""
    age: str | None = None
    """The development age: a whole number, in any unit."""
    valuation_date: str | None = None
    """In place of `age`: the date or period at whose end the amount stood."""
    amount: str | None = None
    """The amount. In a wide triangle, the word that its headers share, if there are several sets."""
    cumulative: str | None = None
    """In place of `amount`, for one that is cumulative. A blank is unknown; zero is a value."""
    segment: OneOrMore[str] | None = None
    """The columns that tell one triangle from another. Several are joined with `|`."""
    count: str | None = None
    """The number of claims, cumulative or incremental as the amounts are."""
    premium: str | None = None
    """The origin's earned premium, for Bornhuetter-Ferguson."""

    @property
    def is_wide(self) -> bool:
        return not (self.origin and (self.age or self.valuation_date))

    @model_validator(mode="after")
    def _each_role_once(self) -> Self:
        for first, second in (("age", "valuation_date"), ("amount", "cumulative")):
            if getattr(self, first) and getattr(self, second):
                raise SettingError(second, f"give either {first} or {second}, not both.")
        if not (self.origin or self.age or self.valuation_date):
            raise ValueError("name the origin column.")
        if not (self.is_wide or self.amount or self.cumulative):
            raise ValueError("name the amount column.")
        return self


class TrianglesInput(Source):
    """Triangles, with a row per cell or a row per origin."""

    columns: TriangleColumns
    """Which of your columns plays each role."""
    amounts: Literal["cumulative", "incremental"] | None = None
    """By default cumulative, and the run stops if they do not look it."""
    gaps: Literal["unknown", "no_movement"] | None = None
    """What a blank or absent cell before the latest diagonal means. By default it is unknown, except that
    an absent row of increments is no movement."""
    valued_at: int | date | None = None
    """The last origin period, or the last day, that was observed. Later cells are left out."""
    starts_on: date | None = None
    """The first day of the earliest origin, where a label such as `2019/20` or 1 does not give it."""
    covers: dict[str, Level] = Field(default={})
    """The segment that develops each cover's claims. By default, that of the cover's name, or the only one
    if there is no `segment` column."""
