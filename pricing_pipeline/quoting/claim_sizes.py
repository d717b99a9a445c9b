"""What a deductible and a limit leave of a risk's claims.

With L the limited expected value of a claim whose mean is 1, a risk whose claims average s from the ground up
costs s * (L(u / s) - L(d / s)) a claim, under a deductible d and a limit u (Bahnemann, CAS Monograph 2).
"""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, NonNegativeFloat, PositiveFloat, model_validator

from pricing_pipeline.quoting import fallbacks
from pricing_pipeline.quoting.risks import RiskError

LEAST_SHARE = 1e-9
"""Of the cost and of the claims. It keeps a price above zero under a deductible that no claim reaches."""
TOLERANCE = 1e-6


class ClaimSizes(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """The size of a claim over its risk's mean. Both curves are straight between knots, then flat."""

    knots: list[float] = Field(min_length=2)
    """Multiples of the mean, from 0."""
    limited_means: list[float]
    """The mean of the lesser of a claim and each knot. It rises from 0 to 1, ever more slowly."""
    survival: list[float]
    """The share of claims above each knot. It falls from 1."""
    deductible: str | None = None
    """The input that holds the deductible."""
    limit: str | None = None
    """The input that holds the limit, which applies to the loss before the deductible."""
    cap: str | None = None
    """The input that holds a second limit, such as the sum insured. Zero or less counts as blank."""
    blank_deductible: NonNegativeFloat = 0.0
    """Stands in for a blank, or for every risk if there is no such input."""
    blank_limit: PositiveFloat | None = None
    blank_cap: PositiveFloat | None = None

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if not len(self.knots) == len(self.limited_means) == len(self.survival):
            raise ValueError("each knot needs a limited mean and a survival.")
        steps, gains = np.diff(self.knots), np.diff(self.limited_means)
        if self.knots[0] != 0 or (steps <= 0).any():
            raise ValueError("the knots must rise from 0.")
        if self.limited_means[0] != 0 or (gains < 0).any() or abs(self.limited_means[-1] - 1) > TOLERANCE:
            raise ValueError("the limited means must rise from 0 to 1.")
        if (np.diff(gains / steps, prepend=1) > TOLERANCE).any():
            raise ValueError("the limited means must rise ever more slowly, and never faster than the knots.")
        if (
            abs(self.survival[0] - 1) > TOLERANCE
            or (np.diff(self.survival) > 0).any()
            or self.survival[-1] < 0
        ):
            raise ValueError("the survival must fall from 1, and not below 0.")
        if self.blank_deductible >= min(self.blank_limit or np.inf, self.blank_cap or np.inf):
            raise ValueError("blank_deductible must be below blank_limit and blank_cap.")
        return self

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for name in (self.deductible, self.limit, self.cap) if name))

    @property
    def amounts(self) -> list[tuple[str | None, float]]:
        """The input and the stand-in of the deductible, the limit and the cap. No limit is infinity."""
        return [
            (self.deductible, self.blank_deductible),
            (self.limit, self.blank_limit or np.inf),
            (self.cap, self.blank_cap or np.inf),
        ]

    def terms(self, risks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Each risk's deductible and lower limit, and the flags. An absent column counts as blank."""
        amounts, flags = [], {}
        for name, stand_in in self.amounts:
            if name is None:
                amounts.append(np.full(len(risks), stand_in))
                continue
            given = np.full(len(risks), np.nan)
            if name in risks:
                given = risks[name].to_numpy(dtype=float, na_value=np.nan)
            blank = np.isnan(given)
            if name == self.cap:
                flags[fallbacks.not_positive(name)] = given <= 0
                blank |= given <= 0
            if 0 < stand_in < np.inf:
                flags[fallbacks.stood_in(name, stand_in)] = blank
            amounts.append(np.where(blank, stand_in, given))
        return amounts[0], np.minimum(amounts[1], amounts[2]), flags

    def shares(
        self, severity: np.ndarray, deductible: np.ndarray, limit: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The share of the ground-up cost that the insurer pays, and that of the claims which it sees."""
        low, high = deductible / severity, limit / severity
        cost = np.interp(high, self.knots, self.limited_means) - np.interp(
            low, self.knots, self.limited_means
        )
        claims = np.interp(low, self.knots, self.survival)
        return np.maximum(cost, LEAST_SHARE), np.maximum(claims, LEAST_SHARE)

    def refuse_impossible(self, risks: pd.DataFrame) -> None:
        deductible, limit, _ = self.terms(risks)
        for row in np.flatnonzero((deductible < 0) | (deductible >= limit))[:1]:
            raise self.refusal(deductible[row], limit[row], int(row))

    def refusal(self, deductible: float, limit: float, row: int = 0) -> RiskError:
        if limit <= 0 and self.limit:
            return RiskError(
                self.limit, f"a limit of {limit:.10g} covers nothing. Raise it, or leave it blank", row
            )
        name = self.deductible or self.columns[0]
        if deductible < 0:
            return RiskError(name, f"the deductible of {deductible:.10g} is negative. Give 0 or more", row)
        problem = f"the deductible of {deductible:.10g} is not below the limit of {limit:.10g}"
        return RiskError(name, f"{problem}. Lower the deductible, or raise the limit", row)
