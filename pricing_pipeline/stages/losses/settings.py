"""The study keys for development, indexation and large losses."""

from collections.abc import Collection, Iterable
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pricing_pipeline.errors import did_you_mean
from pricing_pipeline.stages.intake import settings as intake
from pricing_pipeline.stages.losses.triangle_settings import TrianglesInput
from pricing_pipeline.study.codes import Level
from pricing_pipeline.study.factors import rating_factors
from pricing_pipeline.study.names import FactorName
from pricing_pipeline.study.settings import SettingError, Settings

ONLY_SEGMENT = "all"
TERMS = {"deductible": "decreasing", "limit": "increasing"}
"""The only way in which a premium may move as each rises."""

Block = TypeVar("Block", bound=Settings)


def overruled(general: Block, particular: Block | None) -> Block:
    """The general settings, with those written for one cover or segment in their place."""
    if particular is None:
        return general
    return general.model_copy(update={key: getattr(particular, key) for key in particular.model_fields_set})


class Cell(Settings):
    """The step of one origin from one age to the next."""

    origin: int
    """The origin."""
    age: int
    """The age at which the step starts."""


class BornhuetterFerguson(Settings):
    """Takes the unreported part of young origins from the premium, not from their few claims."""

    years: PositiveInt = 2
    """How many of the latest origins it applies to."""
    loss_ratio: Annotated[float, Field(gt=0, le=5)] | None = None
    """The expected ultimate over earned premium, such as 0.7. By default, the Cape Cod estimate."""


class Projection(Settings):
    """How a triangle is carried to ultimate."""

    window: PositiveInt | None = None
    """Each factor rests on this many of the latest origins. By default, on all."""
    exclude: list[Cell] = []
    """Steps left out of the factors, such as `{origin: 2019, age: 1}`."""
    factors: dict[int, PositiveFloat] = {}
    """Factors of amounts that you select, by the age at which they start."""
    tail: PositiveFloat | Literal["fitted"] = 1.0
    """The factor of amounts beyond the last age. `fitted` extends the factors' exponential decay."""
    bornhuetter_ferguson: BornhuetterFerguson | None = None
    """Used for the young origins in place of the chain ladder."""


class Development(Projection):
    """How claims are carried to ultimate."""

    by: FactorName | None = None
    """A factor. Claim snapshots then give a triangle per cover and level, named `cover|level`."""
    segments: dict[Level, Projection] = {}
    """Settings for one triangle, by its name."""

    def of(self, segment: str) -> Projection:
        return overruled(self, self.segments.get(segment))


class Index(Settings):
    """The course of claim costs."""

    index: dict[int, PositiveFloat] = {}
    """The index in each year, such as `{2016: 942.0, 2018: 988.2}`."""
    rate: Annotated[float, Field(gt=-0.5, lt=1)] | None = None
    """Yearly inflation, such as 0.03. With an index, it serves for the years before and after it."""

    def growth(self, year: int, time: float) -> float:
        """From the middle of `year` to a time in years. With no rate, an index goes on at its mean pace."""
        known = dict(sorted(self.index.items())) or {year: 1.0}
        middles, logs = np.array(list(known)) + 0.5, np.log(list(known.values()))
        pace = (logs[-1] - logs[0]) / (np.ptp(middles) or 1) if self.rate is None else np.log1p(self.rate)
        ends = np.array([year + 0.5, time])
        levels = np.interp(ends, middles, logs) + pace * (ends - ends.clip(middles[0], middles[-1]))
        return float(np.exp(levels[1] - levels[0]))


class Indexation(Index):
    """Brings claims to the money of one year."""

    target_year: int | None = None
    """By default, the last year of any index, or else that of the latest claim. Prices go on from it."""
    covers: dict[str, Index] = {}
    """Settings for one cover, by its name."""

    def of(self, cover: str) -> Index:
        return overruled(self, self.covers.get(cover))

    def money_of(self, latest_loss_year: int) -> int:
        listed = [year for block in (self, *self.covers.values()) for year in block.index]
        return self.target_year or int(max(listed, default=latest_loss_year))

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        blocks: list[Index] = [self, *self.covers.values()]
        if not any(block.index or block.rate is not None for block in blocks):
            raise ValueError("give an index, a rate, or both.")
        return self


class Atypical(Settings):
    """Claims so large that they are left out of the models whole."""

    above: PositiveFloat | None = None
    """The amount above which a claim is atypical."""
    by: FactorName | None = None
    """The factor whose levels have amounts of their own."""
    levels: dict[Level, PositiveFloat] = {}
    """Those amounts, by level."""
    load_back: bool = True
    """Whether premiums pay for these claims, which are then spread as the excess is."""

    @model_validator(mode="after")
    def _has_an_amount(self) -> Self:
        if (self.by is None) == bool(self.levels):
            raise ValueError("by and levels go together, such as by: region, levels: {north: 500000}.")
        if self.above is None and not self.levels:
            raise ValueError("give the amount above which a claim is atypical, such as above: 1000000.")
        return self


