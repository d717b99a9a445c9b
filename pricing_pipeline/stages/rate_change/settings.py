"""The study keys for the rate change."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from pricing_pipeline.stages.rating import settings as rating
from pricing_pipeline.study.factor_cleaning import as_number
from pricing_pipeline.study.settings import SettingError, Settings
from pricing_pipeline.study.sources import Source

INDICATED = "indicated"
LARGEST_CAP = 2.0


def _number_or_indicated(given: Any) -> Any:
    if given != INDICATED and as_number(str(given)) is None:
        raise ValueError(f'expected indicated, or a number such as 0.05 for +5%, not "{given}".')
    return given


class SelectionsInput(Source):
    """A file of `cover`, `factor`, `level`, `relativity`, `reason`, `author` and, optionally, `base`."""


class RateChange(Settings):
    """The overall change, the caps on any one policy's change, and the relativities that were selected."""

    overall: Annotated[Literal["indicated"] | float, BeforeValidator(_number_or_indicated)] = "indicated"
    """The change in what the policies in force pay, such as 0.05, or the indicated one in today's rates."""
    max_increase: float | None = None
    """The most that a policy's premium may rise at one renewal, such as 0.15. By default, no cap."""
    max_decrease: float | None = None
    """The most that it may fall, such as 0.10."""
    selections: SelectionsInput | None = None
    """Relativities that replace the indicated ones. `pricing review` writes this file."""

    @model_validator(mode="after")
    def _are_shares(self) -> Self:
        if not isinstance(self.overall, str) and not -1 < self.overall < 1:
            raise SettingError("overall", "write the change as a share, such as 0.05 for +5%.")
        if self.max_increase is not None and not 0 <= self.max_increase < LARGEST_CAP:
            raise SettingError("max_increase", "write it as a share, such as 0.15 for a rise of 15%.")
        if self.max_decrease is not None and not 0 <= self.max_decrease <= 1:
            raise SettingError(
                "max_decrease", "write it as a positive share, such as 0.10 for a fall of 10%."
            )
        return self


class Study(rating.Study):
    rate_change: RateChange | None = None
    """Turns the technical tariff into the one that is proposed for sale."""

    @model_validator(mode="after")
    def _rate_change_has_a_tariff(self) -> Self:
        if self.rate_change and not self.has_amounts:
            raise SettingError(
                "rate_change", "it starts from a fitted tariff. Add contracts, and claims with amounts."
            )
        return self
