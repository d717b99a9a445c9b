"""The factors that the search may use, and the search on them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import side_by_side
from pricing_pipeline.errors import InputError
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.options import Factor, Options
from pricing_pipeline.modelling.search import collinearity, controls
from pricing_pipeline.modelling.search.borrowing import leaning
from pricing_pipeline.modelling.search.candidates import Candidate, candidate
from pricing_pipeline.modelling.search.large import LargeFactor, large_factor
from pricing_pipeline.modelling.search.structure import (
    FEWEST_CLAIMS,
    FREQUENCY,
    Structure,
    find_structure,
    fine_problems,
)
from pricing_pipeline.quoting.terms import CoverTariff

# The search's cost grows as the cube of the fine levels, so beyond this many the bands start coarser.
MOST_FINE_LEVELS = 1500
FEWEST_BANDS = 20


@dataclass(frozen=True)
class Shortlist:
    candidates: list[Candidate]
    left_out: dict[str, str]
    """Why each other rating factor was not tried."""
    warnings: list[str]
    large: list[LargeFactor]
    """Those with fewest levels first, so that a parent comes before its children."""


def shortlist(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    experience: Experience,
    train: np.ndarray,
    max_bands: int,
) -> Shortlist:
    """The factors that the search may use, in their fine levels. The controls come last."""
    claims = experience.counts[train].sum()
    if not claims or not experience.amounts[train].any():
        raise InputError(
            "The training rows have no claim with a cost, so there is nothing to price. Remove the cover, "
            "check its claim codes, or hold out fewer rows."
        )
    factors = {name: factor for name, factor in factors.items() if not factor.protected}
    left_out = {name: "Forced out by the study." for name, f in factors.items() if f.include == "never"}
    warnings, bands = [], max_bands
    tried = (
        large_factor(n, f, rows[n], train, experience.policy) for n, f in factors.items() if n not in left_out
    )
    large = {each.name: each for each in tried if each}
    names = sorted(
        (n for n in factors if n not in left_out and n not in large), key=lambda n: factors[n].control
    )

    def cut(name: str) -> Candidate:
        most = controls.MOST_BANDS if factors[name].control else bands
        return candidate(name, factors[name], rows, train, experience.policy, most)

    while True:
        candidates = side_by_side(len(rows), names, cut)
        if sum(each.size for each in candidates) <= MOST_FINE_LEVELS or bands // 2 < FEWEST_BANDS:
            break
        bands //= 2
    if claims >= FEWEST_CLAIMS:
        candidates += controls.year_control(rows, train, experience.policy)
    if bands < max_bands:
        warnings.append(f"The factors have so many levels that a numeric one starts from {bands} bands.")
    for name, original in collinearity.copies(candidates, rows, train).items():
        left_out[name] = f"A copy of {original}."
        warnings.append(f"{name} copies {original}, so {name} is left out of the tariff.")
    for each in candidates:
        if np.count_nonzero(each.exposure) < 2 and not (each.factor.relativities or each.is_control):
            left_out[each.name] = "It has one level in the training rows."
        elif claims < FEWEST_CLAIMS and not each.is_forced:
            left_out.setdefault(each.name, "Too few claims.")
        if (
            each.is_smooth
            and each.curve
            and each.curve.scale == "log"
            and (count := (rows[each.name] <= 0).sum())
        ):
            warnings.append(
                f"{each.name} is a measure of size, and it is zero or negative on {count:,} rows. They are "
                "rated as its blanks are. Correct them, or set shape: bands if such values are real."
            )
    if claims < FEWEST_CLAIMS:
        left_out |= {name: "Too few claims." for name in large if factors[name].include != "always"}
        warnings.append(
            f"The training rows have too few claims to select factors: {claims:,.0f}, not {FEWEST_CLAIMS}. "
            "The premium varies only with factors that the study forces in, and its level is uncertain."
        )
    kept = sorted((each for each in large.values() if each.name not in left_out), key=lambda each: each.size)
    return Shortlist([each for each in candidates if each.name not in left_out], left_out, warnings, kept)


def search(
    rows: pd.DataFrame,
    factors: Mapping[str, Factor],
    experience: Experience,
    train: np.ndarray,
    settings: Options,
    others: CoverTariff | None = None,
) -> tuple[Structure, Shortlist]:
    """`others` holds the frequency relativities of the other covers, for the values in `rows`."""
    listed = shortlist(rows, factors, experience, train, settings.max_bands)
    candidates = listed.candidates
    if others and experience.counted and settings.smoothing != 0:
        problem = fine_problems(candidates, experience, train, settings.max_iterations)[FREQUENCY]
        candidates = leaning(candidates, problem, rows, others, settings)
    return find_structure(candidates, experience, train, settings, listed.large), listed
