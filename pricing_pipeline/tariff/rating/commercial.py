"""From technical premiums to what a customer pays."""

import numpy as np
import pandas as pd

from pricing_pipeline.tariff.rating.settings import Commercial


def policy_premium(technical: np.ndarray, terms: Commercial, source: pd.Series | None = None) -> np.ndarray:
    """The annual premium before tax, from a policy's technical premium over all its covers."""
    loaded = technical * (1 + terms.safety_loading) + terms.fixed_expense
    return np.maximum(loaded / (1 - premium_costs(terms, source)), terms.minimum_premium)


def premium_costs(terms: Commercial, source: pd.Series | None) -> float | np.ndarray:
    """The share of the premium before tax that goes on commission and variable expenses."""
    if source is None or not terms.commission_by_source:
        return terms.variable_expense + terms.commission
    commission = source.map(terms.commission_by_source).astype(float).fillna(terms.commission)
    return terms.variable_expense + commission.to_numpy()


def markup(technical: np.ndarray, terms: Commercial | None, source: pd.Series | None = None) -> np.ndarray:
    """Commercial over technical premium, tax included. It is the same for each of a policy's covers."""
    if terms is None:
        return np.ones(len(technical))
    return policy_premium(technical, terms, source) * (1 + terms.tax) / technical
