"""A small cover leans on what the other covers say of the same factors, as far as its own claims agree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.solver import Problem
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.model import smoothed
from pricing_pipeline.modelling.search.selection import Residual
from pricing_pipeline.quoting.terms import CoverTariff

# The prior mean and spread of the power to which the others' relativities are raised.
USUAL_POWER, POWER_SPREAD = 0.4, 0.4
# The cover's own claims must put that power this many standard errors above zero.
LEAST_Z = 1.0
TURNS = 2


def leaning(
    candidates: Sequence[Candidate],
    problem: Problem,
    rows: pd.DataFrame,
    others: CoverTariff,
    settings: Options,
) -> list[Candidate]:
    """`problem` is the cover's own frequency. One power serves all factors, so a few claims can tell it."""
    terms, shared = {term.name: term for term in others.terms}, []
    for each in candidates:
        logs = np.zeros(len(rows))
        if each.name in terms and not (each.is_fixed.any() or each.is_control or each.is_proportional):
            logs = np.log(terms[each.name].look_up(rows).row_frequency)
        sums, counts = (np.bincount(each.codes, values, each.size) for values in (logs - logs.mean(), None))
        shared.append(sums / np.maximum(counts, 1))
    direction, power = np.concatenate([[0.0], *shared]), USUAL_POWER
    if not direction.any():
        return list(candidates)

    def leant() -> list[Candidate]:
        return [replace(each, lean=power * logs) for each, logs in zip(candidates, shared, strict=True)]

    for _ in range(TURNS):
        residual = Residual(*smoothed(problem, leant(), settings))
        information = direction @ residual.information @ direction
        score = direction @ residual.score + power * information
        power = min((score + USUAL_POWER / POWER_SPREAD**2) / (information + POWER_SPREAD**-2), 1.0)
    return leant() if score > LEAST_Z * np.sqrt(information) else list(candidates)