class Layers(Settings):
    """Where attritional losses end, and what becomes of the rest."""

    threshold: PositiveFloat | None = None
    """In the money of the indexed claims. By default, it is chosen from each cover's training claims."""
    spread: Literal["auto", "risk", "attritional", "exposure", "claimants"] = "auto"
    """Who pays for the excess: each risk by its own fitted tail, every policy in proportion to its
    attritional premium, every policy per unit of exposure, or the claimants in proportion to their earned
    premium. `auto` is `risk` where sizes, limits or deductibles are known, and else `attritional`."""
    atypical: Atypical | None = None
    """A second, higher threshold."""

    @property
    def pays_for_atypical(self) -> bool:
        return self.atypical is None or self.atypical.load_back


class LargeLosses(Layers):
    """The treatment of large claims."""

    covers: dict[str, Layers] = {}
    """Settings for one cover, by its name."""

    def of(self, cover: str) -> Layers:
        return overruled(self, self.covers.get(cover))

    @property
    def segmenting_factors(self) -> list[str]:
        blocks = (self, *self.covers.values())
        return sorted({block.atypical.by for block in blocks if block.atypical and block.atypical.by})

    @model_validator(mode="after")
    def _atypical_is_higher(self) -> Self:
        blocks: list[Layers] = [self, *map(self.of, self.covers)]
        for layers in blocks:
            if layers.threshold and layers.atypical:
                lowest = min(filter(None, (layers.atypical.above, *layers.atypical.levels.values())))
                if lowest < layers.threshold:
                    raise ValueError(
                        f"atypical claims start at {lowest:,.0f}, below the threshold of "
                        f"{layers.threshold:,.0f}. Raise the first, or lower the second."
                    )
        return self


class Study(intake.Study):
    triangles: TrianglesInput | None = None
    """Development triangles. Without them, they are built from claim snapshots, if there are any."""
    development: Development = Development()
    """How claims are carried to ultimate."""
    indexation: Indexation | None = None
    """Brings claims to the money of one year."""
    nil_claims: Literal["leave_out", "count"] = "leave_out"
    """Whether claims that cost nothing, or less, count in the frequency."""
    large_losses: LargeLosses = LargeLosses()
    """The treatment of large claims."""
    claim_amounts: Literal["auto", "net", "gross"] = "auto"
    """Whether a claim's amount is what the insurer pays, or the whole loss. `auto` stops if in doubt."""

    def terms_of(self, cover: str) -> dict[str, str]:
        """The headers of the cover's `deductible` and `limit`, where it has them."""
        blocks = [self.covers.get(cover), *(source.columns for source in self.contracts or [])]
        named = {term: [getattr(block, term) for block in blocks if block] for term in TERMS}
        return {term: header for term in TERMS if (header := next(filter(None, named[term]), None))}

    @property
    def carried_columns(self) -> dict[str, intake.Kind]:
        headers = [header for cover in self.cover_names for header in self.terms_of(cover).values()]
        return {**super().carried_columns, **dict.fromkeys(headers, "number")}

    @model_validator(mode="after")
    def _less_cover_never_costs_more(self) -> Self:
        """A deductible or a limit that is also a factor says who chooses it."""
        terms = {header: term for cover in self.cover_names for term, header in self.terms_of(cover).items()}
        for name, factor in rating_factors(self.factors).items():
            if factor.column in terms:
                if factor.groups or (factor.relativities and factor.kind != "numeric"):
                    raise SettingError(
                        ("factors", name), f"it is the {terms[factor.column]}, so its kind is numeric."
                    )
                numeric = {"kind": "numeric", "levels": None, "monotone": TERMS[terms[factor.column]]}
                self.factors[name] = factor.model_copy(update=numeric)
        return self

    @model_validator(mode="after")
    def _losses_name_what_exists(self) -> Self:
        for key in ("triangles", "indexation", "large_losses"):
            if block := getattr(self, key):
                _must_be_among(block.covers, self.cover_names, (key, "covers"), "cover")
        # A protected factor would reach the price through the losses.
        usable = [name for name, factor in rating_factors(self.factors).items() if factor.kind != "numeric"]
        what = "unprotected factor with levels"
        _must_be_among(self.large_losses.segmenting_factors, usable, ("large_losses", "atypical"), what)
        if self.development.by:
            _must_be_among([self.development.by], usable, ("development", "by"), what)
        return self

    @model_validator(mode="after")
    def _development_has_data(self) -> Self:
        if self.development.model_fields_set and not (self.triangles or self.has_snapshots):
            raise SettingError(
                "development", "there is no triangle. Add triangles, or give the claims a valuation_date."
            )
        if self.development.by and not (self.contracts or self.triangles):
            raise SettingError(("development", "by"), "a factor needs contracts. Add them, or use covers.")
        if self.development.by and self.triangles:
            raise SettingError(
                ("development", "by"), "this splits claim snapshots. Use triangles.columns.segment instead."
            )
        return self


def _must_be_among(names: Iterable[str], known: Collection[str], key: tuple[str, ...], what: str) -> None:
    for name in names:
        if name not in known:
            raise SettingError(key, f'there is no {what} named "{name}".{did_you_mean(name, known)}')
