"""The study keys for the quick quote."""

from typing import Self

from pydantic import model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.quoting.in_force.settings import RatingTablesInput
from pricing_pipeline.stages.tariff import settings as tariff
from pricing_pipeline.stages.zoning import settings as zoning
from pricing_pipeline.study.names import FactorName, stored_name
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings


class QuickQuote(Settings):
    """A second tariff, refitted on the few questions that a prospect will answer."""

    questions: OneOrMore[FactorName]
    """The factors that are asked. The zoning's area column may be one."""
    current_tariff: RatingTablesInput | None = None
    """The technical tariff now in force, to compare with."""


class Study(tariff.Study, zoning.Study):
    quick_quote: QuickQuote | None = None
    """A price from a few questions."""

    @property
    def area_column(self) -> str | None:
        """The stored name of the zoning's area."""
        return stored_name(self.zoning.area) if self.zoning and self.zoning.area else None

    @model_validator(mode="after")
    def _questions_can_be_priced(self) -> Self:
        if self.quick_quote is None:
            return self
        if not self.has_claims:
            raise SettingError("quick_quote", "a quick quote is fitted to claims. Add contracts and claims.")
        known = [*self.factors, *filter(None, [self.area_column])]
        for position, name in enumerate(self.quick_quote.questions):
            key = ("quick_quote", "questions", position)
            if name not in known:
                raise SettingError(key, f'"{name}" is no factor, nor the area.{did_you_mean(name, known)}')
            if name in self.factors and self.factors[name].protected:
                raise SettingError(key, f'"{name}" is protected, so it cannot move a price. Remove it.')
            if name in self.quick_quote.questions[:position]:
                raise SettingError(key, f'"{name}" is listed twice.')
        return self
