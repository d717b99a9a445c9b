"""Reads a request for quotes, and refuses what is too large before parsing it."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from starlette.datastructures import QueryParams
from starlette.requests import ClientDisconnect, Request

from pricing_pipeline.errors import did_you_mean

MOST_BYTES = 1_000_000
MOST_RISKS = 1_000
MOST_FIELDS = 500
SWITCHES = ("quick", "explain")

Risk = dict[str, Any]
_SPACE = re.compile(r"[ \t\n\r]*")


@dataclass
class RefusalError(Exception):
    """A request that is at fault. `risk` counts from 0."""

    detail: str
    field: str | None = None
    risk: int | None = None
    status: int = HTTPStatus.UNPROCESSABLE_ENTITY


class _Pairs(list[tuple[str, Any]]):
    """A JSON object, with any repeated key kept."""


_DECODER = json.JSONDecoder(object_pairs_hook=_Pairs)


def read_options(query: QueryParams) -> dict[str, Any]:
    """A mistyped option is refused, since ignoring it would give another price than was asked for."""
    options: dict[str, Any] = {}
    for name, value in query.multi_items():
        if name == "cover":
            options.setdefault("covers", []).append(value)
        elif name not in SWITCHES:
            raise RefusalError(
                f'There is no option "{name}".{did_you_mean(name, [*SWITCHES, "cover"])}', name
            )
        elif value.lower() not in ("true", "false"):
            raise RefusalError(f'"{name}" is true or false, not "{value}".', name)
        else:
            options[name] = value.lower() == "true"
    return options


async def read_body(request: Request) -> bytes:
    declared = request.headers.get("content-length", "")
    size, chunks = int(declared) if declared.isdecimal() else 0, []
    if size <= MOST_BYTES:
        size = 0
        try:
            async for chunk in request.stream():
                if (size := size + len(chunk)) > MOST_BYTES:
                    break
                chunks.append(chunk)
        except ClientDisconnect:
            raise RefusalError("The body was cut short.", status=HTTPStatus.BAD_REQUEST) from None
    if size > MOST_BYTES:
        raise _too_large(f"A body may have {MOST_BYTES:,} bytes.")
    return b"".join(chunks)


def parse_risks(body: bytes) -> list[Risk]:
    try:
        text = body.decode().removeprefix("\ufeff").strip(" \t\n\r")
        given = _items(text) if text.startswith("[") else [_DECODER.decode(text)]
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise RefusalError(
            f"The body is not JSON in UTF-8: {cause}.", status=HTTPStatus.BAD_REQUEST
        ) from None
    return [_risk(pairs, position) for position, pairs in enumerate(given)]


def _items(text: str) -> list[object]:
    """The members of a JSON list, parsed one by one so that a long list is given up early."""
    items: list[object] = []
    position = _past_space(text, 1)
    while text[position:] != "]" if not items else text.startswith(",", position):
        if len(items) == MOST_RISKS:
            raise _too_large(f"A list may have {MOST_RISKS:,} risks.")
        item, end = _DECODER.raw_decode(text, _past_space(text, position + bool(items)))
        items.append(item)
        position = _past_space(text, end)
    if text[position:] != "]":
        raise json.JSONDecodeError("Expecting ',' or the end of the list", text, position)
    return items


def _past_space(text: str, position: int) -> int:
    found = _SPACE.match(text, position)
    return found.end() if found else position


def _risk(pairs: object, position: int) -> Risk:
    if not isinstance(pairs, _Pairs):
        raise RefusalError('A risk is an object, such as {"age": 40}.', risk=position)
    if len(pairs) > MOST_FIELDS:
        raise RefusalError(f"A risk may have {MOST_FIELDS} fields.", risk=position)
    risk = dict(pairs)
    if len(risk) < len(pairs):
        [(twice, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise RefusalError(f'"{twice}" is given twice. Keep one.', twice, position)
    for name, value in pairs:
        if isinstance(value, list) or (type(value) is float and not math.isfinite(value)):
            raise RefusalError(f'"{name}" must be text, a finite number or null.', name, position)
    return risk


def _too_large(limit: str) -> RefusalError:
    cure = "Send fewer risks at a time, or price a file with `pricing quote`."
    return RefusalError(f"{limit} {cure}", status=HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
