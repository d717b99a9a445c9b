"""Finds the level that a value of a text input means, though another program may have retyped it."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from pricing_pipeline.study.codes import NULL_MARKS, plain_code
from pricing_pipeline.study.factor_cleaning import as_number


def tidied(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip())


@dataclass(frozen=True)
class Codes:
    known: set[str]
    """The text that means something in the input: as a level, an area, or a code to look up."""

    @cached_property
    def retyped(self) -> dict[str, str]:
        """By its plain code, each level that the tariff itself holds as retyped, such as `3.0`."""
        suspects = sorted(code for code in self.known if "." in code or "," in code or "+" in code)
        return {plain: code for code in suspects if (plain := plain_code(code)) not in self.known}

    @cached_property
    def by_value(self) -> dict[float | str, list[str]]:
        """The levels that a program could have read as each number, or as true or false."""
        levels = defaultdict(list)
        for code in sorted(self.known):
            number = as_number(code)
            levels[code.casefold() if number is None else number].append(code)
        return dict(levels)

    def of_text(self, text: str) -> str | None:
        """None is a blank. An exact match comes first."""
        text = tidied(text)
        if text in self.known:
            return text or None
        if not text or text in NULL_MARKS:
            return None
        plain = plain_code(text)
        return self.retyped.get(plain, plain)

    def of_value(self, value: object) -> str:
        """Undoes the reading of `01053` as 1053, `47.10` as 47.1, or `TRUE` as True."""
        text = str(value)
        number = as_number(text)
        found = self.by_value.get(text.casefold() if number is None else number, [])
        if len(found) > 1:
            raise ValueError(f'{value} could be "{found[0]}" or "{found[1]}"')
        return found[0] if found else text.removesuffix(".0")
