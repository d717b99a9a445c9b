"""`tariff.json`: all that is needed to price a risk."""

import json
import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Final, Literal, Self

import pandas as pd
from pydantic import BaseModel, Field, NonNegativeFloat, ValidationError, model_validator

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.quoting.commercial import Commercial
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.preparation import Preparation
from pricing_pipeline.quoting.pricer import SOURCE, Pricer
from pricing_pipeline.quoting.risks import Input
from pricing_pipeline.quoting.single.pricer import SinglePricer

FORMAT_VERSION: Final = 2
PRICERS_KEPT = 32


class RatingPeriod(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The policies that the base rates are for: written evenly over `months`, each for `term_months`."""

    start: date
    months: NonNegativeFloat
    term_months: NonNegativeFloat

    @property
    def description(self) -> str:
        written = f"in the {self.months:g} months from" if self.months else "on"
        return f"Rates for policies of {self.term_months:g} months that start {written} {self.start}."


class Tariff(BaseModel, frozen=True, extra="forbid"):
    """The released tariff of every cover, with the cleaning of its factors and the commercial terms."""

    # In a slot, the pricers of `quote_one` are left out of every copy, comparison and pickle.
    __slots__ = ("_single_pricers",)

    format_version: Literal[1, 2]
    study: str
    simulated: bool
    proposed: bool = False
    """It holds the rates that were selected for sale, and not the fitted costs."""
    rating_period: RatingPeriod | None = None
    inputs: dict[str, Input]
    preparation: Preparation
    commercial: Commercial | None = None
    covers: dict[str, RatedCover] = Field(min_length=1)
    quick_covers: dict[str, RatedCover] = {}

    @model_validator(mode="after")
    def _reads_what_it_rates(self) -> Self:
        for cover in [*self.covers.values(), *self.quick_covers.values()]:
            kinds = [(x.factor, "text" if isinstance(x, Groups) else "number") for x in cover.tables]
            kinds += [(name, "number") for name in cover.amounts]
            for name, kind in [*kinds, *(cover.zones.columns.items() if cover.zones else ())]:
                if name not in self.inputs or self.inputs[name].kind != kind:
                    raise ValueError(f'"{name}" is rated, so inputs must list it with the kind "{kind}".')
            for name in set(cover.factors) - {column.name for column in self.preparation.factors}:
                raise ValueError(f'"{name}" is rated, so preparation must list it.')
        if self.commercial and self.commercial.commission_by_source and SOURCE not in self.inputs:
            raise ValueError(f'the commission depends on "{SOURCE}", so inputs must list it.')
        return self

    def title(self, *, quick: bool = False) -> str:
        kind = f"{'proposed ' * self.proposed}{'quick ' * quick}tariff".capitalize()
        return f"{kind} of {self.study}{' (simulated data)' if self.simulated else ''}"

    def quote(
        self,
        frame: pd.DataFrame,
        *,
        quick: bool = False,
        explain: bool = False,
        covers: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """One row per risk and cover, in input order: the input's columns, then the annual prices.

        The column `fallback` says how a row was priced if one of its values had no place in the tariff.
        `quick` prices from the quick quote's questions alone. `explain` adds the base rate and each
        relativity. `covers` are those bought, which share the fixed expense; by default, all.
        """
        return self.pricer(quick=quick, covers=covers).quote(frame, explain=explain)

    def quote_one(
        self,
        risk: Mapping[str, Any],
        *,
        quick: bool = False,
        explain: bool = False,
        covers: Sequence[str] | None = None,
    ) -> list[dict[str, Any]]:
        """As `quote`, for one risk and without a frame: a mapping for each cover. None is a blank.

        A risk that cannot be priced raises an `InputError` whose `field` names the input at fault.
        """
        pricers = getattr(self, "_single_pricers", None)
        if pricers is None or len(pricers) > PRICERS_KEPT:
            object.__setattr__(self, "_single_pricers", pricers := {})
        key = quick, explain, frozenset([covers] if isinstance(covers, str) else covers or ())
        if key not in pricers:
            pricers[key] = SinglePricer(self.pricer(quick=quick, covers=covers), explain=explain)
        return pricers[key].quote(risk)

    def pricer(self, *, quick: bool = False, covers: Sequence[str] | None = None) -> Pricer:
        """The chosen covers, with just the inputs that they need."""
        if quick and not self.quick_covers:
            raise InputError("This tariff has no quick quote. Add quick_quote to the study, and run it.")
        offered = self.quick_covers if quick else self.covers
        wanted = [covers] if isinstance(covers, str) else covers or list(offered)
        for name in wanted:
            if name not in offered:
                raise InputError(f'The tariff has no cover "{name}".{did_you_mean(name, offered)}')
        chosen = {name: cover for name, cover in offered.items() if name in wanted}
        preparation = self.preparation.only(
            name for cover in chosen.values() for name in [*cover.factors, *cover.amounts]
        )
        read = {SOURCE, *(column.name for column in preparation.inputs)}
        read |= {name for cover in chosen.values() for name in cover.columns}
        inputs = {name: given for name, given in self.inputs.items() if name in read}
        return Pricer(chosen, inputs, preparation, self.commercial)


def load_tariff(path: str | os.PathLike[str]) -> Tariff:
    """Opens and checks a `tariff.json`. Its `quote(frame)` prices risks as `pricing quote` does."""
    try:
        text = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the tariff.json that a run published.") from error
    return parse_tariff(text, path)


def parse_tariff(text: bytes, path: str | os.PathLike[str]) -> Tariff:
    """Checks the content of a `tariff.json`. `path` only names it in an error."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not JSON ({error}). Give the tariff.json that a run published."
        ) from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version. Give the tariff.json that a run published.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: format {version} comes from a later release. Upgrade pricing-pipeline.")
    try:
        return Tariff.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"])) or "the tariff"
        problem = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{path}, {where}: {problem}. Mend it, or publish the tariff again.") from error
