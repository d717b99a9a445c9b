"""`@table` and `@file` turn a plain function into a step of the graph.

A step's parameters say what it needs:

| Parameter | Gets |
|---|---|
| `study` | the study, with only the keys named in `reads` |
| `db` | a DuckDB connection with a view of each upstream table, unless the step `gathers` them |
| `log`, `audit` | a `Log`, an `Audit` |
| `part` | one of the names that `per` returns; the step runs once for each, and the rows are stacked |
| `staged` | every upstream output by name, with those that `gathers` chooses |
| `previous` | the `Release` that this run is monitored against, or None |
| any other | the upstream output of that name: a `pd.DataFrame`, or a `Staged` handle. With `\\| None`, it is
  None when the study's graph has no such output |

A table step returns a frame, an Arrow table or a `Query` for each schema. A file step returns text, bytes,
or None when it has nothing to write.
"""

import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import pandas as pd

from pricing_pipeline.warehouse.schema import Table, table_name

SERVICES = frozenset({"study", "db", "log", "audit", "part", "staged", "previous"})


@dataclass(frozen=True)
class Check:
    """An asset check beyond the schema."""

    name: str
    table: type[Table]
    description: str
    failing: Callable[[pd.DataFrame], pd.DataFrame]
    """Picks the table's rows that fail."""
    blocking: bool = False
    cure: str = ""
    """What to do when it blocks."""


@dataclass(frozen=True)
class Output:
    name: str
    file_name: str
    description: str
    schema: type[Table] | None = None
    published: bool = True


@dataclass(frozen=True)
class Need:
    name: str
    optional: bool
    as_frame: bool


@dataclass(frozen=True)
class Step:
    function: Callable[..., Any]
    outputs: tuple[Output, ...]
    reads: tuple[str, ...] = ()
    """The top-level study keys that it uses. They, and the files they name, enter its fingerprint."""
    per: Callable[[Any], Sequence[str]] | None = None
    checks: tuple[Check, ...] = ()
    gathers: Callable[["Step"], bool] | None = None
    """Makes it depend on every earlier step for which this holds."""

    @property
    def name(self) -> str:
        return self.outputs[0].name

    @property
    def stage(self) -> str:
        """The folder of its `assets` module or package."""
        return self.function.__module__.rpartition(".")[0].removesuffix(".assets").rpartition(".")[2]

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    def takes(self, parameter: str) -> bool:
        return parameter in self._parameters

    @cached_property
    def _parameters(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.function).parameters)

    @property
    def needs(self) -> list[Need]:
        needs = []
        for name, parameter in inspect.signature(self.function, eval_str=True).parameters.items():
            if name not in SERVICES:
                kinds = get_args(parameter.annotation) or (parameter.annotation,)
                needs.append(Need(name, type(None) in kinds, pd.DataFrame in kinds))
        return needs


Decorator = Callable[[Callable[..., Any]], Step]


def table(
    *schemas: type[Table],
    reads: tuple[str, ...] = (),
    per: Callable[[Any], Sequence[str]] | None = None,
    checks: tuple[Check, ...] = (),
    gathers: Callable[[Step], bool] | None = None,
    working: tuple[type[Table], ...] = (),
) -> Decorator:
    """A step that makes one table per schema. Those also named in `working` stay out of the warehouse."""
    outputs = tuple(
        Output(table_name(s), f"{table_name(s)}.parquet", inspect.getdoc(s) or "", s, s not in working)
        for s in schemas
    )
    return lambda function: Step(function, outputs, reads, per, checks, gathers)


def file(
    file_name: str,
    *,
    name: str | None = None,
    reads: tuple[str, ...] = (),
    published: bool = True,
    gathers: Callable[[Step], bool] | None = None,
) -> Decorator:
    """A step that writes one file. `tariff.json` is the asset `tariff_json`, unless it is given a name."""

    def decorate(function: Callable[..., Any]) -> Step:
        asset = name or re.sub(r"\W", "_", file_name)
        output = Output(asset, file_name, inspect.getdoc(function) or "", published=published)
        return Step(function, (output,), reads, gathers=gathers)

    return decorate
