"""Fast main-effects fits, for the stages that need a tariff of their own.

`rows` holds `exposure`, `claim_count` and the factors. With `policy_id`, a policy's rows share a fold. A
`year` is a control. With
`modelled_amount`, `ultimate` and `flat_amount`, severity is fitted too; without them each claim costs 1.
`offset` is a known relativity of each row's frequency, and `severity_offset` of its cost per claim.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience, multiples
from pricing_pipeline.modelling.options import Factor, Options
from pricing_pipeline.modelling.pricing.assembly import assemble
from pricing_pipeline.modelling.pricing.models import default_models, refit_models
from pricing_pipeline.modelling.search.shortlist import search
from pricing_pipeline.quoting.terms import CoverTariff


@dataclass(frozen=True)
class MainEffects:
    tariff: CoverTariff
    """Fitted and balanced on the `learn_on` rows."""
    frequency: np.ndarray
    """At each row's own year and other controls."""
    premium: np.ndarray
    """As quoted. Both are annual, for every row, with the offset."""
    severity: np.ndarray
    """At each row's own controls, without its offset."""
    warnings: list[str]
    released: Callable[..., CoverTariff]
    """Refits the same levels on all rows, with the offsets that it is given."""


def fit_main_effects(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    settings: Options | None = None,
    *,
    learn_on: np.ndarray | None = None,
    offset: np.ndarray | None = None,
    severity_offset: np.ndarray | None = None,
    seed: int = 0,
) -> MainEffects:
    """Poisson times Gamma, banded, smoothed and selected as the full tariff is, but with no pairs."""
    settings = (settings or Options()).model_copy(update={"max_interactions": 0, "interactions": []})
    everything = np.ones(len(rows), dtype=bool)
    train = everything if learn_on is None else np.asarray(learn_on, dtype=bool)
    experience = Experience.of(rows, train, offset, seed, severity_offset)
    structure, listed = search(rows, factors, experience, train, settings)
    design = structure.design(experience.fold)
    models = default_models(structure, design.take(train), experience.take(train))
    priced = assemble(structure, design, models, experience, train)

    def released(offset: np.ndarray | None = None, severity_offset: np.ndarray | None = None) -> CoverTariff:
        whole = replace(
            experience,
            relativity=multiples(offset, len(rows)),
            severity_relativity=multiples(severity_offset, len(rows)),
        )
        return assemble(
            structure, design, refit_models(structure, design, whole, models), whole, everything
        ).tariff

    return MainEffects(
        priced.tariff,
        priced.frequency,
        priced.quoted()[1] + priced.tariff.flat_load,
        priced.modelled / priced.frequency / multiples(severity_offset, len(rows)),
        listed.warnings,
        released,
    )
