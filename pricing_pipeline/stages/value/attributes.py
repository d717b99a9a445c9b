"""The attributes that explain value and durations, as groups and as the columns of a regression."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.labels import MISSING_LEVEL

HELD, NOT_HELD = "held", "not held"
PER_UNIT = "per unit"
EVERYONE = "all"
SURVIVAL_NAMES = ("duration", "event", "entry", EVERYONE)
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
    setting: str = ""
    """The study key that names it."""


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


def with_stored_names(attributes: Iterable[Attribute], taken: Iterable[str]) -> list[Attribute]:
    """The users' names, with a suffix where a column already has one. DuckDB ignores case."""
    used, named = {name.casefold() for name in taken}, []
    for attribute in attributes:
        name = attribute.name
        while name.casefold() in used:
            name += "_factor"
        used.add(name.casefold())
        named.append(replace(attribute, name=name))
    return named


def groups_of(frame: pd.DataFrame, attribute: Attribute) -> pd.Categorical:
    """A few groups in reading order: quartiles of a number, or the commonest levels."""
    held = _held(frame, attribute)
    codes, distinct = pd.factorize(frame[attribute.name].where(held))
    counts = pd.Series(np.bincount(codes[codes >= 0], minlength=len(distinct)), np.asarray(distinct))
    labels, order = (_quartiles if attribute.numeric else _commonest)(counts)
    names = pd.Index(dict.fromkeys([*order, OTHER_LEVELS, MISSING_LEVEL, NOT_HELD]))
    # The code of a blank is -1, which picks the last label.
    groups = np.where(held, names.get_indexer([*labels, MISSING_LEVEL])[codes], names.get_loc(NOT_HELD))
    used = np.bincount(groups, minlength=len(names)) > 0
    return pd.Categorical.from_codes((used.cumsum() - 1)[groups], names[used])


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


def term_labels(terms: pd.DataFrame) -> list[str]:
    return [
        f"{term.factor}, {term.level}"
        if term.level == PER_UNIT
        else f"{term.factor}: {term.level} vs {term.reference}"
        for term in terms.itertuples()
    ]


def _held(frame: pd.DataFrame, attribute: Attribute) -> np.ndarray:
    return (frame[attribute.held_in] == HELD).to_numpy() if attribute.held_in else np.ones(len(frame), bool)


def _quartiles(counts: pd.Series) -> tuple[list[str], list[str]]:
    """The label of each distinct value, and the labels in order."""
    rising = counts.sort_index()
    values, ends = rising.index.to_numpy(dtype=float), np.arange(len(counts))
    if len(values) > NUMERIC_GROUPS:
        shares = np.arange(1, NUMERIC_GROUPS + 1) / NUMERIC_GROUPS
        ends = np.unique(np.searchsorted(rising.cumsum(), shares * counts.sum()))
    order = [
        f"{low:.12g}" if low == high else f"{low:.8g} to {high:.8g}"
        for low, high in zip(values[np.r_[0, ends + 1][:-1]], values[ends], strict=True)
    ]
    return [order[n] for n in np.searchsorted(values[ends], counts.index.to_numpy(dtype=float))], order


def _commonest(counts: pd.Series) -> tuple[list[str], list[str]]:
    common = set(counts.sort_index().nlargest(MOST_LEVELS).index)
    return [level if level in common else OTHER_LEVELS for level in counts.index], sorted(common)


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
