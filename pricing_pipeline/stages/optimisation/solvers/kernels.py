"""The compiled loops: the nearest allowed price, and each policy's best price for given multipliers.

With u the price over the reference and t = exp(log_odds) u^b the odds of a lapse, a policy's Lagrangian is

    f(u) = (A u - K) / (1 + t) - D u.

Its derivative has the sign of G = (A - D) + b K t / u + (A (1 - b) - 2 D) t - D t^2, a sum of powers of u.
By Descartes' rule of signs G has at most one root when D = 0. Otherwise it has at most three, and Rolle's
theorem separates them. So every local maximum is found, and the best allowed price is a bound or the
allowed neighbour of one of them. That is what makes the dual bound a proof.
"""

import math

import numpy as np
from numba import njit

CENTS = 100.0
PRICE_TOLERANCE = 1e-13
ROOT_TOLERANCE = 1e-7
MOST_ROOT_STEPS = 100
# Odds beyond exp(300) would overflow when squared, and retention is nil long before.
LARGEST_EXPONENT = 300.0

Lattice = tuple[float, float, float, float]
"""The step and the ending, in cents; the round number; and the margin above it. Zero turns a rule off."""
Powers = tuple[float, float, float, float]
"""The coefficients of 1, t / u, t and t^2."""

compiled = njit(cache=True, nogil=True, error_model="numpy")


@compiled
def _allowed(price: float, way: float, base: float, band: float, hold: float, lattice: Lattice) -> float:
    """The first allowed price from `price` on, going up (`way` = 1) or down (-1)."""
    step, ending, round_number, margin = lattice
    slack = PRICE_TOLERANCE * base
    found = price
    while True:
        if step > 0:
            steps = way * np.ceil(way * ((found - way * slack) * CENTS - ending) / step)
            found = (steps * step + ending) / CENTS
        mark = np.floor(found / round_number) * round_number if round_number > 0 else 0.0
        reach = mark + min(mark * margin, round_number / 2)
        if abs(found - base) < band - 4 * slack:
            found = base + way * band
        elif mark > 0 and found <= reach + slack:
            found = (reach if way > 0 else mark) + way * 0.1 / CENTS
        else:
            break
    return hold if way * (hold - price) >= -slack and way * (found - hold) >= 0 else found


@compiled
def snap(
    prices: np.ndarray, way: float, base: np.ndarray, band: np.ndarray, hold: np.ndarray, lattice: Lattice
) -> None:
    for i in range(len(prices)):
        prices[i] = _allowed(prices[i], way, base[i], band[i], hold[i], lattice)


@compiled
def _odds(x: float, log_odds: float, b: float) -> float:
    return math.exp(min(log_odds + b * x, LARGEST_EXPONENT))


@compiled
def _sum(c: Powers, t: float, u: float) -> float:
    return c[0] + t * (c[1] / u + c[2] + c[3] * t)


@compiled
def _derivative(c: Powers, b: float) -> Powers:
    """With respect to log u."""
    return 0.0, (b - 1) * c[1], b * c[2], 2 * b * c[3]


@compiled
def _root(c: Powers, log_odds: float, b: float, low: float, high: float, first: float, last: float) -> float:
    """The one root in log u between two values of opposite sign: Newton's method, guarded by bisection."""
    slopes = _derivative(c, b)
    x = low + (high - low) * first / (first - last)
    previous = 2 * (high - low)
    for _ in range(MOST_ROOT_STEPS):
        t, u = _odds(x, log_odds, b), math.exp(x)
        value = _sum(c, t, u)
        if (value > 0) == (first > 0):
            low = x
        else:
            high = x
        step = value / _sum(slopes, t, u)
        if not (low <= x - step <= high and abs(step) <= previous / 2):
            step = x - (low + high) / 2
        x -= step
        previous = abs(step)
        if previous * (1 + b) < ROOT_TOLERANCE:
            break
    return x


@compiled
def _crossing(c: Powers, log_odds: float, b: float, low: float, high: float) -> float:
    """The root of a sum that has at most one between `low` and `high`, or else `high`."""
    first = _sum(c, _odds(low, log_odds, b), math.exp(low))
    last = _sum(c, _odds(high, log_odds, b), math.exp(high))
    return _root(c, log_odds, b, low, high, first, last) if (first > 0) != (last > 0) else high


