"""Pearson, deviance and randomised quantile residuals (Dunn and Smyth, 1996), against the normal."""

import numpy as np
import pandas as pd
from scipy import special

from pricing_pipeline.modelling.glm.families import Response, gamma_shape
from pricing_pipeline.modelling.glm.solver import Fit
from pricing_pipeline.modelling.pricing.models import Models

NORMAL_SCORES = np.linspace(-3.5, 3.5, 29)
MOST_ROWS = 200_000
LEAST_PROBABILITY = 1e-12


def residuals(fit: Fit, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Of a sample of the fitted rows. Severity residuals are scaled by the dispersion."""
    family, whole = fit.problem.family, fit.problem.response
    rows = rng.choice(len(whole.rate), min(len(whole.rate), MOST_ROWS), replace=False)
    y, w, mean = whole.rate[rows], whole.weight[rows], fit.mean[rows]
    response = Response(y, w)
    working = family.working(response, np.log(mean))
    scale = 1.0 if family.counts_claims else fit.pearson_dispersion()
    pearson = working.score / np.sqrt(working.information * scale)
    if family.name == "lognormal":
        return {"pearson": pearson, "deviance": pearson, "quantile": pearson}
    if family.name == "tweedie":
        deviances = np.maximum(family.deviances(response, mean), 0)
        return {"pearson": pearson, "deviance": np.sign(pearson) * np.sqrt(deviances / scale)}
    if family.name == "gamma":
        shape = w * gamma_shape(response, mean)
        deviances, probability = (
            family.deviances(response, mean) * w.mean(),
            special.gammainc(shape, shape * y / mean),
        )
    else:
        counts, expected, shape = y * w, mean * w, family.parameter
        # Counts that were developed for late reports are not whole.
        below, upto = (_count_probability(counts.round() - less, expected, shape) for less in (1, 0))
        probability = rng.uniform(below, np.maximum(upto, below))
        deviances = family.deviances(response, mean)
        if shape:
            deviances += 2 * (
                counts - expected - (counts + shape) * np.log((counts + shape) / (expected + shape))
            )
    return {
        "pearson": pearson,
        "deviance": np.sign(pearson) * np.sqrt(np.maximum(deviances, 0) / scale),
        "quantile": special.ndtri(np.clip(probability, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)),
    }


def _count_probability(most: np.ndarray, expected: np.ndarray, shape: float) -> np.ndarray:
    """Of at most so many claims: negative binomial if there is a shape, else Poisson."""
    count = np.maximum(most, 0) + 1
    upto = (
        special.betainc(shape, count, shape / (shape + expected))
        if shape
        else special.gammaincc(count, expected)
    )
    return np.where(most < 0, 0, upto)


def residual_quantiles(models: Models, seed: int) -> pd.DataFrame:
    rng, frames = np.random.default_rng(seed), []
    counted = models.severity.problem.family.name != "tweedie"
    fits = (
        {"frequency": models.frequency, "severity": models.severity}
        if counted
        else {"pure_premium": models.premium_fits[0]}
    )
    for model, fit in fits.items():
        for kind, values in residuals(fit, rng).items():
            scores = NORMAL_SCORES[special.ndtr(-np.abs(NORMAL_SCORES)) * len(values) >= 0.5]
            quantiles = np.quantile(values, special.ndtr(scores))
            frames.append(
                pd.DataFrame({"model": model, "kind": kind, "normal": scores, "residual": quantiles})
            )
    return pd.concat(frames, ignore_index=True)
