"""The lookups, cleaning and imputation of the factors, as data that a tariff can carry.

There is one implementation, in SQL. The contracts, `apply` and the exported tariff all run it, so they cannot
disagree.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Literal, Self

import pandas as pd
import pyarrow

from pricing_pipeline.quoting.fills import Copy, Fill, Stored
from pricing_pipeline.quoting.portable_sql import InlineTables, Value, case, constant, first_known, number
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.warehouse.sql import Connection, connect

OUT_OF_RANGE = "out of range"
"""The origin of a value whose row the study would have set aside. The value is left as it was given."""
UNKNOWN_CODE = "unknown code"
"""The origin of a blank left by a code that its lookup does not list."""
BLANKED = "blanked"
"""The origin of a blank left by a missing-value code or by `out_of_range: missing`."""
CAPPED = "capped"
LOOKED_UP = "lookup"

_POSITION = "_position"


def origin_column(factor: str) -> str:
    """The column that says where a factor's value came from. It is null for a value taken as given."""
    return f"{factor}__origin"


def indexation_column(factor: str) -> str:
    return f"{factor}__indexation"


class Lookup(Stored):
    code: str
    """The column that holds the code."""
    classes: dict[str, Value]


class PreparedColumn(Stored):
    name: str
    """Its stored name."""
    header: str
    """Its name in users' files."""
    kind: Literal["text", "number"]
    factor: bool = True
    """False for a column that only serves to look up or impute a factor."""
    lookup: Lookup | None = None
    missing: list[Value] = []
    lowest: float | None = None
    highest: float | None = None
    levels: list[str] | None = None
    out_of_range: Literal["set_aside", "missing", "cap"] = "set_aside"
    fills: list[Fill] = []

    @property
    def optional(self) -> bool:
        """Whether a file of risks may go without it."""
        return not self.factor or self.lookup is not None

    @property
    def checked(self) -> bool:
        return bool(self.missing or self.levels) or self.lowest is not None or self.highest is not None

    def is_code(self, value: str) -> str:
        """The SQL test of a value that means "not known"."""
        return f"{value} IN ({', '.join(map(constant, self.missing))})" if self.missing else "1 = 0"

    def is_outside(self, value: str) -> str:
        """The SQL test of a value that is not allowed."""
        tests = [f"{value} < {number(self.lowest)}"] if self.lowest is not None else []
        tests += [f"{value} > {number(self.highest)}"] if self.highest is not None else []
        tests += [f"{value} NOT IN ({', '.join(map(literal, self.levels))})"] if self.levels else []
        return f"(({' OR '.join(tests)}) AND NOT ({self.is_code(value)}))" if tests else "1 = 0"

    def cleaned(self, value: str) -> str:
        branches = [(self.is_code(value), "NULL")] if self.missing else []
        if self.out_of_range == "missing":
            branches.append((self.is_outside(value), "NULL"))
        elif self.out_of_range == "cap":
            ends = (("<", self.lowest), (">", self.highest))
            branches += [(f"{value} {sign} {number(e)}", number(e)) for sign, e in ends if e is not None]
        return case(branches, value)


