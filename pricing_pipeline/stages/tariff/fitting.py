"""From a cover's rows to its tariff: the search and the choice of families, then the refit for release."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.design import Design
from pricing_pipeline.modelling.pricing.assembly import Priced, assemble
from pricing_pipeline.modelling.pricing.models import Contender, Models, choose_models, refit_models
from pricing_pipeline.modelling.search import collinearity
from pricing_pipeline.modelling.search.shortlist import Shortlist, search
from pricing_pipeline.modelling.search.structure import Structure
from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline.stages.tariff.settings import TariffSettings
from pricing_pipeline.study.factors import Factor


@dataclass(frozen=True)
class CoverFit:
    settings: TariffSettings
    structure: Structure
    shortlist: Shortlist
    design: Design
    train: np.ndarray
    contenders: list[Contender]
    experience: Experience
    judged_models: Models
    judged: Priced
    """Learnt and balanced on the training rows, with the zones of `experience`."""
    zoned: Callable[[str], Experience]
    """The experience with the zones of the `release`, out of fold, or with each row's own `zone`."""

    @cached_property
    def released_models(self) -> Models:
        """Made on first use, so that they take no memory while the judged ones are scored."""
        models = refit_models(self.structure, self.design, self.zoned("release"), self.judged_models)
        tweedie = models.tweedie and models.tweedie.without_rows()
        return Models(models.frequency.without_rows(), models.severity.without_rows(), tweedie)

    @cached_property
    def released(self) -> Priced:
        """Refitted and balanced on all rows, with the released zones."""
        models, everything = self.released_models, np.ones_like(self.train)
        return assemble(self.structure, self.design, models, self.zoned("zone"), everything)

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.shortlist.warnings)
        settings, terms = self.settings, self.released.tariff.terms
        warnings += [
            f"The {c.name} model failed to converge, and was not used." for c in self.contenders if c.failed
        ]
        if (
            count := sum(len(term.frequency) for term in terms[: len(terms) - len(self.structure.large)])
        ) > settings.max_relativities:
            warnings.append(
                f"The levels that cannot be merged come to {count} relativities, over max_relativities."
            )
        found = [{levels.factor for levels in term.levels} for term in terms]
        for first, second in settings.interactions:
            if {first, second} not in found:
                warnings.append(f"{first} x {second} has no table: no split of it is usable in this cover.")
        for coarse, fine in collinearity.nested(self.released_models.frequency, len(self.structure.mains)):
            warnings.append(
                f"The level of {fine} settles that of {coarse}, so the data cannot tell their relativities "
                "apart. Read the two tables together, or force one factor out."
            )
        for main in self.structure.rated:
            claims = np.bincount(main.merged.codes, self.experience.counts, main.merged.size)
            claimless = [
                label for label, count in zip(main.merged.levels.labels, claims, strict=True) if not count
            ]
            if claimless and not self.structure.penalised:
                warnings.append(
                    f"{main.merged.name} has no claims in {', '.join(claimless)}. An unpenalised premium "
                    "would be zero there, so it is shrunk towards the base level's."
                )
        return warnings

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """The rows of each sample that has any. The last is the one to judge on."""
        return {name: rows for name, rows in (("train", self.train), ("test", ~self.train)) if rows.any()}


def fit_cover(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    settings: TariffSettings,
    seed: int,
    others: CoverTariff | None = None,
) -> CoverFit:
    """`rows` is a cover's loss experience, with its factors and, if it has zones, their relativities.

    `others` is what the other covers say of the same factors, for a small cover to borrow.
    """
    train = (rows["sample"] == "train").to_numpy(dtype=bool)
    plain = Experience.of(rows, train, rows.get("_seen"), seed, rows.get("_paid"))

    def zoned(which: str) -> Experience:
        return plain.times(rows.get(f"{which}_relativity"), rows.get(f"_{which}_severity"))

    experience = zoned("train")
    structure, listed = search(rows, factors, experience, train, settings, others)
    design = structure.design(experience.fold)
    models, contenders = choose_models(structure, design.take(train), experience.take(train))
    judged = assemble(structure, design, models, experience, train)
    return CoverFit(settings, structure, listed, design, train, contenders, experience, models, judged, zoned)
