"""Sets the judged tariff against its challengers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import sharing_cores, side_by_side, uncopied
from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.validation import scores
from pricing_pipeline.stages.tariff.validation.importance import Challenger, importance


@dataclass(frozen=True)
class Judgement:
    fits: pd.DataFrame
    lift: pd.DataFrame
    importance: pd.DataFrame
    warnings: list[str]


def judge(fit: CoverFit, rows: pd.DataFrame, seed: int) -> Judgement:
    """On the hold-out or, if there is none, on the training rows."""
    experience, candidates = fit.experience, fit.structure.candidates
    *_, sample = fit.samples.values()
    large = [each.name for each in fit.structure.large]
    names = [*(each.name for each in candidates), *large]
    rated = [*(each.name for each in candidates if not each.is_control), *large]
    # Without counts, the losses are counted in mean claims.
    unit = (
        1.0
        if experience.counted
        else experience.amounts[fit.train].sum() / experience.counts[fit.train].sum()
    )
    counting = (
        experience
        if experience.counted
        else replace(
            experience,
            counts=experience.amounts / unit,
            relativity=experience.relativity * experience.severity_relativity,
        )
    )
    counted_model = "frequency" if experience.counted else "pure_premium"
    trials: list[Callable[[], list[Challenger]]] = []
    if fit.settings.challengers and rated and experience.counts[fit.train].sum() >= FEWEST_CLAIMS:
        # scikit-learn is slow to import.
        from pricing_pipeline.stages.tariff.validation import challengers

        models = fit.judged_models
        features = challengers.Features(
            rows,
            candidates,
            fit.structure.large,
            experience.fold,
            (models.frequency if experience.counted else models.premium_fits[0]).problem.large,
        )
        inputs = counting, fit.train, seed
        trials = [
            lambda: challengers.trees(features, *inputs),
            lambda: [challengers.boosting(features, *inputs)],
        ]
        if experience.counted:
            costed = replace(features, effects=models.severity.problem.large)
            trials.append(lambda: [challengers.severity_boosting(costed, *inputs)])

    def tried(trial: Callable[[], list[Challenger]]) -> list[tuple[Challenger, np.ndarray]]:
        with sharing_cores(len(rows)):
            return [(each, each.predict(rows.iloc[uncopied(sample)][names])) for each in trial()]

    counters, rivals, rates, costs, warnings = [], [], {}, None, []
    for each, rate in chain(*side_by_side(len(rows), trials, tried)):
        if each.model == "severity":
            costs = each
            rates["severity", each.name] = experience.severity_relativity[uncopied(sample)] * rate
        else:
            counters.append(each)
            rivals.append(replace(each, model=counted_model))
            rates[counted_model, each.name] = unit * (counting.relativity[uncopied(sample)] * rate)
    if costs:
        warnings = challengers.outdone(
            experience, fit.train, fit.judged.frequency, rates["frequency", costs.name]
        )
        rates["pure_premium", costs.name] = rates["frequency", costs.name] * rates["severity", costs.name]
        rivals += [
            costs,
            replace(costs, model="pure_premium", description="Its frequency times its severity."),
        ]

    def tariff(frame: pd.DataFrame) -> np.ndarray:
        column = "frequency" if experience.counted else "technical_premium"
        return fit.judged.tariff.price(frame)[column].to_numpy() / unit

    return Judgement(
        scores.model_scores(fit, rivals, rates, seed),
        scores.lift_curves(fit, rates),
        importance([Challenger("tariff", tariff, ""), *counters], rows, names, rated, counting, sample, seed),
        warnings,
    )
