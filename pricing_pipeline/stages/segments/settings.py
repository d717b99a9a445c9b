"""The study keys for expected loss ratios and the search for segments."""

from typing import Literal, Self

from pydantic import Field, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.indication import settings as indication
from pricing_pipeline.stages.renewals import settings as renewals
from pricing_pipeline.study.factors import Factor, rating_factors
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import OneOrMore, SettingError, Settings

Origin = Literal["renewals", "tariff"]
Target = Literal["elr", "loss_ratio", "lapse"]

_ORIGIN_OF_TARGET = {"loss_ratio": "tariff", "lapse": "renewals"}
_NEEDS = {
    "renewals": "renewals with a current premium, and a technical premium or a tariff to supply it",
    "tariff": "contracts with their premiums and claims",
}


class SegmentSettings(Settings):
    """How the mispriced segments are sought."""

    target: Target = "elr"
    """What a segment stands out by: the expected loss ratio, the observed loss ratio, or the lapse rate."""
    premiums: Origin | None = None
    """Where the technical and current premiums come from. By default the renewals, if they give both;
    otherwise this study's tariff and the contracts."""
    weights: Literal["none", "premium", "exposure"] | None = None
    """What a policy counts for in a segment's mean and support. By default `none`, or `premium` for the
    observed loss ratio."""
    min_support: float = Field(default=0.01, gt=0, lt=1)
    """The least share of the book in a segment."""
    boxes: int = Field(default=3, ge=1, le=20)
    """The most segments in each direction."""
    min_gap: float = Field(default=0.03, ge=0, lt=1)
    """A segment's mean must differ from the book's by at least this share of it."""
    aim: Literal["whole", "extreme"] = "whole"
    """What cross-validation looks for: a segment out to its edges, or the core with the most extreme mean."""
    peel: Literal["gain", "mean"] = "gain"
    """Take the peel that gains most per unit of support removed, or the one that leaves the best mean."""
    without: OneOrMore[FactorName] | None = None
    """Factors to leave out of the search, such as one that dominates every segment."""

    def searched(self, factors: dict[str, Factor]) -> dict[str, Factor]:
        """Segments move prices downstream, so no protected factor may define one."""
        left_out = self.without or []
        return {name: factor for name, factor in rating_factors(factors).items() if name not in left_out}


class Study(renewals.Study, indication.Study):
    segments: SegmentSettings = SegmentSettings()
    """How the mispriced segments are sought."""

    @property
    def elr_origin(self) -> Origin | None:
        """Where the expected loss ratios come from; None if the inputs do not give them."""
        wanted = self.segments.premiums or _ORIGIN_OF_TARGET.get(self.segments.target)
        return next((origin for origin in self._elr_origins() if wanted in (None, origin)), None)

    def _elr_origins(self) -> list[Origin]:
        by_tariff: list[Origin] = ["tariff"] if self.has_indication else []
        if isinstance(self.renewals, renewals.DerivedRenewals) and by_tariff:
            return [*by_tariff, "renewals"]
        if isinstance(self.renewals, renewals.RenewalsInput) and self.renewals.columns.current_premium:
            if self.renewals.columns.technical_premium:
                return ["renewals", *by_tariff]
            if self.has_amounts:
                return [*by_tariff, "renewals"]
        return by_tariff

    @model_validator(mode="after")
    def _segments_have_what_they_need(self) -> Self:
        settings = self.segments
        for name in settings.without or []:
            if name not in self.factors:
                problem = f'"{name}" is not a factor.{did_you_mean(name, list(self.factors))}'
                raise SettingError(("segments", "without"), problem)
        needed = _ORIGIN_OF_TARGET.get(settings.target)
        if needed and settings.premiums not in (None, needed):
            raise SettingError(
                ("segments", "premiums"), f"the target {settings.target} needs premiums: {needed}."
            )
        if settings.model_fields_set and self.elr_origin is None:
            wanted = settings.premiums or needed
            needs = _NEEDS[wanted] if wanted else "; or ".join(_NEEDS.values())
            raise SettingError("segments", f"this needs {needs}. Add them, or remove segments.")
        if settings.weights == "exposure" and self.elr_origin == "renewals":
            raise SettingError(("segments", "weights"), "renewals have no exposure. Use none or premium.")
        return self
