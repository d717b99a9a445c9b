"""The parts of `tariff.sql` that rate one cover.

A small table of bands and groups is written in place, by the template. One with a curve, or with many
values, is joined to by the number of its cell.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.claim_sizes import LEAST_SHARE, ClaimSizes
from pricing_pipeline.quoting.covers import RatedCover
from pricing_pipeline.quoting.curves import LOG_LIMIT, Curve, rise
from pricing_pipeline.quoting.exports.sql_inputs import listed
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.portable_sql import InlineTables, case, number, within
from pricing_pipeline.quoting.terms import Axis, Term
from pricing_pipeline.sql_text import identifier, literal

MOST_WRITTEN_IN_PLACE = 500
PARTS = ("frequency", "severity")


@dataclass
class Stage:
    """One step of the query: it adds columns to the step before."""

    name: str
    tables: InlineTables
    columns: list[str] = field(default_factory=list)

    def add(self, expression: str, name: str) -> str:
        column = f"_{name}_{len(self.columns) + 1}"
        self.columns.append(f"{expression} AS {column}")
        return column


class CoverSql:
    def __init__(self, cover: RatedCover, position: int) -> None:
        self.cover = cover
        self._placed, self._found = (
            Stage(f"{name}_{position}", InlineTables(f"_{name}_{position}")) for name in ("placed", "found")
        )
        self.in_place: list[Term] = []
        self.joined: dict[str, list[str]] = {part: [] for part in PARTS}
        """The relativities that the `stages` find."""
        self.conditions: dict[str, list[str]] = {text: [] for text in cover.fallback_order}
        """By flag: any of these tests raises it."""
        for term in cover.terms:
            if _is_small(term):
                self.in_place.append(term)
                for levels in term.levels:
                    self._flag(levels, None)
            elif len(term.levels) == 1 and isinstance(term.levels[0], Groups):
                self._join_by_value(term, term.levels[0])
            else:
                self._join(term)
        if sizes := cover.claim_sizes:
            self._flag_amounts(sizes)

    @property
    def stages(self) -> list[Stage]:
        return [stage for stage in (self._placed, self._found) if stage.columns]

    def _join_by_value(self, term: Term, levels: Groups) -> None:
        """One list in place of two, since a database takes long to read 100,000 rows of constants."""
        tables = {
            part: getattr(term, part) for part in PARTS if part == "frequency" or set(term.severity) != {1}
        }
        rows = {value: [table[code] for table in tables.values()] for value, code in levels.positions.items()}
        columns = self._placed.tables.by_text(_key(levels), rows)
        for (part, table), column in zip(tables.items(), columns, strict=True):
            found = self._placed.add(column, part)
            self.joined[part].append(f"COALESCE({found}, {number(table[self._otherwise(levels)])})")
        self._flag(levels, found)

    def _otherwise(self, levels: Groups) -> int:
        return len(levels.groups) if levels.has_unseen else self.cover.usual_code(levels)

    def _join(self, term: Term) -> None:
        cell, curves = [], []
        for levels, stride in zip(term.levels, term.strides, strict=True):
            level, share = self._place(levels)
            cell.append(level if stride == 1 else f"{level} * {stride}")
            curves += [(stride, share)] if share else []
        parts = [part for part in PARTS if set(getattr(term, part)) != {1}]
        tables = [np.log(getattr(term, part)) if curves else np.array(getattr(term, part)) for part in parts]
        # The multilinear interpolation, multiplied out: a coefficient for each set of curves.
        sets = [each for count in range(len(curves) + 1) for each in itertools.combinations(curves, count)]
        coefficients = []
        for table, each in itertools.product(tables, sets):
            coefficients.append(table)
            for stride, _ in each:
                coefficients[-1] = rise(coefficients[-1], stride)
        if not coefficients:
            return
        columns = iter(self._found.tables.by_number(" + ".join(cell), np.transpose(coefficients).tolist()))
        for part in parts:
            total = " + ".join(" * ".join([next(columns), *(share for _, share in each)]) for each in sets)
            column = self._found.add(total, f"log_{part}" if curves else part)
            self.joined[part].append(f"EXP({within(column, -LOG_LIMIT, LOG_LIMIT)})" if curves else column)

    def _place(self, levels: Axis) -> tuple[str, str | None]:
        """The SQL of the level's number and, on a curve, of the share of the way to the next knot."""
        value, usual = identifier(levels.factor), self.cover.usual[levels.factor]
        if isinstance(levels, Groups):
            members = (([member], code) for member, code in levels.positions.items())
            found = self._placed.add(self._placed.tables.look_up([_key(levels)], members), "level")
            self._flag(levels, found)
            return f"COALESCE({found}, {self._otherwise(levels)})", None
        self._flag(levels, None)
        if isinstance(levels, Curve) and levels.scale == "log":
            value = case([(f"{value} > 0", value)])
        if not levels.has_missing:
            value = f"COALESCE({value}, {number(float(usual))})"
        edges = levels.edges if isinstance(levels, Bands) else levels.knots[1:-1]
        blank, below = f"{value} IS NULL", [f"{value} < {number(edge)}" for edge in edges]
        branches = [(blank, str(levels.size - 1)), *((test, str(n)) for n, test in enumerate(below))]
        level = self._placed.add(_long_case(branches, str(len(edges))), "level")
        if isinstance(levels, Bands):
            return level, None
        scaled = f"LN({value})" if levels.scale == "log" else value
        shares = [
            f"({scaled} - {number(a)}) / {number(b - a)}" for a, b in itertools.pairwise(levels.positions)
        ]
        share = self._placed.add(
            _long_case([(blank, "0"), *zip(below, shares, strict=False)], shares[-1]), "share"
        )
        return level, within(share, *levels.share_range)

    def _flag(self, levels: Axis, found: str | None) -> None:
        """`found` is a joined column that is null for a value in no group."""
        name, value = levels.factor, identifier(levels.factor)
        unseen = fallbacks.unseen(name, self.cover.usual[name])
        if isinstance(levels, Groups):
            test = (
                f"{found} IS NULL" if found else f"{_key(levels)} NOT IN ({listed(sorted(levels.positions))})"
            )
            self.conditions[fallbacks.new_level(levels) if levels.has_unseen else unseen].append(test)
            return
        logged = isinstance(levels, Curve) and levels.scale == "log"
        if logged:
            self.conditions[fallbacks.not_positive(name)].append(f"{value} <= 0")
        if known := fallbacks.known_range(levels):
            outside = f"{value} NOT BETWEEN {number(known[0])} AND {number(known[1])}"
            self.conditions[fallbacks.beyond(levels, *known)].append(outside + f" AND {value} > 0" * logged)
        if not levels.has_missing:
            self.conditions[unseen].append(f"{value} IS NULL" + f" OR {value} <= 0" * logged)

    def _flag_amounts(self, sizes: ClaimSizes) -> None:
        for name, stand_in in sizes.amounts:
            if name and name == sizes.cap:
                self.conditions[fallbacks.not_positive(name)].append(f"{identifier(name)} <= 0")
            if name and 0 < stand_in < np.inf:
                self.conditions[fallbacks.stood_in(name, stand_in)].append(f"{_given(sizes, name)} IS NULL")
        self.conditions[fallbacks.NOTHING_COVERED].append(f"_cost_share <= {number(LEAST_SHARE)}")

    @property
    def shares(self) -> tuple[str, str]:
        """As `ClaimSizes.shares`, before their floor, from the columns `_low` and `_high`."""
        sizes = self.cover.claim_sizes
        assert sizes
        high, low = (_straight(x, sizes.knots, sizes.limited_means) for x in ("_high", "_low"))
        return f"{high}\n        - {low}", _straight("_low", sizes.knots, sizes.survival)


