"""Writes quotes as CSV lines. A general writer spends most of a large quote's time redoing the same work:
here a risk's cells are joined once for all its covers, and each distinct price is formatted once."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.compute as pc

from pricing_pipeline.quoting.risk_files import Written

LINES_AT_ONCE = 60_000
_SPECIAL = ',"\r\n'
# What a spreadsheet takes for the start of a formula. A signed number is harmless.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_FORMULA_IN_LINE = r"(^|,)(\s*[=+\-@]|\t)"
_NUMBER = r"^\s*[+-][\d.,\x{a0}\x{202f} ]*([eE][+-]?\d+)?[%€]?$"


def header_line(names: Sequence[str]) -> bytes:
    return (",".join(_escaped(pyarrow.array(names, pyarrow.string())).to_pylist()) + "\n").encode()


def quote_lines(risks: Written, prices: pd.DataFrame) -> Iterator[pyarrow.Buffer]:
    """`risks` are text. `prices` has the same number of rows for each, in their order."""
    covers = len(prices) // len(risks)
    size = max(LINES_AT_ONCE // covers, 1)
    for first in range(0, len(risks), size):
        yield _lines(risks.slice(first, size), prices.iloc[first * covers : (first + size) * covers])


def _lines(risks: Written, prices: pd.DataFrame) -> pyarrow.Buffer:
    if isinstance(risks, pyarrow.Table):
        risks = _joined([_escaped(pyarrow.concat_arrays(column.chunks)) for column in risks.columns])
    elif pc.any(pc.match_substring_regex(risks, _FORMULA_IN_LINE)).as_py():
        rows = pc.split_pattern(risks, ",")
        risks = pc.binary_join(pyarrow.ListArray.from_arrays(rows.offsets, _inert(rows.values)), ",")
    repeated = risks.take(np.arange(len(risks)).repeat(len(prices) // len(risks)))
    ends = [""] * (prices.shape[1] - 1) + ["\n"]
    lines = _joined(
        [repeated, *(_as_text(prices[name], end) for name, end in zip(prices, ends, strict=True))]
    )
    return lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]


def _joined(cells: Sequence[pyarrow.Array]) -> pyarrow.Array:
    return pc.binary_join_element_wise(*cells, ",", null_handling="replace")


def _as_text(values: pd.Series, end: str) -> pyarrow.Array:
    codes, distinct = pd.factorize(values)
    texts = _escaped(pyarrow.array(np.asarray(distinct)).cast(pyarrow.string()))
    return pc.binary_join_element_wise(texts, end, "").take(codes)


def _inert(cells: pyarrow.Array) -> pyarrow.Array:
    """Text that starts like a formula gets an apostrophe in front, so that a spreadsheet does not run it."""
    starts = pc.match_substring_regex(cells, _FORMULA)
    if not pc.any(starts).as_py():
        return cells
    runs = pc.and_not(starts, pc.match_substring_regex(cells, _NUMBER))
    return pc.if_else(runs, pc.binary_join_element_wise("'", cells, ""), cells)


def _escaped(cells: pyarrow.Array) -> pyarrow.Array:
    """Only the cells that need quotes get them."""
    content = bytes(cells.buffers()[2] or b"")
    if any(mark in content for mark in b"=+-@\t\r"):
        cells = _inert(cells)
    if not any(mark in content for mark in _SPECIAL.encode()):
        return cells
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(cells, f"[{_SPECIAL}]"), quoted, cells)
