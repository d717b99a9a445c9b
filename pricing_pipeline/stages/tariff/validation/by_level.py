"""The released tariff against experience, level by level and year by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.chunks import uncopied
from pricing_pipeline.confidence import Z_95
from pricing_pipeline.modelling.pricing.assembly import rating_tables
from pricing_pipeline.modelling.search.candidates import Candidate, candidate
from pricing_pipeline.modelling.search.large import LargeFactor
from pricing_pipeline.modelling.search.mains import Merged
from pricing_pipeline.stages.tariff.fitting import CoverFit
from pricing_pipeline.stages.tariff.inference import standard_errors
from pricing_pipeline.study.factors import Factor

UNRATED_BANDS = 10


@dataclass(frozen=True)
class Shown:
    """A factor in its rated levels or, if it is not rated, in a few plain ones."""

    factor: Candidate | Merged | LargeFactor
    status: str


def shown_factors(fit: CoverFit, rows: pd.DataFrame, factors: Mapping[str, Factor]) -> list[Shown]:
    tables: list[Merged | LargeFactor] = [
        *(main.merged for main in fit.structure.rated),
        *fit.structure.large,
    ]
    rated = {each.name: each for each in tables}
    return [
        Shown(rated[name], "rated")
        if name in rated
        else Shown(
            candidate(
                name,
                factor.model_copy(update={"shape": "bands"}),
                rows,
                np.ones_like(fit.train),
                fit.experience.policy,
                UNRATED_BANDS,
            ),
            "protected" if factor.protected else "unrated",
        )
        for name, factor in factors.items()
    ]


def level_fits(fit: CoverFit, shown: Sequence[Shown]) -> pd.DataFrame:
    experience, released = fit.experience, fit.released
    expected = released.frequency * experience.exposure
    sums = {
        "exposure": experience.exposure,
        "claims": experience.counts,
        "expected": expected,
        "losses": experience.ultimate,
        "premium": released.premium * experience.exposure,
    }
    errors = np.concatenate([np.zeros(0), *(_frequency_errors(fit, each.factor, expected) for each in shown)])
    total = pd.DataFrame(
        {
            name: np.concatenate(
                [np.zeros(0), *(np.bincount(s.factor.codes, values, s.factor.size) for s in shown)]
            )
            for name, values in sums.items()
        }
    )
    years = total["exposure"].where(total["exposure"] > 0)
    table = pd.DataFrame(
        {
            "exposure": total["exposure"],
            "claims": total["claims"],
            "observed_frequency": total["claims"] / years,
            "fitted_frequency": total["expected"] / years,
            "frequency_lower": total["expected"] / years * np.exp(-Z_95 * errors),
            "frequency_upper": total["expected"] / years * np.exp(Z_95 * errors),
            "mean_losses": total["losses"] / years,
            "mean_premium": total["premium"] / years,
            "premium_over_losses": total["premium"] / total["losses"].where(total["losses"] > 0),
        }
    )
    names = pd.DataFrame(
        [(s.factor.name, s.status, *level) for s in shown for level in enumerate(s.factor.levels.labels, 1)],
        columns=["factor", "status", "position", "level"],
    )
    relativities = _relativities(fit)
    return names.join(table.reset_index(drop=True)).merge(relativities, on=["factor", "position"], how="left")


def _frequency_errors(
    fit: CoverFit, factor: Candidate | Merged | LargeFactor, expected: np.ndarray
) -> np.ndarray:
    """A level's expected claims move with the coefficients as its mean row of the design does."""
    model = fit.released_models.frequency
    for large, each in zip(fit.structure.large, model.problem.large, strict=True):
        if large is factor:
            return np.sqrt(each.variances)
    mean_rows = fit.design.totals_by(expected, factor.codes.astype(np.int16), factor.size)
    return standard_errors(mean_rows / np.maximum(mean_rows[:, :1], np.finfo(float).tiny), model.covariance)


def _relativities(fit: CoverFit) -> pd.DataFrame:
    covariance, rows = fit.released_models.premium_covariance, []
    errors = [
        standard_errors(table.contrasts, covariance) for table in rating_tables(fit.structure, fit.design)
    ]
    errors += [np.sqrt(fit.released_models.large_variances(at)) for at in range(len(fit.structure.large))]
    for error, term in zip(errors, fit.released.tariff.terms, strict=True):
        reach = np.exp(Z_95 * np.minimum(error, 10))
        for position, value in enumerate(term.relativities if len(term.levels) == 1 else []):
            rows.append((term.name, position + 1, value, value / reach[position], value * reach[position]))
    return pd.DataFrame(
        rows, columns=["factor", "position", "relativity", "relativity_lower", "relativity_upper"]
    )


def stability(fit: CoverFit, year: np.ndarray) -> pd.DataFrame:
    """Each frequency relativity, times its level's actual over expected claims in a year.

    The year's own actual over expected is divided out, so that a bad year does not move every level.
    """
    columns = [
        "factor",
        "position",
        "level",
        "year",
        "claims",
        "expected_claims",
        "relativity",
        "lower",
        "upper",
    ]
    period, years = pd.factorize(year, sort=True)
    known, frames = uncopied(period >= 0), []
    counts, expected = fit.experience.counts[known], (fit.released.frequency * fit.experience.exposure)[known]
    dispersion = fit.released_models.frequency.problem.dispersion
    for main, term in zip(
        fit.structure.rated if len(years) > 1 and fit.experience.counted else [],
        fit.released.tariff.terms,
        strict=False,
    ):
        shape = (main.merged.size, len(years))
        cell = main.merged.codes[known].astype(int) * len(years) + period[known]
        actual, fitted = (
            np.bincount(cell, each, shape[0] * shape[1]).reshape(shape) for each in (counts, expected)
        )
        fitted *= actual.sum(axis=0) / fitted.sum(axis=0)
        level, when = np.nonzero(fitted)
        claims, fitted = actual[level, when], fitted[level, when]
        scale = np.array(term.frequency)[level] / fitted
        # Wilson's interval for a count, which stays open above when there are no claims.
        middle = claims + Z_95**2 * dispersion / 2
        reach = np.sqrt(middle**2 - claims**2)
        values = (term.name, level + 1, np.array(term.labels)[level], years[when].astype(int), claims, fitted)
        bounds = (claims * scale, (middle - reach) * scale, (middle + reach) * scale)
        frames.append(pd.DataFrame(dict(zip(columns, (*values, *bounds), strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
