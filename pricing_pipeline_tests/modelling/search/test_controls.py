"""A control takes its own effect, and gets no table."""

import numpy as np
import pytest

from pricing_pipeline_tests.modelling.books import book, factors, fitted, names, relativity


def drifting(name, levels):
    """Claims rise by 15% from each level of `name` to the next. The web has no effect, but grows too."""

    def extra(rows, rng):
        step = rng.integers(0, len(levels), len(rows))
        rows[name] = np.array(levels)[step]
        rows["channel"] = np.where(rng.random(len(rows)) < 0.1 + 0.2 * step, "web", "agent")
        return 1.15**step

    return book(40_000, extra=extra)


CHANNEL = {"kind": "categorical", "include": "always", "base": "agent"}


@pytest.mark.parametrize(
    ("name", "levels", "more"),
    [
        ("year", range(2021, 2026), {}),
        ("broker", list("ABCDE"), {"broker": {"kind": "categorical", "control": True}}),
    ],
)
def test_a_factor_that_only_drifted_with_a_control_stays_at_one(name, levels, more):
    rows = drifting(name, levels)
    assert relativity(fitted(rows.drop(columns=name), factors(channel=CHANNEL)), "channel", "web") > 1.12
    fit = fitted(rows, factors(channel=CHANNEL, **more))
    assert relativity(fit, "channel", "web") == pytest.approx(1, abs=0.04)
    assert name not in " ".join(names(fit))
    quoted = fit.released.tariff.price(rows)["technical_premium"].to_numpy()
    assert fit.released.quoted()[1] == pytest.approx(quoted)
    for premium in (quoted, fit.released.premium):
        assert premium @ rows["exposure"] == pytest.approx(rows["ultimate"].sum())
    own = (rows["claim_count"] - fit.released.frequency * rows["exposure"]).groupby(rows[name]).sum()
    assert own.abs().max() < 5


def test_a_held_out_year_is_judged_at_the_level_of_the_last_one_seen():
    rows = drifting("year", range(2021, 2026))
    fit = fitted(rows.assign(sample=np.where(rows["year"] == 2025, "test", "train")))
    levels = fit.judged.controls["year"].relativities[0]
    assert levels[-1] == pytest.approx(levels[-2]) and levels[-2] > 1.4 * levels[0]
