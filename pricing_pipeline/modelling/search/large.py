"""The factors that are rated by credibility, level by level: those with many levels, or with a parent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.options import Factor
from pricing_pipeline.modelling.search.candidates import MOST_GROUPS, locate, starting_groups
from pricing_pipeline.quoting.levels import Groups


@dataclass(frozen=True)
class LargeFactor:
    factor: Factor
    levels: Groups
    """The last is for the values that the book never had. It is the base, unless the study names another."""
    codes: np.ndarray

    @property
    def name(self) -> str:
        return self.levels.factor

    @property
    def size(self) -> int:
        return self.levels.size


def large_factor(
    name: str, factor: Factor, column: pd.Series, train: np.ndarray, policy: np.ndarray
) -> LargeFactor | None:
    """None if the factor can have a column for each level, or if the study fixes some of them."""
    if factor.kind != "categorical" or factor.control or factor.relativities or factor.groups is not None:
        return None
    if not factor.parent and column.nunique(dropna=False) <= MOST_GROUPS:
        return None
    groups = starting_groups(name, factor, column, train, policy, pooled=False)[0].groups
    if not factor.parent and len(groups) <= MOST_GROUPS:
        return None
    levels = Groups(factor=name, groups=groups, has_unseen=True, parent=factor.parent, base=len(groups))
    if factor.base is not None:
        known = levels.model_copy(update={"has_unseen": False})
        levels = levels.model_copy(update={"base": locate(known, factor.base, "base")})
    return LargeFactor(factor, levels, levels.codes(column).astype(np.int32))
