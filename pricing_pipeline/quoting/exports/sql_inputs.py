"""The steps of `tariff.sql` that read a risk's values, whatever types the database stores them in.

The three engines share no pattern matching and no cast that fails softly, so both are done by trimming.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.quoting.codes import Codes
from pricing_pipeline.quoting.portable_sql import InlineTables, case, first_known
from pricing_pipeline.sql_text import identifier, literal
from pricing_pipeline.study.codes import NULL_MARKS, plain_code

DIGITS = "'0123456789'"
EMPTY_ROW = "()"
"""How PostgreSQL writes the row that stands in for an absent column."""


def listed(texts: Iterable[str]) -> str:
    return ", ".join(map(literal, texts))


def text_column(name: str) -> str:
    return identifier(f"{name}__text")


def written(name: str, codes: Codes | None, *, optional: bool) -> str:
    """The value as trimmed text, which is null for a blank."""
    # SQLite would take the name of an absent column for a piece of text, were it not qualified.
    text = f"TRIM(CAST({'' if optional else 'numbered.'}{identifier(name)} AS VARCHAR))"
    marks = [mark for mark in NULL_MARKS if mark not in codes.known] if codes else [*NULL_MARKS, "nan", "NaN"]
    return case([(f"{text} NOT IN ({listed(['', *marks, *[EMPTY_ROW] * optional])})", text)])


def is_number(name: str) -> str:
    """Digits, with at most a sign, a point and an exponent of two digits."""
    text = f"LOWER({text_column(name)})"
    bare = f"REPLACE(LTRIM({text}, '+-'), '.', '')"
    middle, exponent = (
        f"RTRIM(LTRIM({bare}, {DIGITS}), {DIGITS})",
        f"LENGTH({bare}) - LENGTH(RTRIM({bare}, {DIGITS}))",
    )
    return "\n            AND ".join(
        [
            f"LTRIM({bare}, {DIGITS}) <> {bare} AND LENGTH({text}) < 100",
            f"SUBSTR({text}, 2, 1) NOT IN ('+', '-') AND {text} NOT LIKE '%.%.%' AND {text} NOT LIKE '%e%.%'",
            f"({middle} = '' OR {middle} IN ('e', 'e+', 'e-')",
            f"{exponent} IN (1, 2))",
        ]
    )


def level(name: str, codes: Codes, tables: InlineTables) -> str:
    """As `Codes.of_text`. It also knows what a database makes of a level that it stores in another type."""
    text = text_column(name)
    stem = f"RTRIM({text}, '0')"
    whole = f"SUBSTR({text}, 1, LENGTH({stem}) - 1)"
    digits = f"LTRIM({whole}, '-')"
    retyped = "\n            AND ".join(
        [
            f"({stem} LIKE '%_.' OR {stem} LIKE '%_,') AND {stem} <> {text}",
            f"{digits} <> '' AND LTRIM({digits}, {DIGITS}) = '' AND {text} NOT LIKE '--%'",
            f"(LENGTH({text}) - LENGTH({stem}) <> 3 OR LENGTH({digits}) > 3 OR {whole} = '0')",
        ]
    )
    exact = sorted(code for code in codes.known if code[-1:] == "0" and plain_code(code) != code)
    kept = [(f"{text} IN ({listed(exact)})", text)] if exact else []
    plain = f"CASE WHEN {stem} = '' THEN {text} ELSE {case([*kept, (retyped, whole)], text)} END"
    aliases = {alias: code for alias, code in _aliases(codes) if alias not in codes.known} | codes.retyped
    if not aliases:
        return plain
    return first_known([tables.look_up([plain], (([alias], code) for alias, code in aliases.items())), plain])


def _aliases(codes: Codes) -> Iterator[tuple[str, str]]:
    # Where all the codes are as wide, a narrower one has lost its zeros by being stored as a number.
    padded = len({len(code) for code in codes.known - {MISSING_LEVEL}}) == 1
    for value, (code, *others) in codes.by_value.items():
        if isinstance(value, str):
            if value in ("true", "false") and not others:
                yield value, code
            continue
        if padded and not others:
            yield repr(value).removesuffix(".0"), code
        for whole in (each for each in (code, *others) if each.endswith("0000") and each[0] in "123456789"):
            if whole.isdecimal():
                mantissa, exponent = f"{Decimal(whole).normalize():e}".split("e+")
                yield from ((f"{mantissa}{e}+{exponent:0>2}", whole) for e in "eE")
