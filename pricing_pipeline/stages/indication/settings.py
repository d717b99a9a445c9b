"""The study keys for the rate indication."""

import datetime
from typing import Self

from pydantic import PositiveFloat, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.rating import settings as rating
from pricing_pipeline.study.settings import Change, SettingError, Settings


class PastChange(Settings):
    """A change of rates, for the policies written from its date on."""

    date: datetime.date
    """Its first day."""
    change: Change
    """The mean change in premium, such as 0.05."""
    cover: str | None = None
    """The cover that it applied to. By default, all."""


class Indication(Settings):
    """How the rate indication weighs its evidence."""

    full_credibility: PositiveFloat = 1082
    """The number of claims from which the experience alone sets the indication."""


class Study(rating.Study):
    rate_changes: list[PastChange] = []
    """The history of rates, oldest first. It brings past premiums to today's rates."""
    indication: Indication = Indication()
    """How the rate indication weighs its evidence."""

    @property
    def has_indication(self) -> bool:
        charged = any(source.columns.premium for source in self.contracts or [])
        return self.has_amounts and (charged or any(cover.premium for cover in self.covers.values()))

    def history_of(self, cover: str) -> list[PastChange]:
        return [past for past in self.rate_changes if past.cover in (None, cover)]

    @model_validator(mode="after")
    def _history_is_in_order(self) -> Self:
        last: dict[str, datetime.date] = {}
        for position, past in enumerate(self.rate_changes):
            if past.cover not in (None, *self.cover_names):
                problem = f"there is no such cover.{did_you_mean(str(past.cover), self.cover_names)}"
                raise SettingError(("rate_changes", position, "cover"), problem)
            for cover in [past.cover] if past.cover else self.cover_names:
                if cover in last and past.date <= last[cover]:
                    problem = (
                        f"it does not come after {last[cover]}. List the changes oldest first, one to a day."
                    )
                    raise SettingError(("rate_changes", position, "date"), problem)
                last[cover] = past.date
        if self.rate_changes and not any(source.columns.has_years for source in self.contracts or []):
            raise SettingError(
                "rate_changes", "the contracts have no year or dates to place them by. Name one."
            )
        return self
