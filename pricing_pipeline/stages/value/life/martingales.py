"""Tests that the scenarios, and the fund run on them, neither make nor lose money."""

import numpy as np
import pandas as pd

from pricing_pipeline.errors import InputError
from pricing_pipeline.stages.value.life.scenarios import INDICES, Economy, indices_of

# Over a hundred means are tested at once, and they are skewed. At the usual two standard errors a sound
# generator would fail on most runs. The skew fades as the root of the number of scenarios.
STANDARD_ERRORS_ALLOWED, ALLOWED_FOR_SKEW = 4, 50
# Covers the rounding in a file of scenarios, where a mean has no Monte Carlo error.
LEAST_TOLERANCE = 5e-4


def std_error(values: np.ndarray, antithetic: bool) -> np.ndarray:
    """Of the mean over the first axis. A mirrored pair is one draw."""
    draws = (values[0::2] + values[1::2]) / 2 if antithetic else values
    return draws.std(axis=0, ddof=1) / np.sqrt(len(draws))


def tolerance(error: np.ndarray, scenarios: int) -> np.ndarray:
    return (STANDARD_ERRORS_ALLOWED + ALLOWED_FOR_SKEW / np.sqrt(scenarios)) * error + LEAST_TOLERANCE


def martingale_tests(economy: Economy) -> pd.DataFrame:
    """At each date, the mean deflated value of each asset over its price today, which should be 1."""
    deflator = economy.scenarios.deflator
    deflated = {"deflator": deflator / economy.discount[: economy.horizon + 1]}
    indices = indices_of(economy.scenarios)
    deflated |= {name: deflator * indices[:, :, n] for n, name in enumerate(INDICES)}
    tests = []
    for name, ratios in deflated.items():
        # A sample that misses a lognormal's tail understates both its mean and its error.
        spread = np.log(ratios).var(axis=0)
        lognormal = 2 * (np.cosh(spread) - 1) if economy.antithetic else np.expm1(spread)
        error = np.maximum(std_error(ratios, economy.antithetic), np.sqrt(lognormal / economy.count))
        columns = {
            "ratio": ratios.mean(axis=0),
            "std_error": error,
            "tolerance": tolerance(error, economy.count),
        }
        tests.append(pd.DataFrame({"asset": name, "year": np.arange(len(error)), **columns}).iloc[1:])
    return pd.concat(tests, ignore_index=True)


def failing(tests: pd.DataFrame) -> pd.DataFrame:
    return tests[(tests["ratio"] - 1).abs() > tests["tolerance"]]


def refuse_failures(tests: pd.DataFrame) -> None:
    """A VIF on scenarios that are not risk-neutral would look right and mean nothing."""
    if len(failed := failing(tests)):
        first = failed.iloc[0]
        raise InputError(
            f"savings.scenarios.file: {len(failed)} of {len(tests)} martingale tests fail. In year "
            f"{first['year']}, the {first['asset']} is worth {first['ratio']:.4f} of its price today, not 1 "
            f"± {first['tolerance']:.4f}. Give risk-neutral scenarios fitted to savings.curve, with total "
            "return indices."
        )
