"""The columns that a tariff reads, and how a caller's frame is brought to their types."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.factor_cleaning import as_number


class RiskError(InputError):
    """A risk that cannot be priced. `field` names the input at fault, and `row` counts from 0."""

    def __init__(self, field: str, problem: str, row: int = 0) -> None:
        super().__init__(field, problem, row)
        self.field, self.problem, self.row = field, problem, row

    def __str__(self) -> str:
        return f'"{self.field}": {self.problem}.'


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
                raise InputError(f'{where} has two columns named "{spelling}". Keep one.')
            if matches:
                found[name] = matches[0]
                break
    return found


def _tidied(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


def _folded(text: str) -> str:
    return _tidied(text).casefold()


def as_numbers(values: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(values):
        values = as_text(values)
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    unreadable = np.flatnonzero(values.notna().to_numpy() & ~np.isfinite(numbers))
    if len(unreadable):
        row = unreadable[0]
        raise InputError(
            f'The frame, row {row + 1:,}, column "{values.name}": "{values.iloc[row]}" is not a number.'
        )
    return pd.Series(numbers)


def as_text(values: pd.Series, known: Iterable[str] = ()) -> pd.Series:
    """Undoes what pandas does to a column of codes: `01053` read as 1053, `47.10` as 47.1, `TRUE` as True."""
    codes, distinct = pd.factorize(values)
    spellings = defaultdict(list)
    if not all(isinstance(value, str) for value in distinct):
        for level in known:
            number = as_number(level)
            spellings[level.casefold() if number is None else number].append(level)

    def written(value: object) -> str | None:
        if isinstance(value, str):
            return _tidied(value) or None
        number = as_number(str(value))
        found = spellings[str(value).casefold() if number is None else number]
        if len(found) > 1:
            raise InputError(
                f'The frame, column "{values.name}": {value} could be "{found[0]}" or "{found[1]}". '
                "Read the column as text."
            )
        return found[0] if found else str(value).removesuffix(".0")

    return pd.Series(np.array([*map(written, distinct), None], dtype=object)[codes], name=values.name)
