"""Expected loss ratios by factor and by pair of factors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pricing_pipeline.stages.intake.exploration.levels import cut_into_levels
from pricing_pipeline.study.factors import Factor

PORTFOLIO = "portfolio"


@dataclass(frozen=True)
class Banded:
    """A factor cut into few enough levels to tabulate."""

    name: str
    labels: list[str]
    codes: np.ndarray


def band_factors(policies: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Banded]:
    cuts = {
        name: cut_into_levels(policies[name], np.ones(len(policies)), f.levels) for name, f in factors.items()
    }
    return [Banded(name, levels.labels, levels.codes.astype(np.int32)) for name, levels in cuts.items()]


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
