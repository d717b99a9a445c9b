"""Writes the lines of a study file, with their comments."""

import json
import re
from collections.abc import Iterable, Sequence

DOUBT_MARK = "CHECK"
_PLAIN = re.compile(r"[\w.][\w./-]*( [\w./-]+)*")


def scalar(text: str) -> str:
    """Quoted where YAML needs it, or would read it as something other than text."""
    plain = _PLAIN.fullmatch(text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def one_or_more(texts: Sequence[str]) -> str:
    return scalar(texts[0]) if len(texts) == 1 else f"[{', '.join(map(scalar, texts))}]"


def comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def doubt(text: str) -> str:
    return comment(f"{DOUBT_MARK}: {text}.")


def setting(key: str, value: str, unsure: str = "") -> str:
    """`value` is already YAML."""
    return f"{scalar(key)}: {value}" + (f"  {doubt(unsure)}" if unsure else "")


def block(key: str, lines: Iterable[str]) -> list[str]:
    own = [f"  {line}" for line in lines]
    is_empty = all(line.lstrip().startswith("#") for line in own)
    return [f"{key}: {{}}" if is_empty else f"{key}:", *own]


def inputs(key: str, each: Sequence[Sequence[str]]) -> list[str]:
    """One input as a block, and several as a list."""
    if len(each) < 2:
        return block(key, each[0]) if each else []
    return block(key, (f"{'  ' if n else '- '}{line}" for own in each for n, line in enumerate(own)))
