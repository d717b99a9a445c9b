"""Expected loss ratios by factor and by pair of factors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pricing_pipeline.study.factors import MISSING_LEVEL, Factor

PORTFOLIO = "portfolio"
MOST_BANDS = 10
MOST_LEVELS_SHOWN = 30


@dataclass(frozen=True)
class Banded:
    """A factor cut into few enough levels to tabulate."""

    name: str
    labels: list[str]
    codes: np.ndarray


def band_factors(policies: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Banded]:
    banded = []
    for name, factor in factors.items():
        known = policies[name].notna().to_numpy()
        values = policies[name][known]
        if factor.kind == "numeric":
            labels, codes = _bands(values.to_numpy(dtype=float))
        else:
            labels, codes = _levels(values, factor.levels)
        labels = labels if MISSING_LEVEL in labels else [*labels, MISSING_LEVEL]
        with_blanks = np.full(len(policies), labels.index(MISSING_LEVEL), dtype=np.int32)
        with_blanks[known] = codes
        banded.append(Banded(name, labels, with_blanks))
    return banded


def elr_by_factor(policies: pd.DataFrame, factors: list[Banded]) -> Iterator[pd.DataFrame]:
    for factor in [Banded(PORTFOLIO, ["all"], np.zeros(len(policies), dtype=np.int32)), *factors]:
        sums = _loss_ratios(policies, factor.codes)
        yield sums.assign(factor=factor.name, level=np.take(factor.labels, sums.index), position=sums.index)


def elr_by_pair(policies: pd.DataFrame, factors: list[Banded]) -> Iterator[pd.DataFrame]:
    for first, second in combinations(factors, 2):
        sums = _loss_ratios(policies, first.codes * len(second.labels) + second.codes)
        rows, columns = np.divmod(sums.index.to_numpy(), len(second.labels))
        yield sums.assign(
            factor=first.name,
            level=np.take(first.labels, rows),
            other_factor=second.name,
            other_level=np.take(second.labels, columns),
        )


def _loss_ratios(policies: pd.DataFrame, codes: np.ndarray) -> pd.DataFrame:
    counts = np.bincount(codes)
    held = np.flatnonzero(counts)
    current, technical, ratios = (
        np.bincount(codes, policies[name])[held] for name in ("current_premium", "technical_premium", "elr")
    )
    sums = {"policies": counts[held], "current_premium": current, "technical_premium": technical}
    return pd.DataFrame({**sums, "elr": technical / current, "mean_elr": ratios / counts[held]}, index=held)


def _bands(values: np.ndarray) -> tuple[list[str], np.ndarray]:
    distinct = lowest = np.unique(values)
    if len(distinct) > MOST_BANDS:
        lowest = np.unique(np.quantile(values, np.arange(MOST_BANDS) / MOST_BANDS, method="lower"))
    highest = np.append(distinct[np.searchsorted(distinct, lowest[1:]) - 1], distinct[-1:])
    for digits in range(4, 18):
        ends = [
            (_short(low, digits), _short(high, digits)) for low, high in zip(lowest, highest, strict=True)
        ]
        if len(set(ends)) == len(ends):
            break
    labels = [low if low == high else f"{low} to {high}" for low, high in ends]
    return labels, np.searchsorted(lowest, values, side="right") - 1


def _short(value: float, digits: int) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:,.{digits}g}"


def _levels(values: pd.Series, order: list[str] | None) -> tuple[list[str], np.ndarray]:
    sizes = values.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    shown = set(sizes.index[:MOST_LEVELS_SHOWN])
    labels = [level for level in dict.fromkeys([*(order or []), *sorted(shown)]) if level in shown]
    codes = pd.Index(labels).get_indexer(values)
    return [*labels, f"{len(sizes) - len(shown):,} other levels"], np.where(codes < 0, len(labels), codes)
