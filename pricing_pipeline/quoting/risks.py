"""The columns that a tariff reads, and how a caller's frame is brought to their types."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricing_pipeline.errors import InputError
from pricing_pipeline.quoting.codes import Codes, tidied
from pricing_pipeline.study.codes import NULL_MARKS


class RiskError(InputError):
    """A risk that cannot be priced. `field` names the input at fault, and `row` counts from 0."""

    def __init__(self, field: str, problem: str, row: int = 0) -> None:
        super().__init__(field, problem, row)
        self.field, self.problem, self.row = field, problem, row

    def __str__(self) -> str:
        return f'"{self.field}": {self.problem}.'


class ColumnError(RiskError):
    """An input is absent, or is given twice. The problem is the whole message."""

    def __str__(self) -> str:
        return self.problem


class Input(BaseModel, frozen=True, extra="forbid"):
    column: str
    """Its header in the user's files. Its name in the tariff is accepted too."""
    kind: Literal["number", "text"]


def find_headers(inputs: Mapping[str, Input], headers: Iterable[str], where: str) -> dict[str, str]:
    """The header of each input that the risks have. An exact match wins over one in another case."""
    given = list(headers)
    taken = {wanted.column.casefold() for wanted in inputs.values()}
    found = {}
    for name, wanted in inputs.items():
        for spelling in [wanted.column] if name.casefold() in taken else [wanted.column, name]:
            loose = [header for header in given if _folded(header) == _folded(spelling)]
            matches = [header for header in loose if header == spelling] or loose
            if len(matches) > 1:
                raise ColumnError(spelling, f'{where} has two columns named "{spelling}". Keep one.')
            if matches:
                found[name] = matches[0]
                break
    return found


def _folded(text: str) -> str:
    return tidied(text).casefold()


def as_numbers(values: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(values):
        positions, distinct = pd.factorize(values)
        texts = [None if (text := str(x).strip()) in ("", *NULL_MARKS) else text for x in distinct]
        values = pd.Series(np.array([*texts, None], dtype=object)[positions], name=values.name)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unreadable = np.flatnonzero(values.notna().to_numpy() & ~np.isfinite(numbers))
    if len(unreadable):
        row = unreadable[0]
        raise InputError(
            f'The frame, row {row + 1:,}, column "{values.name}": "{values.iloc[row]}" is not a number.'
        )
    return pd.Series(numbers)


def as_text(values: pd.Series, known: Codes) -> pd.Series:
    positions, distinct = pd.factorize(values)
    try:
        texts = [known.of_text(x) if isinstance(x, str) else known.of_value(x) for x in distinct]
    except ValueError as error:
        raise InputError(f'The frame, column "{values.name}": {error}. Read the column as text.') from None
    return pd.Series(np.array([*texts, None], dtype=object)[positions], name=values.name)
