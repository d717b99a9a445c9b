"""Bands of a number, as people write them."""

import math
import re

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
_INTERVAL = re.compile(rf"([\[(]){_NUMBER}[,;]{_NUMBER}([\])])")
_RANGE = re.compile(rf"{_NUMBER}(?:-|–|to|\.\.){_NUMBER}")
_ONE_SIDED = re.compile(rf"(<=|<|>=|>)?{_NUMBER}(\+?)")


def band(text: str) -> tuple[float, float] | None:
    """The lowest and highest value of a band, both included. None if the text is no band."""
    text = "".join(text.lower().split())
    if match := _INTERVAL.fullmatch(text):
        low, high = float(match[2]), float(match[3])
        return (low if match[1] == "[" else _above(low)), (high if match[4] == "]" else _below(high))
    if match := _RANGE.fullmatch(text):
        return float(match[1]), float(match[2])
    if (match := _ONE_SIDED.fullmatch(text)) and not (match[1] and match[3]):
        edge = float(match[2])
        return {
            "<": (-math.inf, _below(edge)),
            "<=": (-math.inf, edge),
            ">": (_above(edge), math.inf),
            ">=": (edge, math.inf),
            "+": (edge, math.inf),
            "": (edge, edge),
        }[match[1] or match[3]]
    return None


def _above(edge: float) -> float:
    return math.nextafter(edge, math.inf)


def _below(edge: float) -> float:
    return math.nextafter(edge, -math.inf)
