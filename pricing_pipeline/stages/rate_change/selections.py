"""Finds the level that each selection means. One that has none stops the run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError, did_you_mean
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.in_force.bands import band
from pricing_pipeline.quoting.in_force.tables import named_covers
from pricing_pipeline.quoting.levels import Groups
from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.quoting.terms import Term
from pricing_pipeline.stages.rate_change.book import Book, Tables, indicated
from pricing_pipeline.stages.rate_change.levels import set_apart
from pricing_pipeline.study.factors import Factor
from pricing_pipeline.study.names import stored_name

COLUMNS = ["cover", "factor", "level", "relativity", "reason", "author", "base"]
WIDEST_RATIO = 1e6
"""A relativity stays within this of 1, either way, so that no slip of the hand overflows a price."""


@dataclass(frozen=True)
class Selection:
    """For one cover. Once it is located, `factor` and `level` are as the tariff writes them."""

    cover: str
    factor: str
    level: str
    relativity: float
    reason: str = ""
    author: str = ""
    base: str = ""
    """The base level when it was selected."""
    where: str = ""
    row: int | None = None
    """Its position in the file."""

    @property
    def key(self) -> tuple[str, str, str]:
        return self.cover, self.factor, self.level


def by_cover(rows: pd.DataFrame, covers: Sequence[str], factors: Mapping[str, Factor]) -> list[Selection]:
    """The file's rows, with one for `all` repeated for each cover that its factor may rate."""
    selections = []
    for position, row in enumerate(rows.to_dict("records")):
        where, name = row["where"], stored_name(row["factor"])
        factor = factors.get(name)
        if not row["relativity"] > 0:
            raise InputError(f"{where}: a relativity must be above zero. 0.9 is a discount of 10%.")
        if not 1 / WIDEST_RATIO <= row["relativity"] <= WIDEST_RATIO:
            raise InputError(f"{where}: a relativity of {row['relativity']:g} must be a slip. Mend it.")
        if factor and (factor.protected or factor.control):
            kind = "protected" if factor.protected else "a control"
            raise InputError(f'{where}: "{name}" is {kind}, so it cannot move a price. Remove the row.')
        named = named_covers(row["cover"], covers, where)
        allowed = [cover for cover in named if not factor or cover in (factor.covers or named)]
        if not allowed:
            raise InputError(f'{where}: factors.{name}.covers leaves out "{named[0]}". Remove the row.')
        texts = {key: "" if pd.isna(row[key]) else row[key] for key in ("reason", "author", "base")}
        selections += [
            Selection(cover, name, row["level"], row["relativity"], where=where, row=position, **texts)
            for cover in allowed
        ]
    return selections


def base_label(cover: RatedCover, table: str) -> str:
    """Empty for the zones and for a table of several factors, which have no base level."""
    term = next((term for term in cover.terms if term.name == table and len(term.levels) == 1), None)
    return term.labels[term.levels[0].base] if term else ""


def locate(tariff: Tariff, selections: Sequence[Selection]) -> tuple[Tariff, list[Selection]]:
    """The tariff, in which a value selected apart from its group has its own level, and the selections."""
    covers, located = {}, []
    for name, cover in tariff.covers.items():
        own = [selection for selection in selections if selection.cover == name]
        terms = [_split(term, [each for each in own if each.factor == term.name]) for term in cover.terms]
        covers[name] = cover.model_copy(update={"terms": terms})
        tables = {term.name: term.labels for term in terms} | (
            {cover.zone_name: cover.zones.labels} if cover.zones else {}
        )
        for selection in own:
            located.append(replace(selection, level=_label(selection, tables, terms)))
            _check_base(selection, base_label(cover, selection.factor))
    seen: dict[tuple[str, str, str], Selection] = {}
    for selection in located:
        if (first := seen.setdefault(selection.key, selection)) is not selection:
            raise _twice(selection, first, selection.level)
    return tariff.model_copy(update={"covers": covers}), located


def _twice(selection: Selection, first: Selection, level: str) -> InputError:
    return InputError(
        f'{selection.where}: "{level}" of {selection.factor} is already selected for {selection.cover}, '
        f"at {first.where}. Keep one row."
    )


def _members(levels: Groups, level: str) -> list[str]:
    """The values that a level names, if they are all in one group."""
    labels, positions = levels.labels[: len(levels.groups)], levels.positions
    if level in labels:
        return levels.groups[labels.index(level)]
    values = [level] if level in positions else [value.strip() for value in level.split(",")]
    groups = {positions.get(value) for value in values}
    return values if len(groups) == 1 and None not in groups else []


def _groups(term: Term) -> Groups | None:
    return term.levels[0] if len(term.levels) == 1 and isinstance(term.levels[0], Groups) else None


def _split(term: Term, selections: Iterable[Selection]) -> Term:
    fitted = _groups(term)
    taken: dict[str, Selection] = {}
    for selection in selections:
        if fitted and (values := _members(fitted, selection.level)):
            for value in values:
                if (first := taken.setdefault(value, selection)) is not selection:
                    raise _twice(selection, first, value)
            levels = _groups(term)
            assert levels
            if set(values) != set(levels.groups[levels.positions[values[0]]]):
                term = set_apart(term, values)
    return term


def _label(selection: Selection, tables: Mapping[str, list[str]], terms: Sequence[Term]) -> str:
    where, factor, level = selection.where, selection.factor, selection.level
    if factor not in tables:
        raise InputError(
            f'{where}: the tariff of {selection.cover} has no table "{factor}".{did_you_mean(factor, tables)}'
        )
    labels = tables[factor]
    if level in labels:
        return level
    term = next((term for term in terms if term.name == factor), None)
    if term and (groups := _groups(term)):
        if values := _members(groups, level):
            return labels[groups.positions[values[0]]]
    elif (span := band(level)) and (same := [label for label in labels if band(label) == span]):
        return same[0]
    # The nearest spelling of a band is another band, so all of them are listed and none is suggested.
    choices = did_you_mean(level if term and _groups(term) else "", labels)
    raise InputError(
        f'{where}: {factor} has no level "{level}" in the tariff of {selection.cover}.{choices} '
        "If a refresh has moved the levels, select again, or hold them with the factor's bands or groups."
    )


def _check_base(selection: Selection, base: str) -> None:
    if selection.base and selection.base != base:
        raise InputError(
            f'{selection.where}: this was selected against the base level "{selection.base}" of '
            f'{selection.factor}, and in {selection.cover} the base is now "{base}". Restate the relativity '
            f"and its base, or hold the old one with factors.{selection.factor}.base."
        )


def selected_tables(book: Book, selections: Iterable[Selection]) -> Tables:
    """From located selections. Whatever is not selected keeps its indicated value."""
    tables: dict[tuple[str, str], np.ndarray] = {}
    for each in selections:
        lookup = book.covers[each.cover].lookups[each.factor]
        table = tables.setdefault((each.cover, each.factor), indicated(lookup))
        table[lookup.labels.index(each.level)] = each.relativity
    return tables
