"""An exposure base: the premium is in proportion to it, through the number of claims or their cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.solver import Problem
from pricing_pipeline.modelling.options import Options
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.model import smoothed


def with_frequency_shares(
    candidates: Sequence[Candidate], problems: Sequence[Problem], settings: Options
) -> list[Candidate]:
    """The frequency's own power of each size, and 1 less the severity's, averaged by their precisions."""
    counted = problems[-1].family.name != "tweedie"
    fits = [smoothed(problem, candidates, settings)[0] for problem in problems] if counted else []

    def share(size: Candidate, span: slice) -> float:
        if not fits:
            return 0.0
        slopes = [np.diff(fit.effects[span][[0, -1]]).item() / np.ptp(size.values) for fit in fits]
        weights = [fit.information[0, span] for fit in fits]
        precisions = [w @ (size.values - np.average(size.values, weights=w)) ** 2 + 1e-9 for w in weights]
        return float(np.clip(np.average([slopes[0], 1 - slopes[1]], weights=precisions), 0, 1).round(3))

    return [
        replace(each, frequency_share=share(each, span)) if each.is_proportional else each
        for each, span in zip(candidates, problems[0].design.spans[1:], strict=True)
    ]


def offset_by_size(experience: Experience, candidates: Sequence[Candidate]) -> Experience:
    for each in candidates:
        if (share := each.frequency_share) is not None:
            sizes = each.numbers / np.median(each.numbers)
            experience = replace(
                experience,
                relativity=experience.relativity * sizes**share,
                severity_relativity=experience.severity_relativity * sizes ** (1 - share),
            )
    return experience
