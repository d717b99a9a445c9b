"""The study keys that turn technical premiums into commercial ones."""

from typing import Self

from pydantic import model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.in_force.settings import CurrentTariffInput
from pricing_pipeline.stages.quick_quote import settings as quick_quote
from pricing_pipeline.study.settings import SettingError


class Study(quick_quote.Study):
    commercial: Commercial | None = None
    """Loadings, expenses and tax. Without them, the commercial premium is the technical premium."""
    current_tariff: CurrentTariffInput | None = None
    """The tariff now sold. It brings past premiums to today's rates, and gives the current relativities."""

    @property
    def source_labels(self) -> list[str]:
        return [source.label for source in self.contracts or [] if source.label]

    @model_validator(mode="after")
    def _commissions_name_sources(self) -> Self:
        if self.commercial and self.has_claims and not self.has_amounts:
            raise SettingError(
                "commercial", "the claims have no amounts, so there is no cost to load. Name them."
            )
        labels = self.source_labels
        for label in self.commercial.commission_by_source if self.commercial else ():
            if label not in labels:
                raise SettingError(
                    ("commercial", "commission_by_source", label),
                    f"no contracts input has this label.{did_you_mean(label, labels)}",
                )
        return self

    @model_validator(mode="after")
    def _current_tariff_has_a_book(self) -> Self:
        if self.current_tariff and not self.has_claims:
            raise SettingError(
                "current_tariff", "it is compared with a fitted tariff. Add contracts and claims."
            )
        return self
