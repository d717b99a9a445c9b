"""The attributes that explain value and durations, as groups and as the columns of a regression."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.study.factors import MISSING_LEVEL

HELD, NOT_HELD = "held", "not held"
PER_UNIT = "per unit"
OTHER_LEVELS = "other levels"
MOST_LEVELS = 12
NUMERIC_GROUPS = 4
# A column is dropped when the earlier ones leave less than this share of its variance unexplained.
ALIASED_BELOW = 1e-9


@dataclass(frozen=True)
class Attribute:
    name: str
    numeric: bool = False
    held_in: str | None = None
    """For an attribute of a contract, the column that says whether the product is `HELD`."""
    header: str = ""
    """Its column in the user's file."""


@dataclass(frozen=True)
class Term:
    factor: str
    level: str
    reference: str | None = None
    """The level that it is compared with."""


@dataclass(frozen=True)
class Design:
    matrix: np.ndarray
    terms: list[Term]
    aliased: list[Term]
    """Left out, because earlier terms already say the same."""


def stored_names(headers: Iterable[str], taken: Iterable[str]) -> list[str]:
    """The users' names, with a suffix where a column already has one. DuckDB ignores case."""
    used, names = {name.casefold() for name in taken}, []
    for name in headers:
        stored = name
        while stored.casefold() in used:
            stored += "_factor"
        used.add(stored.casefold())
        names.append(stored)
    return names


def groups_of(frame: pd.DataFrame, attribute: Attribute) -> pd.Categorical:
    """A few groups in reading order: quartiles of a number, or the commonest levels."""
    held = _held(frame, attribute)
    values = frame[attribute.name].where(held)
    labels, order = _quartiles(values) if attribute.numeric else _commonest(values)
    labels = labels.where(values.notna(), MISSING_LEVEL).where(held, NOT_HELD)
    categories = list(dict.fromkeys([*order, OTHER_LEVELS, MISSING_LEVEL, NOT_HELD]))
    return pd.Categorical(labels, categories).remove_unused_categories()


def design(frame: pd.DataFrame, attributes: Sequence[Attribute]) -> Design:
    """A column per number and per level. An unknown value has a level; a product not held has none here,
    since the attribute that says who holds it carries that difference."""
    columns: dict[Term, np.ndarray] = {}
    for attribute in attributes:
        columns |= _number(frame, attribute) if attribute.numeric else _levels(frame, attribute)
    matrix = np.column_stack([*columns.values(), np.empty((len(frame), 0))])
    kept = independent_columns(matrix)
    terms = list(columns)
    aliased = [term for n, term in enumerate(terms) if n not in kept and np.ptp(matrix[:, n]) > 0]
    return Design(matrix[:, kept], [terms[n] for n in kept], aliased)


def independent_columns(matrix: np.ndarray) -> list[int]:
    """The columns that vary, and that are no linear mix of earlier ones."""
    if not matrix.size:
        return []
    centred = matrix - matrix.mean(axis=0)
    left = centred.T @ centred
    variance, varies, kept = left.diagonal().copy(), np.ptp(matrix, axis=0) > 0, []
    for n in range(len(left)):
        if varies[n] and left[n, n] > ALIASED_BELOW * variance[n]:
            kept.append(n)
            left = left - np.outer(left[n], left[n]) / left[n, n]
    return kept


def describe_aliased(model: str, found: Design) -> list[str]:
    names = ", ".join(f"{term.factor} ({term.level})" for term in found.aliased)
    return [f"{model} leaves out {names}: earlier factors already say the same."] if names else []


def _held(frame: pd.DataFrame, attribute: Attribute) -> np.ndarray:
    return (frame[attribute.held_in] == HELD).to_numpy() if attribute.held_in else np.ones(len(frame), bool)


def _quartiles(values: pd.Series) -> tuple[pd.Series, list[str]]:
    known = values.dropna().to_numpy(dtype=float)
    tops = np.unique(known)
    if len(tops) <= NUMERIC_GROUPS:
        order = [f"{value:.12g}" for value in tops]
    else:
        shares = np.arange(1, NUMERIC_GROUPS + 1) / NUMERIC_GROUPS
        distinct, tops = tops, np.unique(np.quantile(known, shares, method="inverted_cdf"))
        bottoms = distinct[np.r_[0, np.searchsorted(distinct, tops[:-1]) + 1]]
        order = [
            f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
            for low, high in zip(bottoms, tops, strict=True)
        ]
    labels = np.array([*order, MISSING_LEVEL], dtype=object)[np.searchsorted(tops, values.astype(float))]
    return pd.Series(labels, values.index), order


def _commonest(values: pd.Series) -> tuple[pd.Series, list[str]]:
    counts = values.value_counts().sort_index()
    common = counts[counts > 0].nlargest(MOST_LEVELS).index
    order = [level for level in counts.index if level in common]
    return values.astype(object).where(values.isin(order), OTHER_LEVELS), order


def _number(frame: pd.DataFrame, attribute: Attribute) -> dict[Term, np.ndarray]:
    held = _held(frame, attribute)
    values = frame[attribute.name].astype(float).where(held)
    return {
        Term(attribute.name, PER_UNIT): (values - values.mean()).fillna(0).to_numpy(),
        Term(attribute.name, MISSING_LEVEL, "the mean"): (values.isna().to_numpy() & held).astype(float),
    }


def _levels(frame: pd.DataFrame, attribute: Attribute) -> dict[Term, np.ndarray]:
    groups = groups_of(frame, attribute)
    counts = groups.value_counts()
    if attribute.held_in:
        counts = counts.drop(NOT_HELD, errors="ignore")
    if counts.empty:
        return {}
    # The first level reads best as the reference, but a thin one would blur every comparison.
    reference = counts.index[counts >= counts.max() / 2][0]
    return {
        Term(attribute.name, level, reference): (groups == level).astype(float)
        for level in counts.index
        if level != reference
    }
