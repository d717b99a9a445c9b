"""The flags on rows that could not be priced exactly as they were given."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.levels import Bands, Groups
from pricing_pipeline.quoting.preparation import LOOKED_UP, OUT_OF_RANGE

SEPARATOR = "; "
UNKNOWN_SOURCE = "source is unknown: standard commission"
NOTHING_COVERED = "the deductible and limit leave no cost: priced at next to nothing"
UNCHANGED = (LOOKED_UP, OUT_OF_RANGE)
"""The origins of values that the cleaning did not replace. The rating tables flag those out of range."""

Flags = Mapping[str, np.ndarray]
"""Each fallback's text, and the rows that it applies to."""


def cleaned(factor: str, how: str) -> str:
    return f"{factor} is blank or invalid, and cleaned as in the study: {how}"


def known_range(levels: Bands | Curve) -> tuple[float, float] | None:
    """A value outside it is flagged."""
    return levels.observed or ((levels.knots[0], levels.knots[-1]) if isinstance(levels, Curve) else None)


def beyond(levels: Bands | Curve, lowest: float, highest: float) -> str:
    how = "in the nearest band"
    if isinstance(levels, Curve):
        how = "at the end of the curve" if levels.beyond == "flat" else "by continuing the curve"
    return f"{levels.factor} is outside the book's {lowest:.10g} to {highest:.10g}: priced {how}"


def not_positive(name: str) -> str:
    return f"{name} is zero or less: priced as a blank"


def stood_in(name: str, amount: float) -> str:
    return f"{name} is blank: priced as {amount:.10g}"


def new_level(levels: Groups) -> str:
    how = f"by its {levels.parent}" if levels.parent else "as a level with no experience"
    return f"{levels.factor} is blank or unknown: priced {how}"


def unseen(factor: str, usual: str | float) -> str:
    return f"{factor} is blank or unknown: priced as {usual if isinstance(usual, str) else f'{usual:.10g}'}"


def describe(flags: Flags, rows: int) -> pd.Categorical:
    """Each row's fallbacks as one text, which is empty where there was none."""
    texts = [""]
    codes = np.zeros(rows, dtype=np.int32)
    for text, flagged in flags.items():
        if not flagged.any():
            continue
        before, positions = np.unique(codes[flagged], return_inverse=True)
        codes[flagged] = len(texts) + positions
        texts += [f"{texts[code]}{SEPARATOR}{text}" if code else text for code in before]
    return pd.Categorical.from_codes(codes, texts)


def split(described: pd.Categorical) -> Flags:
    """The reverse of `describe`."""
    used = described.remove_unused_categories()
    parts = [text.split(SEPARATOR) for text in used.categories]
    texts = dict.fromkeys(text for each in parts for text in each if text)
    return {text: np.array([text in each for each in parts])[used.codes] for text in texts}
