"""From technical premiums to what a customer pays."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, model_validator

from pricing_pipeline.study.settings import SettingError, Settings

Rate = Annotated[float, Field(ge=0, lt=1)]


class Commercial(Settings):
    """(technical x (1 + safety loading) + fixed expense) / (1 - variable expense - commission), then tax."""

    safety_loading: Rate = 0.0
    """The margin added to the technical premium, as a share of it."""
    fixed_expense: NonNegativeFloat = 0.0
    """Per policy and year. It is shared among the policy's covers in proportion to their risk."""
    variable_expense: Rate = 0.0
    """A share of the premium before tax."""
    commission: Rate = 0.0
    """A share of the premium before tax."""
    commission_by_source: dict[str, Rate] = {}
    """Replaces `commission` for the contracts inputs with these labels."""
    minimum_premium: NonNegativeFloat = 0.0
    """The least annual premium of a policy, over all its covers and before tax."""
    tax: Rate = 0.0
    """A share of the premium before tax, added last."""
    premiums_include_tax: bool = False
    """Whether the premiums in your files include that tax."""

    @model_validator(mode="after")
    def _leaves_something_for_claims(self) -> Self:
        if self.variable_expense + max([self.commission, *self.commission_by_source.values()]) >= 1:
            raise SettingError("commission", "with variable_expense, it takes the whole premium. Lower one.")
        return self

    @property
    def tax_in_premiums(self) -> float:
        """What to divide the premiums in the user's files by, to have them before tax."""
        return 1 + self.tax if self.premiums_include_tax else 1.0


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
