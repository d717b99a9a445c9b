"""The one place where users' text is made safe to stand in SQL."""

import glob
from collections.abc import Iterable
from pathlib import Path


def identifier(name: str) -> str:
    """A user's column name, made safe to stand in SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """Text made safe to stand in SQL, for the few places that take no bound parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def identifiers(names: Iterable[str]) -> str:
    return ", ".join(map(identifier, names))


def file_literal(path: Path) -> str:
    """One file's path, for the functions that would take `*` or `[` in it as a pattern."""
    return literal(glob.escape(str(path.absolute())))
