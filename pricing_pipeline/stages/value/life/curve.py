"""The zero curve, as discount factors at whole years."""

import numpy as np
import pandas as pd


def discount_factors(curve: pd.DataFrame, years: int) -> np.ndarray:
    """For years 0 to `years`. Forward rates are constant between maturities, and past the last one."""
    known = curve.sort_values("maturity")
    maturity = np.r_[0, known["maturity"]]
    accrued = maturity * np.log1p(np.r_[0, known["rate"]])
    last_forward = (accrued[-1] - accrued[-2]) / (maturity[-1] - maturity[-2])
    year = np.arange(years + 1)
    return np.exp(-np.interp(year, maturity, accrued) - last_forward * np.maximum(year - maturity[-1], 0))
