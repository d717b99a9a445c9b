"""Brings one risk's values to the types of the tariff's inputs."""

import math
import re
from numbers import Number

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.codes import Codes
from pricing_pipeline.quoting.risks import RiskError
from pricing_pipeline.study.codes import NULL_MARKS

NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
LONGEST_SHOWN = 80
LONGEST_CODE_BITS = 256


def plain(value: object) -> object:
    """A value from a frame's row as Python's own, with None for each way of writing a blank."""
    if isinstance(value, np.generic):
        value = value.item()
    blank = value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value))
    return None if blank else value


def read_number(value: object, header: str) -> float | None:
    if isinstance(value, str):
        text = value.strip()
        if not text or text in NULL_MARKS:
            return None
        if not NUMBER.fullmatch(text):
            raise RiskError(header, f'"{text[:LONGEST_SHOWN]}" is not a number')
    elif value is None:
        return None
    elif isinstance(value, bool) or not isinstance(value, float | int | Number):
        raise RiskError(header, f"it needs a number, and has a {type(value).__name__}")
    try:
        number = float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        number = math.inf
    if not math.isfinite(number):
        raise RiskError(header, "it needs a finite number")
    return number


def read_code(codes: Codes, value: object, header: str) -> str | None:
    if isinstance(value, str):
        return codes.of_text(value)
    if value is None:
        return None
    if not isinstance(value, float | int | Number):
        raise RiskError(header, f"it needs text, and has a {type(value).__name__}")
    if value in (math.inf, -math.inf) or (isinstance(value, int) and value.bit_length() > LONGEST_CODE_BITS):
        raise RiskError(header, "it needs text, and has a number too large to be a code")
    try:
        return codes.of_value(value)
    except ValueError as error:
        raise RiskError(header, f"{error}. Give it as text") from None
