"""The building blocks of every stage's settings."""

from datetime import date
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from pricing_pipeline.errors import did_you_mean

T = TypeVar("T")

OneOrMore = Annotated[
    list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value]), Field(min_length=1)
]
Share = Annotated[float, Field(ge=0, le=1)]


def _a_fraction(change: float) -> float:
    if not -0.5 < change < 1:
        raise ValueError(f"{change:g} would be {change:+.0%}. Write {change:g}% as {change / 100:g}.")
    return change


Change = Annotated[float, AfterValidator(_a_fraction)]


class SettingError(ValueError):
    """Raised by a validator to blame a key below the one being validated."""

    def __init__(self, key: str | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = (key,) if isinstance(key, str) else key


class Settings(BaseModel):
    """A block of the study file. The docstring under each field is its documentation."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise SettingError(str(key), f"there is no such setting.{did_you_mean(str(key), known)}")
        return given


class Holdout(Settings):
    """The rows kept out of all learning, on which the models are judged."""

    share: Annotated[float, Field(ge=0, lt=1)] = 0.2
    """The share of policies held out, drawn from the seed."""
    column: str | None = None
    """A yes/no column that marks the held-out rows."""
    from_year: Annotated[int, Field(ge=1)] | None = None
    """Holds out the rows of this calendar year and later, which tests the models on the future."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.column is not None and "share" in self.model_fields_set:
            raise ValueError("give either share or column, not both.")
        if self.from_year is not None and (self.column is not None or "share" in self.model_fields_set):
            raise ValueError("give from_year alone, without share or column.")
        return self


class BaseStudy(Settings):
    """The keys that belong to no one stage. Each stage's `Study` adds its own."""

    format_version: Annotated[int, Field(ge=1)] = 1
    """The version of the study file's format."""
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_]+$", max_length=64)]
    """Prefixes the asset keys: letters, digits and underscores. By default, the file's name."""
    simulated: bool = False
    """Labels every output as coming from simulated data."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Drives all randomness."""
    valuation_date: date | None = None
    """The last day observed."""
    holdout: Holdout = Holdout()
    """The rows kept out of all learning."""

    def only(self, keys: tuple[str, ...]) -> Self:
        """A copy without the other keys, so that a step cannot use a setting its fingerprint leaves out."""
        copy = self.model_copy()
        for key in type(self).model_fields.keys() - set(keys):
            del vars(copy)[key]
        return copy
