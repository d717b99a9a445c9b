"""Sets the judged tariff against its challengers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.validation import scores
from pricing_pipeline.stages.tariff.validation.importance import Challenger, importance


@dataclass(frozen=True)
class Judgement:
    fits: pd.DataFrame
    lift: pd.DataFrame
    importance: pd.DataFrame


def judge(fit: CoverFit, rows: pd.DataFrame, seed: int) -> Judgement:
    """On the hold-out or, if there is none, on the training rows."""
    experience, candidates = fit.experience, fit.structure.candidates
    *_, sample = fit.samples.values()
    names = [candidate.name for candidate in candidates]
    judged = rows.loc[sample, names]
    rivals = []
    if (
        fit.settings.challengers
        and not all(c.is_control for c in candidates)
        and experience.counts[fit.train].sum() >= FEWEST_CLAIMS
    ):
        # scikit-learn is slow to import.
        from pricing_pipeline.stages.tariff.validation import challengers

        inputs = rows, candidates, experience, fit.train, seed
        rivals = [*challengers.trees(*inputs), challengers.boosting(*inputs)]
    rates = {rival.name: experience.relativity.copy() for rival in rivals}
    for rival in rivals:
        rates[rival.name][sample] *= rival.predict(judged)

    def frequency(frame: pd.DataFrame) -> np.ndarray:
        return fit.judged.tariff.price(frame)["frequency"].to_numpy()

    models = [Challenger("tariff", frequency, ""), *rivals]
    return Judgement(
        scores.model_scores(fit, rivals, rates, seed),
        scores.lift_curves(fit, rates),
        importance(models, rows, candidates, experience, sample, seed),
    )
