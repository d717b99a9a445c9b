"""Fast main-effects fits, for the stages that need a tariff of their own.

`rows` holds `exposure`, `claim_count` and the factors. With `policy_id`, a policy's rows share a fold. A
`year` is a control. With
`modelled_amount`, `ultimate` and `flat_amount`, severity is fitted too; without them each claim costs 1.
`offset` is a known relativity of each row's frequency, and `severity_offset` of its cost per claim.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience, multiples
from pricing_pipeline.modelling.options import Factor, Options
from pricing_pipeline.modelling.pricing.assembly import Priced, assemble
from pricing_pipeline.modelling.pricing.models import default_models, refit_models
from pricing_pipeline.modelling.search.shortlist import search
from pricing_pipeline.modelling.search.structure import FEWEST_CLAIMS
from pricing_pipeline.quoting.terms import CoverTariff

SMALL_COVER = 2500
"""With fewer training claims than this, a cover may borrow from the others."""
MOST_BORROWED_ROWS = 150_000


@dataclass(frozen=True)
class MainEffects:
    priced: Priced
    """Fitted and balanced on the `learn_on` rows."""
    severity_offset: np.ndarray
    warnings: list[str]
    released: Callable[..., CoverTariff]
    """Refits the same levels on all rows, with the offsets that it is given."""

    @property
    def tariff(self) -> CoverTariff:
        return self.priced.tariff

    @property
    def frequency(self) -> np.ndarray:
        """At each row's own year and other controls."""
        return self.priced.frequency

    @property
    def premium(self) -> np.ndarray:
        """As quoted. Both are annual, for every row, with the offset."""
        return self.priced.quoted()[1] + self.tariff.flat_load

    @property
    def severity(self) -> np.ndarray:
        """At each row's own controls, without its offset."""
        return self.priced.modelled / self.priced.frequency / self.severity_offset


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
    plain = replace(
        experience, relativity=multiples(None, len(rows)), severity_relativity=multiples(None, len(rows))
    )

    def released(offset: np.ndarray | None = None, severity_offset: np.ndarray | None = None) -> CoverTariff:
        whole = plain.times(offset, severity_offset)
        return assemble(
            structure, design, refit_models(structure, design, whole, models), whole, everything
        ).tariff

    return MainEffects(priced, experience.severity_relativity, listed.warnings, released)


def other_covers(
    own: pd.DataFrame, others: Sequence[pd.DataFrame], factors: Mapping[str, Factor], seed: int
) -> CoverTariff | None:
    """The frequency relativities that the other covers share, if they know more than `own` does.

    Only training rows are learnt from. Each cover is offset by its own mean frequency.
    """
    learnt = [each[each["sample"] == "train"] for each in others]
    learnt = [each for each in learnt if each["claim_count"].sum() >= FEWEST_CLAIMS]
    if sum(each["claim_count"].sum() for each in learnt) <= own["claim_count"] @ (own["sample"] == "train"):
        return None
    share = min(MOST_BORROWED_ROWS / sum(map(len, learnt)), 1)
    parts = [
        each.sample(frac=share, random_state=seed).assign(
            _mean=each["claim_count"].sum() / each["exposure"].sum()
        )
        for each in learnt
    ]
    columns = [name for name in (*factors, "policy_id", "year", "exposure", "claim_count") if name in own]
    rows = pd.concat(
        [each[[*columns, "_mean"]] for each in (*parts, own.assign(_mean=1.0))], ignore_index=True
    )
    learn_on = np.arange(len(rows)) < len(rows) - len(own)
    return fit_main_effects(
        rows, factors, learn_on=learn_on, offset=rows["_mean"].to_numpy(), seed=seed
    ).tariff