@compiled
def _peaks(c: Powers, log_odds: float, b: float, low: float, high: float) -> tuple[float, float, float]:
    """Three points among which are all the roots of G, when its t^2 term is not nil."""
    turning_odds = -c[2] / (2 * (b + 1) * c[3])
    turn = (math.log(turning_odds) - log_odds) / b if turning_odds > 0 and b > 0 else low
    turn = min(max(turn, low), high)
    left = _crossing(_derivative(c, b), log_odds, b, low, turn)
    right = _crossing(_derivative(c, b), log_odds, b, turn, high)
    return (
        _crossing(c, log_odds, b, low, left),
        _crossing(c, log_odds, b, left, right),
        _crossing(c, log_odds, b, right, high),
    )


@compiled
def _one_root_at_most(c: Powers, b: float) -> bool:
    """Whether the signs of G's coefficients, in the order of their powers, change at most once."""
    ordered = (c[0], c[1], c[2], c[3]) if b >= 1 else (c[1], c[0], c[2], c[3])
    changes, previous = 0, 0.0
    for coefficient in ordered:
        if coefficient != 0:
            changes += previous * coefficient < 0
            previous = coefficient
    return changes <= 1


@compiled
def respond(
    weights: np.ndarray,
    lattice: Lattice,
    reference: np.ndarray,
    log_odds: np.ndarray,
    slope: np.ndarray,
    share: np.ndarray,
    cost: np.ndarray,
    claims: np.ndarray,
    count: np.ndarray,
    base: np.ndarray,
    band: np.ndarray,
    hold: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    prices: np.ndarray,
) -> tuple[float, float, float, float, float, float, float]:
    """Fills `prices` with those that maximise `weights` times the totals, and returns the totals."""
    objective = renewed = premium = losses = ratios = asked = baseline = 0.0
    for i in range(len(prices)):
        b, odds, unit = slope[i], log_odds[i], reference[i]
        gain = (weights[0] * share[i] + weights[2]) * unit
        charge = weights[0] * cost[i] - weights[1] - weights[3] * claims[i] - weights[6] * unit
        drag = -(weights[4] / base[i] + weights[5]) * unit
        price, u_low, u_high = lowest[i], lowest[i] / unit, highest[i] / unit
        low = math.log(u_low)
        t = _odds(low, odds, b)
        if u_high > u_low:
            high = math.log(u_high)
            t_high = _odds(high, odds, b)
            c = (gain - drag, b * charge, gain * (1 - b) - 2 * drag, -drag)
            first, last = _sum(c, t, u_low), _sum(c, t_high, u_high)
            best = (gain * u_low - charge) / (1 + t) - drag * u_low
            value = (gain * u_high - charge) / (1 + t_high) - drag * u_high
            if value > best:
                best, price, t = value, highest[i], t_high
            peaks = (high, high, high)
            if drag != 0 and not _one_root_at_most(c, b):
                peaks = _peaks(c, odds, b, low, high)
            elif first > 0 > last:
                peaks = (_root(c, odds, b, low, high, first, last), high, high)
            for peak in peaks:
                if peak >= high:
                    continue
                ideal = unit * math.exp(peak)
                for way in (-1.0, 1.0):
                    near = _allowed(ideal, way, base[i], band[i], hold[i], lattice)
                    near = min(max(near, lowest[i]), highest[i])
                    t_near = _odds(peak if near == ideal else math.log(near / unit), odds, b)
                    value = (gain * near / unit - charge) / (1 + t_near) - drag * near / unit
                    if value > best:
                        best, price, t = value, near, t_near
                    if near == ideal:
                        break
        prices[i] = price
        kept = count[i] / (1 + t)
        objective += kept * (share[i] * price - cost[i])
        renewed += kept
        premium += kept * price
        losses += kept * claims[i]
        ratios += count[i] * price / base[i]
        asked += count[i] * price
        baseline += kept * unit
    return objective, renewed, premium, losses, ratios, asked, baseline
