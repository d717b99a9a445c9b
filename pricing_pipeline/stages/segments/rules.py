"""Writes a box as a SQL predicate that selects exactly its rows, and in words."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from pricing_pipeline.labels import MISSING_LEVEL, reading_order
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.stages.segments.coding import BLANK, CodedFactors, Coding, Labelled, Numeric

MOST_LEVELS_IN_WORDS = 8
EXACT_DECIMALS = 15
"""DuckDB reads a plain number as a DECIMAL, which becomes the same DOUBLE only if it is this short."""


@dataclass(frozen=True)
class Rule:
    sql: str
    words: str


def box_rule(coded: CodedFactors, box: np.ndarray) -> Rule:
    conditions = [_condition(coded.codings[factor], box[coded.span(factor)]) for factor in coded.used(box)]
    return Rule(
        " AND ".join(condition.sql for condition in conditions) or "TRUE",
        " and ".join(condition.words for condition in conditions) or "every policy",
    )


def _condition(coding: Coding, allowed: np.ndarray) -> Rule:
    column, name, values = identifier(coding.name), coding.name, allowed[BLANK + 1 :]
    if not values.any():
        return Rule(f"{column} IS NULL", f"{name} is {MISSING_LEVEL}")
    if values.all():
        return Rule(f"{column} IS NOT NULL", f"{name} is known")
    rule = _range(coding, values) if isinstance(coding, Numeric) else _levels(coding, values)
    if coding.has_blanks and allowed[BLANK]:
        return Rule(f"({rule.sql} OR {column} IS NULL)", f"{rule.words} (or {MISSING_LEVEL})")
    return rule


def _range(coding: Numeric, allowed: np.ndarray) -> Rule:
    column, name = identifier(coding.name), coding.name
    first, last = np.flatnonzero(allowed)[[0, -1]]
    low = _bound(coding.lowest[first], coding.highest[first - 1]) if first > 0 else None
    high = _bound(coding.highest[last], coding.lowest[last + 1]) if last < len(allowed) - 1 else None
    if high is None:
        return Rule(f"{column} >= {low}", f"{name} is {low} or more")
    if low is None:
        return Rule(f"{column} <= {high}", f"{name} is {high} or less")
    return Rule(
        f"{column} BETWEEN {low} AND {high}", f"{name} is {low}" + (f" to {high}" if high != low else "")
    )


def _bound(inside: float, outside: float) -> str:
    """The shortest number from the last value inside the box to half-way to the first outside."""
    exact, rounding = Decimal(repr(float(inside))), ROUND_FLOOR if outside < inside else ROUND_CEILING
    whole_digits = max(exact.adjusted() + 1, 1)
    for places in range(EXACT_DECIMALS - whole_digits + 1):
        bound = exact.quantize(Decimal(1).scaleb(-places), rounding)
        if abs(float(bound) - inside) < abs(float(bound) - outside):
            return f"{bound:zf}"
    return np.format_float_scientific(inside)


def _levels(coding: Labelled, allowed: np.ndarray) -> Rule:
    column, name = identifier(coding.name), coding.name
    kept = [level for level, keeps in zip(coding.levels, allowed, strict=False) if keeps]
    dropped = [level for level, keeps in zip(coding.levels, allowed, strict=False) if not keeps]
    # The pooled levels are never listed, so the rule names whichever side they are not on.
    by_exclusion = allowed[-1] if coding.pooled else len(dropped) < len(kept) and not coding.ordered
    listed = dropped if by_exclusion else kept
    if len(listed) == 1:
        sql = f"{column} {'<>' if by_exclusion else '='} {literal(listed[0])}"
    else:
        sql = f"{column} {'NOT IN' if by_exclusion else 'IN'} ({', '.join(map(literal, listed))})"
    if coding.ordered and len(kept) > 2:
        return Rule(sql, f"{name} is {kept[0]} to {kept[-1]}")
    if not coding.ordered:
        listed = sorted(listed, key=reading_order)
    if len(listed) > MOST_LEVELS_IN_WORDS:
        shown = MOST_LEVELS_IN_WORDS - 2
        listed = [*listed[:shown], f"{len(listed) - shown} more levels"]
    either = f"{', '.join(listed[:-1])} or {listed[-1]}" if len(listed) > 1 else listed[0]
    return Rule(sql, f"{name} is {'not ' if by_exclusion else ''}{either}")
