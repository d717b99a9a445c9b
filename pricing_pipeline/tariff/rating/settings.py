"""The study keys that turn technical premiums into commercial ones."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.study.settings import SettingError, Settings
from pricing_pipeline.tariff import settings as tariff
from pricing_pipeline.tariff.zoning import settings as zoning

Rate = Annotated[float, Field(ge=0, lt=1)]


class Commercial(Settings):
    """(technical x (1 + safety loading) + fixed expense) / (1 - variable expense - commission), then tax."""

    safety_loading: Rate = 0.0
    """The margin added to the technical premium, as a share of it."""
    fixed_expense: NonNegativeFloat = 0.0
    """Per policy and year. It is shared among the policy's covers in proportion to their risk."""
    variable_expense: Rate = 0.0
    """A share of the premium before tax."""
    commission: Rate = 0.0
    """A share of the premium before tax."""
    commission_by_source: dict[str, Rate] = {}
    """Replaces `commission` for the contracts inputs with these labels."""
    minimum_premium: NonNegativeFloat = 0.0
    """The least annual premium of a policy, over all its covers and before tax."""
    tax: Rate = 0.0
    """A share of the premium before tax, added last."""
    premiums_include_tax: bool = False
    """Whether the premiums in your files include that tax."""

    @model_validator(mode="after")
    def _leaves_something_for_claims(self) -> Self:
        if self.variable_expense + max([self.commission, *self.commission_by_source.values()]) >= 1:
            raise SettingError("commission", "with variable_expense, it takes the whole premium. Lower one.")
        return self

    @property
    def tax_in_premiums(self) -> float:
        """What to divide the premiums in the user's files by, to have them before tax."""
        return 1 + self.tax if self.premiums_include_tax else 1.0


class Study(tariff.Study, zoning.Study):
    commercial: Commercial | None = None
    """Loadings, expenses and tax. Without them, the commercial premium is the technical premium."""

    @property
    def source_labels(self) -> list[str]:
        return [source.label for source in self.contracts or [] if source.label]

    @model_validator(mode="after")
    def _commissions_name_sources(self) -> Self:
        labels = self.source_labels
        for label in self.commercial.commission_by_source if self.commercial else ():
            if label not in labels:
                raise SettingError(
                    ("commercial", "commission_by_source", label),
                    f"no contracts input has this label.{did_you_mean(label, labels)}",
                )
        return self
