"""The off-balance: the level of the base rates at which capped premiums reach an agreed total."""

import math
from dataclasses import dataclass

import numpy as np

from pricing_pipeline.errors import InputError

TOLERANCE = 1e-12
"""Of a total, as a share of it."""


class UnreachableError(InputError):
    """No base rate meets the overall change."""


@dataclass(frozen=True)
class Caps:
    """How far one renewal may move a premium. Both are positive shares."""

    increase: float | None = None
    decrease: float | None = None

    def bounds(self, current: np.ndarray, renewals: int = 1) -> tuple[np.ndarray, np.ndarray]:
        down = 0 if self.decrease is None else (1 - self.decrease) ** renewals
        up = math.inf if self.increase is None else (1 + self.increase) ** renewals
        return current * down, current * up

    def apply(self, premiums: np.ndarray, current: np.ndarray, renewals: int = 1) -> np.ndarray:
        return np.clip(premiums, *self.bounds(current, renewals))


def off_balance(
    rated: np.ndarray, fixed: np.ndarray, minimum: float, current: np.ndarray, overall: float, caps: Caps
) -> float:
    """The scale at which the premiums max(scale x rated + fixed, minimum), once capped, change by `overall`.

    A cap prevails over the minimum premium. The total is continuous and never falls as the scale rises, so
    what the caps give up is recovered from the other policies, including any that this pushes into a cap.
    """
    from scipy.optimize import brentq

    lowest, highest = caps.bounds(current)
    lowest = np.clip(minimum, lowest, highest)
    paid = current.sum()
    target, premiums = paid * (1 + overall), np.empty(len(rated))

    def excess(scale: float) -> float:
        np.add(np.multiply(rated, scale, out=premiums), fixed, out=premiums)
        return float(
            np.minimum(np.maximum(premiums, lowest, out=premiums), highest, out=premiums).sum() / target - 1
        )

    at_least, at_most = excess(0), highest.sum() / target - 1
    if abs(at_least) <= TOLERANCE and abs(at_most) <= TOLERANCE:
        # The caps leave no policy any room, so only new business sees the scale.
        return float(max(target - fixed.sum(), target * TOLERANCE) / rated.sum())
    if abs(at_most) <= TOLERANCE:
        return float(((highest - fixed) / rated).max())
    if abs(at_least) <= TOLERANCE and (scale := ((lowest - fixed) / rated)[highest > lowest].min()) > 0:
        return float(scale)
    if at_least >= -TOLERANCE or at_most < 0:
        low, high = ((1 + each) * (1 + overall) - 1 for each in (at_least, at_most))
        reach = f"from {low:+.2%} to {high:+.2%}" if math.isfinite(high) else f"above {low:+.2%}"
        raise UnreachableError(
            f"rate_change.overall: {overall:+.2%} cannot be met. With the caps (max_increase, max_decrease), "
            f"the fixed expense and the minimum premium, the changes that can be reached are those {reach}. "
            "Choose one of them, or widen the caps."
        )
    below, above = 0.0, target / rated.sum()
    while excess(above) < 0:
        below, above = above, 2 * above
    return float(brentq(excess, below, above, xtol=above * TOLERANCE / 100, maxiter=500))


def renewals_to_tariff(tariff: np.ndarray, current: np.ndarray, caps: Caps) -> np.ndarray:
    """The renewals that each policy needs to reach a tariff that stands still. Infinite under a cap of 0."""
    gap = np.log(tariff / current)
    up = math.inf if caps.increase is None else math.log1p(caps.increase)
    down = math.inf if caps.decrease in (None, 1) else abs(math.log1p(-(caps.decrease or 0)))
    with np.errstate(divide="ignore"):
        steps = (np.abs(gap) - TOLERANCE) / np.where(gap > 0, up, down)
    return np.maximum(np.ceil(steps), 1)
