"""Pieces of SQL that DuckDB, PostgreSQL and SQLite all read alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from pricing_pipeline.sql_text import literal

Value = float | str


def number(value: float) -> str:
    """With an exponent, since DuckDB reads a plain 0.1 as a decimal."""
    text = repr(float(value))
    return text if "e" in text else f"{text}e0"


def constant(value: Value) -> str:
    return literal(value) if isinstance(value, str) else number(value)


def first_known(expressions: Sequence[str]) -> str:
    return expressions[0] if len(expressions) == 1 else f"COALESCE({', '.join(expressions)})"


def case(branches: Iterable[tuple[str, str]], otherwise: str = "NULL") -> str:
    whens = " ".join(f"WHEN {condition} THEN {result}" for condition, result in branches)
    return f"CASE {whens} ELSE {otherwise} END" if whens else otherwise


@dataclass
class InlineTables:
    """Gathers the small tables that a query looks values up in."""

    prefix: str
    definitions: list[str] = field(default_factory=list)
    joins: list[str] = field(default_factory=list)

    def look_up(self, keys: Sequence[str], rows: Iterable[tuple[Sequence[str], Value]]) -> str:
        """The SQL of the value whose row has these keys; null if there is none."""
        values = ",\n    ".join(f"({', '.join(map(constant, [*key, value]))})" for key, value in rows)
        if not values:
            return "NULL"
        name = f"{self.prefix}_{len(self.definitions) + 1}"
        columns = [f"{name}_key_{position}" for position in range(len(keys))]
        self.definitions.append(f"{name} ({', '.join(columns)}, {name}_value) AS (VALUES\n    {values}\n)")
        matches = " AND ".join(f"{column} = {key}" for column, key in zip(columns, keys, strict=True))
        self.joins.append(f"LEFT JOIN {name} ON {matches}")
        return f"{name}_value"
