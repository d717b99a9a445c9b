"""Small simulated books for the tariff's tests."""

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.intervals import premium_intervals
from pricing_pipeline.stages.tariff.fitting import fit_cover
from pricing_pipeline.stages.tariff.intervals import log_variances
from pricing_pipeline.stages.tariff.settings import Intervals, TariffSettings
from pricing_pipeline.study.factors import Factor

REGIONS = {"north": 1.5, "south": 1.0, "east": 1.0, "west": 0.7}
FACTORS = {"age": {"kind": "numeric"}, "region": {"kind": "categorical"}, "noise": {"kind": "categorical"}}


def book(size=12_000, seed=0, *, extra=lambda rows, rng: 1.0, costs=None):
    """The under-30s claim twice as often, and claims cost half as much again in the north."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "age": rng.integers(18, 50, size).astype(float),
            "region": rng.choice(list(REGIONS), size),
            "noise": rng.choice(list("abc"), size),
            "exposure": rng.uniform(0.3, 1, size),
            "sample": np.where(rng.random(size) < 0.2, "test", "train"),
        }
    )
    frequency = 0.25 * np.where(rows["age"] < 30, 2, 1) * rows["region"].map(REGIONS) * extra(rows, rng)
    severity = np.where(rows["region"] == "north", 1500, 1000)
    counts = rng.poisson(frequency * rows["exposure"])
    amounts = severity * (costs(counts, rng) if costs else rng.gamma(2 * counts, 1 / 2))
    return rows.assign(
        contract_id=rows.index,
        claim_count=counts.astype(float),
        modelled_amount=amounts,
        ultimate=amounts,
        true_premium=frequency * severity,
    )


def factors(**changes):
    """`FACTORS`, with some keys changed or added. None removes a factor."""
    return {
        name: Factor(**FACTORS.get(name, {}) | changes.get(name, {}))
        for name in FACTORS | changes
        if changes.get(name, {}) is not None
    }


def fitted(rows, chosen=None, **settings):
    return fit_cover(rows, factors() if chosen is None else chosen, TariffSettings(**settings), seed=0)


def bounds(fit):
    """The 95% interval of each row's premium."""
    return premium_intervals(
        fit.released.premium, log_variances(fit), fit.experience.exposure, **dict(Intervals())
    )


def coverage(fit, rows):
    return rows["true_premium"].between(*bounds(fit)).mean()


def term(fit, name):
    return next(each for each in fit.released.tariff.terms if each.name == name)


def relativity(fit, name, value):
    table = term(fit, name)
    return table.relativities[table.cells(pd.DataFrame({name: [value]}))[0]]


def names(fit):
    return [each.name for each in fit.released.tariff.terms]
