"""The comparisons that `rules` and `scope` are written in. They are parsed, never run as SQL."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from pricing_pipeline.quoting.portable_sql import number
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.study.codes import plain_code
from pricing_pipeline.study.factor_cleaning import as_number

_COMPARISON = re.compile(r'("[^"]+"|.+?)\s*(<=|>=|!=|==|=|<|>|\snot in(?=\s*\[)|\sin(?=\s*\[))\s*(.+)')
_SHIFTED = re.compile(r"(.+?)\s+([+-])\s+([\d.]+)")
_OPERATORS = {"==": "=", "!=": "<>", "in": "IN", "not in": "NOT IN"}
_FORMS = (
    "Write one comparison, such as `age >= 18`, `licence <= age - 16`, `use != 'taxi'` or `use in [a, b]`."
)


@dataclass(frozen=True)
class Condition:
    column: str
    operator: str
    values: tuple[str, ...] = ()
    other: str | None = None
    """The column compared with, if it is not values."""
    shift: float = 0
    quoted: bool = False

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.other is None else [self.column, self.other]

    @property
    def numeric(self) -> bool:
        """Whether, taken alone, it reads as a comparison of numbers."""
        if self.other is not None:
            return bool(self.shift) or self.operator not in ("=", "<>")
        return not self.quoted and not self.operator.endswith("IN")

    def sql(self, stored: Callable[[str], str], numeric: bool) -> str:
        if self.other is not None:
            right = identifier(stored(self.other)) + (f" + {number(self.shift)}" if self.shift else "")
        else:
            right = (
                f"({', '.join(number(float(v)) if numeric else literal(plain_code(v)) for v in self.values)})"
            )
        return f"{identifier(stored(self.column))} {self.operator} {right}"


def parse_condition(text: str) -> Condition:
    match = _COMPARISON.fullmatch(text.strip())
    if match is None:
        raise ValueError(f'"{text}" is not a comparison. {_FORMS}')
    column, sign, right = (part.strip() for part in match.groups())
    column, operator = column.strip('"'), _OPERATORS.get(sign, sign)
    if operator.endswith("IN"):
        values = tuple(value.strip().strip("'\"") for value in right[1:-1].split(","))
        if not right.endswith("]") or not all(values):
            raise ValueError(f'"{text}" does not end with a list of values. {_FORMS}')
        return Condition(column, operator, values)
    if re.fullmatch(r"'([^']|'')*'", right):
        return Condition(column, operator, (right[1:-1].replace("''", "'"),), quoted=True)
    if as_number(right) is not None:
        return Condition(column, operator, (right,))
    if _COMPARISON.fullmatch(right):
        raise ValueError(f'"{text}" holds several comparisons. {_FORMS}')
    if (shifted := _SHIFTED.fullmatch(right)) and (shift := as_number(shifted[2] + shifted[3])):
        return Condition(column, operator, other=shifted[1].strip('"'), shift=shift)
    return Condition(column, operator, other=right.strip('"'))