def deductible_and_limit(sizes: ClaimSizes) -> tuple[str, str]:
    """No limit is null."""
    amounts = []
    for name, stand_in in sizes.amounts:
        otherwise = number(stand_in) if stand_in < np.inf else "NULL"
        amounts.append(f"COALESCE({_given(sizes, name)}, {otherwise})" if name else otherwise)
    deductible, limit, cap = (f"CAST({amount} AS DOUBLE PRECISION)" for amount in amounts)
    return deductible, case([(f"{limit} < {cap} OR {cap} IS NULL", limit)], cap)


def _key(levels: Groups) -> str:
    return f"COALESCE({identifier(levels.factor)}, {literal(MISSING_LEVEL)})"


def _given(sizes: ClaimSizes, name: str) -> str:
    value = identifier(name)
    return case([(f"{value} > 0", value)]) if name == sizes.cap else value


def _is_small(term: Term) -> bool:
    values = [sum(map(len, x.groups)) if isinstance(x, Groups) else x.size for x in term.levels]
    curved = any(isinstance(levels, Curve) for levels in term.levels)
    return not curved and max(len(term.frequency), *values) <= MOST_WRITTEN_IN_PLACE


def _straight(x: str, knots: list[float], heights: list[float]) -> str:
    """Straight between the knots. Past the last one, and for a null, it is the last height."""
    branches = [
        (
            f"{x} < {number(end)}",
            f"{number(low)} + {number((high - low) / (end - start))} * ({x} - {number(start)})",
        )
        for (start, low), (end, high) in itertools.pairwise(zip(knots, heights, strict=True))
    ]
    return _long_case(branches, number(heights[-1]))


def _long_case(branches: list[tuple[str, str]], otherwise: str) -> str:
    whens = "".join(f"\n            WHEN {test} THEN {result}" for test, result in branches)
    return f"CASE{whens}\n            ELSE {otherwise}\n        END"
