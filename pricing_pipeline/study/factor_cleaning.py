"""How a factor's values are checked and completed."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from pricing_pipeline.study.codes import Level, plain_code
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings

DEFAULT_BANDS = 5
METHODS = ("previous_year", "column", "ratio_to", "mean_by", "median_by", "mode_by", "forest", "value")
NUMERIC_METHODS = frozenset({"ratio_to", "mean_by", "median_by", "forest"})

Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


def as_number(text: str) -> float | None:
    """The finite number that a setting's text spells, if it does."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


class Imputation(Settings):
    """One way to fill a missing value. Give one method per step."""

    previous_year: bool = False
    """The policy's last declared value in an earlier year. `previous_year` alone is short for this."""
    growth: Annotated[float, Field(gt=-1)] = 0
    """With `previous_year`: the yearly growth of the value, on top of the factor's `index`."""
    column: str | None = None
    """The value of another column, such as one joined from an external file."""
    ratio_to: str | None = None
    """Another column, divided by `rate`."""
    rate: PositiveFloat | None = None
    """With `ratio_to`: that column per unit of this factor. By default, learnt from the training rows."""
    mean_by: Names | None = None
    """The mean of the training rows that share these columns. `[]` is the whole book."""
    median_by: Names | None = None
    """As `mean_by`, with the median."""
    mode_by: Names | None = None
    """As `mean_by`, with the commonest value."""
    bands: dict[str, Annotated[int, Field(ge=2, le=100)]] = {}
    """The number of equal-sized bands for each numeric column of a group; 5 by default."""
    forest: OneOrMore[str] | None = None
    """A random forest on these columns."""
    value: Level | None = None
    """A fixed value."""

    @property
    def _methods(self) -> list[str]:
        return [name for name in METHODS if getattr(self, name) not in (None, False)]

    @property
    def method(self) -> str:
        return self._methods[0]

    @property
    def uses(self) -> list[str]:
        """The other columns that it reads."""
        single = self.column or self.ratio_to
        return [single] if single else self.mean_by or self.median_by or self.mode_by or self.forest or []

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if len(self._methods) != 1:
            raise ValueError(f"each step has exactly one of {', '.join(METHODS)}.")
        if self.growth and not self.previous_year:
            raise SettingError("growth", "growth goes with previous_year.")
        if self.rate and not self.ratio_to:
            raise SettingError("rate", "rate goes with ratio_to.")
        if self.bands and not (self.method.endswith("_by") and set(self.bands) <= set(self.uses)):
            raise SettingError("bands", "bands are for columns listed in mean_by, median_by or mode_by.")
        return self


def _spell_out(step: Any) -> Any:
    return {step: True} if step == "previous_year" else step


class Cleaning(Settings):
    """How a factor's values are checked and completed."""

    kind: Literal["numeric", "ordered", "categorical"]
    missing: Annotated[Names, AfterValidator(lambda codes: list(map(plain_code, codes)))] = []
    """Codes that mean "not known", such as `[0, 9999]`."""
    range: tuple[float | None, float | None] | None = None
    """The lowest and highest valid values of a numeric factor. `null` leaves an end open."""
    out_of_range: Literal["set_aside", "missing", "cap"] = "set_aside"
    """What becomes of a value outside `range`, or of a level that an ordered factor does not list."""
    index: dict[int, PositiveFloat] = {}
    """A price index by year, for a sum insured. Values are restated to the index's last year."""
    impute: Annotated[
        list[Annotated[Imputation, BeforeValidator(_spell_out)]],
        BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    ] = []
    """The steps that fill missing values, tried in order. What is left is the level `missing`."""

    @model_validator(mode="after")
    def _cleaning_fits_the_kind(self) -> Self:
        numeric = self.kind == "numeric"
        for key in ("range", "index"):
            if getattr(self, key) and not numeric:
                raise SettingError(key, "this is for numeric factors.")
        low, high = self.range or (None, None)
        if low is not None and high is not None and low > high:
            raise SettingError("range", "write the lowest value first.")
        if self.out_of_range == "cap" and not self.range:
            raise SettingError("out_of_range", "cap needs a range.")
        for position, step in enumerate(self.impute):
            if not numeric and (step.method in NUMERIC_METHODS or step.growth):
                raise SettingError(
                    ("impute", position), "this is for numeric factors. Use mode_by, column or value."
                )
            if numeric and step.value is not None and as_number(step.value) is None:
                raise SettingError(("impute", position, "value"), "expected a number.")
        return self
