"""How a study overrules the tariff's search on one factor."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pricing_pipeline.study.codes import Level
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import SettingError, Settings


class Control(Settings):
    """How a study overrules the tariff's search on one factor."""

    include: Literal["auto", "always", "never"] = "auto"
    """Forces the factor into the tariff, or out of it. Fixed `relativities` force it in."""
    covers: list[str] | None = None
    """The only covers that it may rate. By default, all."""
    shape: Literal["auto", "curve", "bands", "proportional"] = "auto"
    """How a number is rated: by a curve through a few knots, in bands, or at a rate per unit of it."""
    parent: FactorName | None = None
    """The factor that this one refines, as a model does its make. A new level is priced as its parent."""
    bands: Annotated[list[float], Field(min_length=1, max_length=250)] | None = None
    """Fixes a numeric factor's bands: `[25, 30]` gives under 25, 25 to under 30, and 30 or more."""
    groups: list[Annotated[list[Level], Field(min_length=1)]] | None = None
    """Fixes the groups of levels, such as `[[A, B], [C, D]]`. A level that is not listed stands alone."""
    base: Level | None = None
    """A value in the level whose relativity is 1. By default, the level with most exposure."""
    relativities: dict[Level, PositiveFloat] = Field(default_factory=dict)
    """Fixes premium relativities against the base, each by a value in its level. The rest refit."""
    prefix: PositiveInt | None = None
    """Groups rare codes that share this many first characters."""
    rare_below: PositiveInt = 350
    """With `prefix`, a code is rare if it has fewer training policies than this."""

    @model_validator(mode="after")
    def _suits_the_factor(self) -> Self:
        kind = getattr(self, "kind", None)
        if self.bands and kind != "numeric":
            raise SettingError("bands", "only a numeric factor has bands. Use groups.")
        if self.bands and any(low >= high for low, high in pairwise(self.bands)):
            raise SettingError("bands", "list the edges in rising order, each once.")
        if self.groups is not None and kind == "numeric":
            raise SettingError("groups", "a numeric factor has no groups. Use bands.")
        for value, times in Counter(value for group in self.groups or [] for value in group).items():
            if times > 1:
                raise SettingError("groups", f'"{value}" is listed twice.')
        if self.prefix and (kind != "categorical" or self.groups is not None):
            raise SettingError(
                "prefix", "only a categorical factor without fixed groups is grouped by prefix."
            )
        if "rare_below" in self.model_fields_set and not self.prefix:
            raise SettingError("rare_below", "it applies to grouping by prefix. Add prefix: 3, say.")
        if self.relativities and kind == "numeric" and not self.bands:
            raise SettingError(
                "relativities", "fix the bands too, so that each relativity has a known range."
            )
        if self.relativities and self.include == "never":
            raise SettingError("relativities", "a factor that is never included has no relativities.")
        if getattr(self, "protected", False) and (self.relativities or self.include == "always"):
            raise SettingError("protected", "a protected factor cannot be forced into a price.")
        return self

    @model_validator(mode="after")
    def _shape_and_parent_suit_the_factor(self) -> Self:
        kind = getattr(self, "kind", None)
        if self.shape != "auto" and kind != "numeric":
            raise SettingError("shape", "only a numeric factor has a shape.")
        if self.parent and kind != "categorical":
            raise SettingError("parent", "only a categorical factor has a parent.")
        clashes = {
            "shape": ("bands", "control") if self.shape in ("curve", "proportional") else (),
            "parent": ("groups", "relativities", "prefix", "control") if self.parent else (),
        }
        for key, others in clashes.items():
            for other in others:
                if getattr(self, other, None):
                    raise SettingError(
                        key, f"{getattr(self, key)} cannot go with {other}. Remove one of them."
                    )
        falls = getattr(self, "monotone", None) == "decreasing"
        if self.shape == "proportional" and (falls or getattr(self, "protected", False)):
            raise SettingError("shape", "a proportional factor can be neither protected nor decreasing.")
        return self
