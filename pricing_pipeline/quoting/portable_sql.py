"""Pieces of SQL that DuckDB, PostgreSQL and SQLite all read alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pricing_pipeline.sql_text import literal

Value = float | str


def number(value: float) -> str:
    """With an exponent, since DuckDB reads a plain 0.1 as a decimal."""
    text = repr(float(value))
    return text if "e" in text else f"{text}e0"


def constant(value: Value) -> str:
    return literal(value) if isinstance(value, str) else str(value) if type(value) is int else number(value)


def first_known(expressions: Sequence[str]) -> str:
    return expressions[0] if len(expressions) == 1 else f"COALESCE({', '.join(expressions)})"


def case(branches: Iterable[tuple[str, str]], otherwise: str = "NULL") -> str:
    whens = " ".join(f"WHEN {condition} THEN {result}" for condition, result in branches)
    return f"CASE {whens} ELSE {otherwise} END" if whens else otherwise


def within(value: str, least: float, most: float) -> str:
    """SQLite has no LEAST or GREATEST."""
    low, high = number(least), number(most)
    return case([(f"{value} < {low}", low), (f"{value} > {high}", high)], value)


@dataclass
class InlineTables:
    """Gathers the small tables that a query looks values up in."""

    prefix: str
    definitions: list[str] = field(default_factory=list)
    joins: list[str] = field(default_factory=list)

    def look_up(self, keys: Sequence[str], rows: Iterable[tuple[Sequence[str], Value]]) -> str:
        """The SQL of the value whose row has these keys; null if there is none."""
        found = self._join(keys, [[*key, value] for key, value in rows])
        return found[0] if found else "NULL"

    def by_number(self, key: str, rows: Iterable[Sequence[float]]) -> list[str]:
        """The SQL of each value in the row at this position, from 0."""
        return self._join([key], [[position, *row] for position, row in enumerate(rows)])

    def by_text(self, key: str, rows: Mapping[str, Sequence[float]]) -> list[str]:
        """The SQL of each value in the row that has this key."""
        return self._join([key], [[text, *row] for text, row in rows.items()])

    def _join(self, keys: Sequence[str], rows: Sequence[Sequence[Value]]) -> list[str]:
        if not rows:
            return []
        name = f"{self.prefix}_{len(self.definitions) + 1}"
        columns = [f"{name}_key_{position}" for position in range(len(keys))]
        found = [f"{name}_value{'_' + str(n) if n else ''}" for n in range(len(rows[0]) - len(keys))]
        values = ",\n    ".join(f"({', '.join(map(constant, row))})" for row in rows)
        self.definitions.append(f"{name} ({', '.join([*columns, *found])}) AS (VALUES\n    {values}\n)")
        matches = " AND ".join(f"{column} = {key}" for column, key in zip(columns, keys, strict=True))
        self.joins.append(f"LEFT JOIN {name} ON {matches}")
        return found
