"""Prices risks as they come: cleans them as the study did, rates each cover, and adds the loadings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.codes import Codes
from pricing_pipeline.quoting.commercial import Commercial, markup
from pricing_pipeline.quoting.covers import Rated, RatedCover
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.preparation import Preparation, origin_column
from pricing_pipeline.quoting.risks import ColumnError, Input, RiskError, as_numbers, as_text, find_headers
from pricing_pipeline.quoting.terms import Axis

SOURCE = "source"
"""The input that chooses the commission."""
MISSPELT = 0.85
"""How alike two headers are, at least, when one is taken for a slip."""


@dataclass(frozen=True)
class Pricer:
    covers: Mapping[str, RatedCover]
    inputs: Mapping[str, Input]
    preparation: Preparation
    commercial: Commercial | None

    @property
    def factors(self) -> list[str]:
        """Those that some cover rates, in the study's order."""
        return [name for name in self.inputs if any(name in cover.factors for cover in self.covers.values())]

    @property
    def commissions(self) -> Mapping[str, float]:
        return self.commercial.commission_by_source if self.commercial else {}

    def tables(self, factor: str) -> list[Axis]:
        return [x for cover in self.covers.values() for x in cover.tables if x.factor == factor]

    def known_levels(self, factor: str) -> list[str]:
        groups = [group for x in self.tables(factor) if isinstance(x, Groups) for group in x.groups]
        return list(dict.fromkeys(value for group in groups for value in group))

    @property
    def netted(self) -> bool:
        """Whether some cover is priced net of a deductible or a limit."""
        return any(cover.claim_sizes for cover in self.covers.values())

    @property
    def amounts(self) -> list[str]:
        """The inputs that hold deductibles and limits."""
        return list(dict.fromkeys(name for cover in self.covers.values() for name in cover.amounts))

    @cached_property
    def codes(self) -> dict[str, Codes]:
        """By text input."""
        return {name: Codes(self._known_codes(name)) for name, x in self.inputs.items() if x.kind == "text"}

    def _known_codes(self, name: str) -> set[str]:
        codes = set(self.known_levels(name))
        for cover in self.covers.values():
            if cover.zones and cover.zones.areas and cover.zones.areas.column == name:
                codes |= set(cover.zones.areas.zones)
        return codes | _listed_in(self.preparation, name) | set(self.commissions if name == SOURCE else ())

    def observed(self, factor: str) -> tuple[float, float] | None:
        """The range of a number that every cover has seen."""
        known = [fallbacks.known_range(x) for x in self.tables(factor) if not isinstance(x, Groups)]
        ranges = [each for each in known if each]
        return (max(low for low, _ in ranges), min(high for _, high in ranges)) if ranges else None

    def example(self) -> dict[str, str | float | None]:
        """An ordinary risk: a value, or a blank, for each input that moves the price."""
        values: dict[str, str | float | None] = {SOURCE: None} if self.commissions else {}
        for cover in reversed(list(self.covers.values())):
            amounts = cover.claim_sizes.amounts if cover.claim_sizes else []
            values = {name: x if x < np.inf else None for name, x in amounts if name} | values | cover.usual
            if cover.zones:
                values |= dict.fromkeys(cover.zones.columns)
                if areas := cover.zones.areas:
                    values[areas.column] = next(iter(areas.zones), None)
        return {name: values[name] for name in self.inputs if name in values}

    def headers(self, given: Iterable[str], where: str) -> dict[str, str]:
        """The header of each input that the risks have. Stops if they cannot be priced from those."""
        given = list(given)
        found = find_headers(self.inputs, given, where)
        unused = [name for name in given if name not in found.values()]
        if lacking := self.preparation.lacking(found):
            spare = get_close_matches(lacking[0], unused, n=1)
            others = f" It also lacks {', '.join(lacking[1:])}." if lacking[1:] else ""
            raise ColumnError(
                lacking[0],
                f'{where} has no column "{lacking[0]}", which the tariff needs.'
                f"{did_you_mean(lacking[0], spare)}{others}",
            )
        for header in (self.inputs[name].column for name in self.amounts if name not in found):
            # These are optional, so a misspelt one would otherwise be priced as a blank.
            if near := get_close_matches(header.casefold(), [x.casefold() for x in unused], 1, MISSPELT):
                raise ColumnError(
                    header,
                    f'{where} has no column "{header}".{did_you_mean(near[0], unused)} '
                    f'Rename it, or add a blank "{header}".',
                )
        for zones in filter(None, (cover.zones for cover in self.covers.values())):
            ways = [
                [name for name, kind in zones.columns.items() if kind == each] for each in ("text", "number")
            ]
            if not any(way and set(way) <= set(found) for way in ways):
                wanted = [
                    " and ".join(f'"{self.inputs[name].column}"' for name in way) for way in ways if way
                ]
                raise ColumnError(
                    next(self.inputs[name].column for name in zones.columns if name not in found),
                    f"{where} has no location, and the tariff has zones. Add {', or '.join(wanted)}.",
                )
        return found

    def quote(self, frame: pd.DataFrame, *, explain: bool = False) -> pd.DataFrame:
        headers = list(map(str, frame.columns))
        typed = pd.DataFrame(index=range(len(frame)))
        for name, header in self.headers(headers, "The frame").items():
            values = frame.iloc[:, headers.index(header)]
            number = self.inputs[name].kind == "number"
            typed[name] = as_numbers(values) if number else as_text(values, self.codes[name])
        try:
            prices = self.price(typed, explain=explain)
        except RiskError as error:
            raise InputError(f"The frame, row {error.row + 1:,}, column {error}") from error
        prices = prices.astype(dict.fromkeys(prices.select_dtypes("category"), object))
        echoed = frame.iloc[np.arange(len(frame)).repeat(len(self.covers))].reset_index(drop=True)
        renamed = {
            old: new for old, new in zip(headers, echoed_names(headers, prices), strict=True) if old != new
        }
        return pd.concat([echoed.rename(columns=renamed), prices], axis=1)

    def price(self, typed: pd.DataFrame, *, explain: bool = False) -> pd.DataFrame:
        """The prices alone, one row per risk and cover, from columns with the inputs' names and types."""
        risks, cleaned = self._clean(typed)
        for sizes in filter(None, (cover.claim_sizes for cover in self.covers.values())):
            try:
                sizes.refuse_impossible(risks)
            except RiskError as error:
                raise RiskError(self.inputs[error.field].column, error.problem, error.row) from None
        rated = {name: cover.rate(risks) for name, cover in self.covers.items()}
        source = risks[SOURCE] if self.commissions else None
        unknown = {} if source is None else {fallbacks.UNKNOWN_SOURCE: _unknown(source, self.commissions)}
        loading = markup(
            np.sum([r.prices["technical_premium"] for r in rated.values()], axis=0), self.commercial, source
        )
        tables = list(dict.fromkeys(lookup.name for each in rated.values() for lookup in each.lookups))
        blocks = []
        for name, each in rated.items():
            cover = self.covers[name]
            read = [*cover.factors, *cover.amounts]
            own = {text: rows for factor in read for text, rows in cleaned.get(factor, {}).items()}
            block = each.prices.assign(
                commercial_premium=each.prices["technical_premium"] * loading,
                fallback=fallbacks.describe({**own, **each.flags, **unknown}, len(risks)),
            )
            block.insert(0, "cover", pd.Categorical.from_codes(np.zeros(len(risks), dtype=np.int8), [name]))
            blocks.append(
                block.join(_explanation(cover, each, tables, netted=self.netted)) if explain else block
            )
        return _interleave(blocks)

    def _clean(self, typed: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, fallbacks.Flags]]:
        """The cleaned risks and, by factor, the values that the cleaning replaced."""
        blanks = {
            name: pd.Series(None, typed.index, float if given.kind == "number" else object)
            for name, given in self.inputs.items()
            if name not in typed
        }
        risks = self.preparation.apply(typed.assign(**blanks) if blanks else typed)
        flags: dict[str, fallbacks.Flags] = {}
        for name in self.preparation.traced:
            codes, origins = pd.factorize(risks[origin_column(name)])
            flags[name] = {
                fallbacks.cleaned(name, origin): codes == code
                for code, origin in enumerate(origins)
                if origin not in fallbacks.UNCHANGED
            }
        return risks, flags


