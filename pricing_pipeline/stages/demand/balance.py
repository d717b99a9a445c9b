"""Whether groups that are compared hold the same kinds of policy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.regression import Wald
from pricing_pipeline.modelling.splits import Split

FALSE_ALARMS = 0.001
"""The chance that a truly random test is called unbalanced, over all the variables."""
HARMLESS_GAP = 0.02
COLUMNS = ["variable", "largest_gap", "p_value", "balanced"]


def balance(variables: Sequence[Split], group: np.ndarray, stratum: np.ndarray) -> pd.DataFrame:
    """Pearson's test of each variable against the group, added over the strata. Group -1 is left out.

    `largest_gap` is the share of a group's offers that would have to change level for it to have the mix of
    the other groups.
    """
    compared = np.flatnonzero(group >= 0)
    groups, strata = group.max() + 1, stratum.max() + 1
    cell = stratum[compared] * groups + group[compared]
    rows = []
    for variable in variables:
        shape = (strata, groups, variable.size)
        counts = np.bincount(cell * variable.size + variable.codes[compared], minlength=int(np.prod(shape)))
        tables = [t[t.any(axis=1)][:, t.any(axis=0)] for t in counts.reshape(shape) if t.any()]
        tests, gaps = zip(*map(_compare, tables), strict=True)
        p_value = Wald(sum(t.chi_square for t in tests), sum(t.degrees for t in tests)).p_value
        alike = p_value >= FALSE_ALARMS / len(variables) or max(gaps) <= HARMLESS_GAP
        rows.append((variable.name, max(gaps), p_value, alike))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"balanced": bool})


def _compare(table: np.ndarray) -> tuple[Wald, float]:
    sizes, mix = table.sum(axis=1, keepdims=True), table.sum(axis=0)
    expected = sizes * mix / table.sum()
    # Without Mantel and Haenszel's factor, many small strata would add up to a false alarm.
    statistic = ((table - expected) ** 2 / expected).sum() * (1 - 1 / table.sum())
    test = Wald(float(statistic), (len(sizes) - 1) * (len(mix) - 1))
    gaps = np.abs(table / sizes - (mix - table) / (table.sum() - sizes)).sum(axis=1) / 2
    return test, float(gaps.max())
