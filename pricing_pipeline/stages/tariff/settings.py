"""The study keys for the tariff."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.stages.losses import settings as losses
from pricing_pipeline.stages.tariff.time_settings import Period, Trends
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import SettingError, Settings

Probability = Annotated[float, Field(gt=0, lt=1)]


class Intervals(Settings):
    """The interval on each technical premium."""

    confidence: Probability = 0.95
    """The share of true premiums that the intervals aim to hold."""
    data_quality: Annotated[float, Field(ge=1)] = 1.0
    """Multiplies every interval's width, to allow for doubts about the data."""
    extreme_above: PositiveFloat = 5.0
    """A premium is extreme above this multiple of the cover's mean."""
    extreme_widening: NonNegativeFloat = 0.5
    """An extreme premium's interval reaches this much further down: 0.5 is half as far again."""


class TariffSettings(Settings, Options):
    """How the tariff is fitted."""

    interactions: list[tuple[FactorName, FactorName]] = []
    """Pairs of factors that get a table of their own, whatever the search finds."""
    challengers: bool = True
    """Whether to fit a tree, a forest and boosting for comparison."""
    backtests: bool = True
    """Whether each of the last five years is predicted from the years before it."""
    intervals: Intervals = Intervals()
    """The interval on each technical premium."""


class Study(losses.Study):
    tariff: TariffSettings = TariffSettings()
    """How the tariff is fitted."""
    rating_period: Period = Period()
    """The policies that the tariff is for."""
    trend: Trends = Trends()
    """How frequency and severity are carried to that period: `auto`, `none`, or rates that you select."""

    @model_validator(mode="after")
    def _time_fits_the_book(self) -> Self:
        for cover in sorted(self.trend.covers.keys() - set(self.cover_names)):
            raise SettingError(
                ("trend", "covers", cover), f"there is no such cover.{did_you_mean(cover, self.cover_names)}"
            )
        dated = self.valuation_date or any(source.columns.has_years for source in self.contracts or [])
        for key in ("rating_period", "trend") if self.contracts and not dated else ():
            if getattr(self, key).model_fields_set - {"method"}:
                raise SettingError(
                    key, "the contracts have no year to start from. Name one, or set valuation_date."
                )
        return self

    @model_validator(mode="after")
    def _controls_name_what_exists(self) -> Self:
        for name, factor in self.factors.items():
            for cover in set(factor.covers or []) - set(self.cover_names):
                problem = f'there is no cover "{cover}".{did_you_mean(cover, self.cover_names)}'
                raise SettingError(("factors", name, "covers"), problem)
        usable = [name for name, factor in rating_factors(self.factors).items() if factor.include != "never"]
        for position, pair in enumerate(self.tariff.interactions):
            key = ("tariff", "interactions", position)
            if pair[0] == pair[1]:
                raise SettingError(key, "a pair needs two different factors.")
            for name in pair:
                if name not in usable:
                    raise SettingError(key, f'"{name}" is not a rating factor.{did_you_mean(name, usable)}')
                if self.factors[name].relativities:
                    raise SettingError(key, f'a pair would move the relativities fixed for "{name}".')
        return self
