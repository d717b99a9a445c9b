"""Ranks the factors of any frequency model, by shuffling each in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling import scores
from pricing_pipeline.modelling.experience import Experience

MOST_IMPORTANCE_ROWS = 10_000


@dataclass(frozen=True)
class Challenger:
    name: str
    predict: Callable[[pd.DataFrame], np.ndarray]
    """Before the zone's relativity and any other that is known."""
    description: str
    cv_deviance: float = np.nan
    model: str = "frequency"
    """What it predicts."""


def thinned(counts: np.ndarray, among: np.ndarray, most: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `most` of the rows, and how many each stands for. Claimants get up to half the places."""
    rng = np.random.default_rng(seed)
    claimed, clear = np.flatnonzero(among & (counts > 0)), np.flatnonzero(among & (counts == 0))
    places = min(len(claimed), max(most // 2, most - len(clear)))
    strata = ((claimed, places), (clear, min(len(clear), most - places)))
    rows = np.concatenate([rng.choice(stratum, size, replace=False) for stratum, size in strata])
    weights = np.concatenate([np.full(size, len(stratum) / max(size, 1)) for stratum, size in strata])
    return np.sort(rows), weights[np.argsort(rows)]


def importance(
    models: Sequence[Challenger],
    rows: pd.DataFrame,
    names: Sequence[str],
    shuffled_names: Sequence[str],
    experience: Experience,
    among: np.ndarray,
    seed: int,
) -> pd.DataFrame:
    """How much each model's mean deviance rises when one factor is shuffled."""
    chosen, times = thinned(experience.counts, among, MOST_IMPORTANCE_ROWS, seed)
    sample, counts = rows.iloc[chosen][list(names)], experience.counts[chosen]
    exposure = (experience.exposure * experience.relativity)[chosen]
    donors = np.random.default_rng(seed).choice(len(chosen), len(chosen), p=times / times.sum())

    def deviance(model: Challenger, frame: pd.DataFrame) -> float:
        return np.average(scores.poisson_deviances(counts, model.predict(frame) * exposure), weights=times)

    found = []
    for model in models:
        intact = deviance(model, sample)
        for name in shuffled_names:
            shuffled = sample.copy()
            shuffled[name] = sample[name].array[donors]
            found.append((model.name, name, deviance(model, shuffled) - intact))
    table = pd.DataFrame(found, columns=["model", "factor", "importance"])
    return table.assign(
        rank=table.groupby("model")["importance"].rank(method="min", ascending=False).astype(int)
    )
