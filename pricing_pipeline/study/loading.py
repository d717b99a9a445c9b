"""Turns a study file into typed settings, or into a message that says what to change."""

import re
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.document import Document, Key
from pricing_pipeline.study.operations import OperatedStudy
from pricing_pipeline.study.settings import SettingError

FORMAT_VERSION = 1
MOST_ERRORS_SHOWN = 8

_PLAIN_WORDS = {
    "model_type": "expected a block of `key: value` settings",
    "dict_type": "expected a block of `key: value` settings",
    "list_type": "expected a list, such as [a, b]",
    "tuple_type": "expected a list, such as [a, b]",
    "string_type": "expected text",
    "float_parsing": "expected a number, written with a decimal point",
    "int_parsing": "expected a whole number",
    "bool_parsing": "expected true or false",
    "string_pattern_mismatch": "use only letters, digits and underscores",
}


def parse_study(document: Document, path: Path, keys: type[OperatedStudy]) -> OperatedStudy:
    version = str(document.content.get("format_version"))
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path.name}: format {version} comes from a later release. Upgrade pricing-pipeline."
        )
    content = {"name": re.sub(r"[^A-Za-z0-9_]", "_", path.stem), **document.content}
    try:
        return keys.model_validate(content, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems = dict.fromkeys(_describe(detail, document, path.name) for detail in error.errors())
        raise InputError("\n".join(list(problems)[:MOST_ERRORS_SHOWN])) from error


def _describe(detail: ErrorDetails, document: Document, file_name: str) -> str:
    cause = detail.get("ctx", {}).get("error")
    location = (*detail["loc"], *(cause.key if isinstance(cause, SettingError) else ()))
    # Pydantic's location also names union members and implied list positions; keep what the user wrote.
    key: Key = ()
    for part in location:
        if (*key, part) in document.lines:
            key = (*key, part)
    line = document.lines[key]
    if detail["type"] == "missing":
        key, problem = (*key, location[-1]), "this setting is required."
    elif cause is not None:
        problem = str(cause)
    else:
        expected = _PLAIN_WORDS.get(detail["type"], detail["msg"].replace("Input should be", "expected"))
        given = f', not "{detail["input"]}"' if isinstance(detail["input"], str) else ""
        problem = f"{expected}{given}."
    where = f", line {line}, {'.'.join(map(str, key))}" if key else ""
    return f"{file_name}{where}: {problem}"