def echoed_names(headers: Sequence[str], results: Iterable[str]) -> list[str]:
    """The input's headers in a quote. One that a result also has gains `_input`."""
    reserved = {name.casefold() for name in results}
    taken = reserved | {header.casefold() for header in headers}
    names = []
    for name in headers:
        if name.casefold() in reserved:
            while name.casefold() in taken:
                name += "_input"
            taken.add(name.casefold())
        names.append(name)
    return names


def _listed_in(preparation: Preparation, name: str) -> set[str]:
    codes: set[str] = set()
    for column in preparation.inputs:
        if column.name == name:
            codes |= {code for code in column.missing if isinstance(code, str)} | set(column.levels or ())
        if column.lookup and column.lookup.code == name:
            codes |= set(column.lookup.classes)
        for fill in column.fills:
            if fill.method == "by_group":
                places = [n for n, key in enumerate(fill.keys) if key.column == name]
                codes |= {group[n] for group, _ in fill.groups for n in places}
            elif fill.method == "forest":
                codes |= {
                    code for each in fill.predictors if each.column == name for code in each.scores or ()
                }
    return codes


def _unknown(source: pd.Series, commissions: Mapping[str, float]) -> np.ndarray:
    return (source.notna() & ~source.isin(list(commissions))).to_numpy()


def _explanation(cover: RatedCover, rated: Rated, tables: Sequence[str], *, netted: bool) -> pd.DataFrame:
    """Base rate x the relativities x any net share + flat load = technical premium."""
    rows = len(rated.prices)
    lookups = {lookup.name: lookup for lookup in rated.lookups}
    columns: dict[str, object] = {"base_rate": np.full(rows, cover.base_rate)}
    for name in tables:
        labels, relativities, cells = [""], np.ones(rows), np.zeros(rows, dtype=np.int8)
        if lookup := lookups.get(name):
            labels, relativities, cells = lookup.labels, lookup.row_relativity, lookup.cells
        columns[f"{name}_level"] = pd.Categorical(labels).take(cells)
        columns[f"{name}_relativity"] = relativities
    if netted:
        columns["net_share"] = np.ones(rows) if rated.net_share is None else rated.net_share
    return pd.DataFrame(columns | {"flat_load": np.full(rows, cover.flat_load)})


def _interleave(blocks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The first row of each block, then the second of each, and so on."""
    order = np.arange(len(blocks) * len(blocks[0])).reshape(len(blocks), -1).T.ravel()
    columns = {}
    for name, kind in blocks[0].dtypes.items():
        join = pd.api.types.union_categoricals if kind == "category" else np.concatenate
        columns[name] = join([block[name] for block in blocks])[order]
    return pd.DataFrame(columns, copy=False)
