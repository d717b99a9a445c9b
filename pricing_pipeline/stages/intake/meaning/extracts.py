"""What the questions asked of an extract share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.reading import Column, Reading, read_headers, read_input
from pricing_pipeline.reading.layout import folded
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.stages.intake.headers import words
from pricing_pipeline.study.codes import plain_code
from pricing_pipeline.warehouse.log import Log
from pricing_pipeline.warehouse.sql import Query

ROWS_EXAMINED = 100_000
CODES_SHOWN = 6


@dataclass(frozen=True)
class Enquiry:
    """A reading, to be questioned and then restated in the pipeline's own conventions."""

    reading: Reading
    title: str
    log: Log

    @property
    def table(self) -> str:
        return identifier(self.reading.table)

    @property
    def setting(self) -> str:
        return self.reading.setting

    def header(self, name: str) -> str:
        """A column's name in the file, quoted for a message."""
        column = next(column for column in self.reading.columns if column.name == name)
        return " + ".join(f'"{header}"' for header in column.headers)

    def sample(self, key: str) -> str:
        """A SQL condition that picks every row of some keys: all of them, unless the file is large."""
        step = 1 + self.reading.files[-1].rows.stop // ROWS_EXAMINED
        return "true" if step == 1 else f"hash({key}) % {step} = 0"

    def ask(self, query: str, **shape: Any) -> pd.Series:
        """The one row of a query under `sql/intake/meaning/`."""
        return self._query(query, shape).frame(self.reading.db).iloc[0]

    def restate(self, query: str, **shape: Any) -> None:
        self.reading.db.execute(self._query(query, shape).text)

    def _query(self, query: str, shape: Mapping[str, Any]) -> Query:
        return Query(f"intake/meaning/{query}", shape={"table": self.table, **shape})

    def figures(self, expressions: str, where: str = "true") -> tuple[Any, ...]:
        sql = f"SELECT {expressions} FROM {self.table} WHERE _reason IS NULL AND ({where})"
        return self.reading.db.execute(sql).fetchall()[0]

    def update(self, changes: str, where: str = "true") -> None:
        self.reading.db.execute(f"UPDATE {self.table} SET {changes} WHERE {where}")

    def multiply(self, columns: Sequence[str], factor: float) -> None:
        if factor != 1:
            self.update(", ".join(f"{name} = {name} * {factor!r}" for name in columns))

    def note(self, text: str) -> None:
        self.log.note(f"{self.title}: {text}")

    def warn(self, text: str) -> None:
        self.log.warn(f"{self.title}: {text}")

    def doubt(self, *texts: str) -> InputError:
        return InputError(f"{self.title}: {''.join(texts)}")

    def unused_headers(self) -> list[str]:
        """The columns of the first file that the study does not name."""
        reading = self.reading
        named = [header for column in reading.columns for header in column.headers]
        headers = read_headers(reading.db, reading.source, reading.setting, named)
        plain = list(map(folded, headers))
        return [h for h in headers if folded(h) not in map(folded, named) and plain.count(folded(h)) == 1]

    def read_also(self, columns: Sequence[Column]) -> str:
        """Reads more columns of the same rows into a table, which joins on `_file` and `_line`."""
        reading = self.reading
        read_input(reading.db, f"{reading.table}_also", reading.source, columns, reading.setting)
        return identifier(f"{reading.table}_also")

    def name_kinds(self, given: Mapping[str, str | None], usual: Mapping[str, str]) -> None:
        """Replaces each `_type` by its kind. `usual` lists, by kind, the words that need no mapping."""
        (codes,) = self.figures("list(DISTINCT _type)", "_type IS NOT NULL")
        mapped = {plain_code(code): kind for code, kind in given.items()}
        kinds = {code: mapped.get(code) or kind_of(code, usual) for code in sorted(codes or [])}
        if unknown := [code for code, kind in kinds.items() if kind is None]:
            raise self.doubt(
                f"{self.header('_type')} has codes whose meaning is not plain: "
                f"{', '.join(unknown[:CODES_SHOWN])}. Under {self.setting}.levels.transaction_type, map each "
                f"to one of {', '.join(usual)}."
            )
        if kinds:
            cases = " ".join(f"WHEN {literal(code)} THEN '{kind}'" for code, kind in kinds.items())
            self.update(f"_type = CASE _type {cases} END")


def kind_of(code: str, usual: Mapping[str, str]) -> str | None:
    squeezed = "".join(words(code))
    return next((kind for kind, names in usual.items() if squeezed in (kind, *names.split())), None)