class Preparation(Stored):
    """Looks classes up from codes, cleans the factors, then fills their gaps.

    Each imputation reads the other columns as cleaned and not yet imputed, so the factors' order is
    immaterial. Risks are taken to be in today's money: no index applies.
    """

    inputs: list[PreparedColumn] = []
    """The columns that it reads."""

    @property
    def factors(self) -> list[PreparedColumn]:
        return [column for column in self.inputs if column.factor]

    @property
    def traced(self) -> list[str]:
        """The factors that it may change or flag. Each gets an `origin_column`."""
        return [c.name for c in self.factors if c.checked or c.lookup or c.fills]

    def only(self, factors: Iterable[str]) -> Self:
        """What these factors need, and no more."""
        wanted = set(factors) & {column.name for column in self.factors}
        used = wanted | {name for c in self.inputs if c.name in wanted for f in c.fills for name in f.uses}
        used |= {c.lookup.code for c in self.inputs if c.name in used and c.lookup}
        helper = {"factor": False, "fills": []}
        inputs = [
            c if c.name in wanted else c.model_copy(update=helper) for c in self.inputs if c.name in used
        ]
        return type(self)(inputs=inputs)

    def lacking(self, present: Collection[str]) -> list[str]:
        """The headers to add to a file that has only these columns, given by their stored names."""
        headers = {column.name: column.header for column in self.inputs}
        needed = [c.lookup.code if c.lookup else c.name for c in self.factors if c.name not in present]
        return [headers[name] for name in dict.fromkeys(needed) if name not in present]

    def apply(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The same rows, with the factors prepared and their origins. An absent input counts as blank."""
        if not self.traced:
            return frame.copy(deep=False)
        needed = self.only(self.traced)
        given = {column.name: _arrow_column(frame, column) for column in needed.inputs}
        with _database().cursor() as db:
            db.register("risks", pyarrow.table(given | {_POSITION: pd.RangeIndex(len(frame)).to_numpy()}))
            rows = db.sql(f"{needed.sql('risks', [_POSITION])} ORDER BY {_POSITION}").to_arrow_table()
        prepared = frame.copy(deep=False)
        for column in needed.factors:
            prepared[column.name] = rows[column.name].cast(given[column.name].type).to_numpy()
            origin = origin_column(column.name)
            prepared[origin] = rows[origin].cast(pyarrow.string()).to_numpy()
        return prepared

    def sql(self, relation: str, keep: Sequence[str] = ()) -> str:
        """A query of the `keep` columns, the prepared factors and their origins.

        `relation` is SQL for a table that has all the `inputs`, under their stored names.
        """
        lookups = InlineTables("_lookup")
        cleaned = [identifier(name) for name in keep if name not in {column.name for column in self.inputs}]
        for column in self.inputs:
            value, origin = self._cleaning(column, lookups)
            cleaned.append(f"{value} AS {identifier(column.name)}")
            if column.name in self.traced:
                cleaned.append(f"{origin} AS {identifier(origin_column(column.name))}")
        steps = [*lookups.definitions, f"_cleaned AS (\n{_select(cleaned, relation, lookups)}\n)"]
        return self._imputation("_cleaned", keep, steps, past=False)

    def past_sql(self, relation: str, keep: Sequence[str]) -> str:
        """As `sql`, for past contracts: they are already clean, and have their `indexation_column`s."""
        return self._imputation(relation, keep, [], past=True)

    def _cleaning(self, column: PreparedColumn, lookups: InlineTables) -> tuple[str, str]:
        given = value = identifier(column.name)
        origins = []
        if column.lookup:
            (key,) = (c for c in self.inputs if c.name == column.lookup.code)
            code = key.cleaned(identifier(key.name))
            found = lookups.look_up([code], (([k], v) for k, v in column.lookup.classes.items()))
            value = first_known([given, found])
            origins = [
                (f"{value} IS NULL AND {code} IS NOT NULL", UNKNOWN_CODE),
                (f"{given} IS NULL AND {value} IS NOT NULL", LOOKED_UP),
            ]
        outside = {"set_aside": OUT_OF_RANGE, "missing": BLANKED, "cap": CAPPED}[column.out_of_range]
        origins = [(column.is_code(value), BLANKED), (column.is_outside(value), outside), *origins]
        return column.cleaned(value), case((test, literal(origin)) for test, origin in origins)

    def _imputation(self, relation: str, keep: Sequence[str], steps: list[str], *, past: bool) -> str:
        tables = InlineTables("_fill")
        factors = {column.name for column in self.factors}
        selected = [identifier(name) for name in keep if name not in factors]
        for column in self.factors:
            name, origin = identifier(column.name), identifier(origin_column(column.name))
            values = [fill.sql(tables) for fill in column.fills]
            for position, fill in enumerate(column.fills):
                if past and isinstance(fill, Copy) and fill.nominal:
                    values[position] += f" * {identifier(indexation_column(column.name))}"
            selected.append(f"{first_known([name, *values])} AS {name}")
            if column.name in self.traced:
                before = "CAST(NULL AS VARCHAR)" if past else origin
                # A forest always answers, and is long to write twice.
                filled = [
                    ("1 = 1" if fill.method == "forest" else f"{value} IS NOT NULL", literal(fill.label))
                    for fill, value in zip(column.fills, values, strict=True)
                ]
                selected.append(f"{case([(f'{name} IS NOT NULL', before), *filled], before)} AS {origin}")
        steps = [*steps, *tables.definitions]
        return ("WITH " + ",\n".join(steps) + "\n" if steps else "") + _select(selected, relation, tables)


@cache
def _database() -> Connection:
    """Opening one takes longer than cleaning a batch of risks. With no threads, it outlives a fork."""
    db = connect()
    db.execute("SET threads = 1")
    return db


def _select(columns: Sequence[str], relation: str, tables: InlineTables) -> str:
    return "\n".join(["SELECT\n    " + ",\n    ".join(columns or ["1"]), f"FROM {relation}", *tables.joins])


def _arrow_column(frame: pd.DataFrame, column: PreparedColumn) -> pyarrow.Array:
    kind = pyarrow.float64() if column.kind == "number" else pyarrow.string()
    if column.name not in frame or frame[column.name].isna().all():
        return pyarrow.nulls(len(frame), kind)
    return pyarrow.array(frame[column.name], from_pandas=True).cast(kind)
