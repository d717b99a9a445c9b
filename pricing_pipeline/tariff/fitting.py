"""From a cover's rows to its tariff: the search and the choice of families, then the refit for release."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.factors import Factor, rating_factors
from pricing_pipeline.tariff.assembly import Priced, assemble
from pricing_pipeline.tariff.experience import Experience
from pricing_pipeline.tariff.glm.design import Design
from pricing_pipeline.tariff.models import Contender, Models, choose_models, refit_models
from pricing_pipeline.tariff.search import collinearity
from pricing_pipeline.tariff.search.candidates import Candidate, candidate
from pricing_pipeline.tariff.settings import TariffSettings
from pricing_pipeline.tariff.structure import FEWEST_CLAIMS, Structure, find_structure

# The search's cost grows as the cube of the fine levels, so beyond this many the bands start coarser.
MOST_FINE_LEVELS = 1500
FEWEST_BANDS = 20


@dataclass(frozen=True)
class Shortlist:
    candidates: list[Candidate]
    left_out: dict[str, str]
    """Why each other rating factor was not tried."""
    warnings: list[str]


def factors_of(cover: str, factors: Mapping[str, Factor]) -> dict[str, Factor]:
    """A factor that is kept for other covers is forced out of this one."""
    out: dict[str, object] = {"include": "never", "relativities": {}, "base": None}
    return {
        name: factor if factor.covers is None or cover in factor.covers else factor.model_copy(update=out)
        for name, factor in factors.items()
    }


def shortlist(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    experience: Experience,
    train: np.ndarray,
    max_bands: int,
) -> Shortlist:
    """The factors that the search may use, in their fine levels."""
    claims = experience.counts[train].sum()
    if not claims or not experience.amounts[train].any():
        raise InputError(
            "The training rows have no claim with a cost, so there is nothing to price. Remove the cover, "
            "check its claim codes, or hold out fewer rows."
        )
    factors = rating_factors(dict(factors))
    left_out = {name: "Forced out by the study." for name, f in factors.items() if f.include == "never"}
    warnings, bands = [], max_bands
    while True:
        candidates = [
            candidate(name, factor, rows, train, experience.policy, bands)
            for name, factor in factors.items()
            if name not in left_out
        ]
        if sum(each.size for each in candidates) <= MOST_FINE_LEVELS or bands // 2 < FEWEST_BANDS:
            break
        bands //= 2
    if bands < max_bands:
        warnings.append(f"The factors have so many levels that a numeric one starts from {bands} bands.")
    for name, original in collinearity.copies(candidates, rows, train).items():
        left_out[name] = f"A copy of {original}."
        warnings.append(f"{name} copies {original}, so {name} is left out of the tariff.")
    for each in candidates:
        if np.count_nonzero(each.exposure) < 2 and not each.factor.relativities:
            left_out[each.name] = "It has one level in the training rows."
        elif claims < FEWEST_CLAIMS and not each.is_forced:
            left_out.setdefault(each.name, "Too few claims.")
    if claims < FEWEST_CLAIMS:
        warnings.append(
            f"The training rows have too few claims to select factors: {claims:,.0f}, not {FEWEST_CLAIMS}. "
            "The premium varies only with factors that the study forces in, and its level is uncertain."
        )
    return Shortlist([each for each in candidates if each.name not in left_out], left_out, warnings)


def search(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    experience: Experience,
    train: np.ndarray,
    settings: TariffSettings,
) -> tuple[Structure, Shortlist]:
    listed = shortlist(rows, factors, experience, train, settings.max_bands)
    return find_structure(listed.candidates, experience, train, settings), listed


@dataclass(frozen=True)
class CoverFit:
    structure: Structure
    shortlist: Shortlist
    design: Design
    train: np.ndarray
    contenders: list[Contender]
    experience: Experience
    judged_models: Models
    judged: Priced
    """Learnt and balanced on the training rows, with the zones of `experience`."""
    released_models: Models
    released: Priced
    """Refitted and balanced on all rows, with the released zones."""

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.shortlist.warnings)
        settings, terms = self.structure.settings, self.released.tariff.terms
        warnings += [
            f"The {c.name} model failed to converge, and was not used." for c in self.contenders if c.failed
        ]
        if (count := sum(len(term.frequency) for term in terms)) > settings.max_relativities:
            warnings.append(
                f"The levels that cannot be merged come to {count} relativities, over max_relativities."
            )
        found = [{levels.factor for levels in term.levels} for term in terms]
        for first, second in settings.interactions:
            if {first, second} not in found:
                warnings.append(f"{first} x {second} has no table: no split of it is usable in this cover.")
        for coarse, fine in collinearity.nested(self.released_models.frequency):
            warnings.append(
                f"The level of {fine} settles that of {coarse}, so the data cannot tell their relativities "
                "apart. Read the two tables together, or force one factor out."
            )
        for main in self.structure.mains:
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
    rows: pd.DataFrame, factors: Mapping[str, Factor], settings: TariffSettings, seed: int
) -> CoverFit:
    """`rows` is a cover's loss experience, with its factors and, if it has zones, their relativities."""
    train = (rows["sample"] == "train").to_numpy(dtype=bool)
    experience = Experience.of(rows, train, rows.get("train_relativity"), seed)
    structure, listed = search(rows, factors, experience, train, settings)
    design = structure.design(experience.fold)
    models, contenders = choose_models(structure, design.take(train), experience.take(train))
    judged = assemble(structure, design, models, experience, train)

    def zoned(column: str) -> Experience:
        return replace(experience, relativity=rows[column].to_numpy()) if column in rows else experience

    refitted = refit_models(structure, design, zoned("release_relativity"), models)
    released = assemble(structure, design, refitted, zoned("zone_relativity"), np.ones_like(train))
    return CoverFit(
        structure, listed, design, train, contenders, experience, models, judged, refitted, released
    )
