"""How the odds of leaving follow tenure and the lapse model, beyond what a customer's state says.

Both solve the equations of Mantel and Haenszel's kind: in each stratum, those who leave are expected to
number those who stay times the stratum's odds times the effect.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use.

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.non_life.settings import Customers
from pricing_pipeline.stages.value.non_life.states import band_of

LONGEST_TENURE = 5
SIGNIFICANCE = 0.01
PRIOR_LEAVERS = 10
# Before the history speaks, the lapse model is trusted in full, give or take this.
PRIOR_ERROR = 0.5
ROUNDS = 30


@dataclass(frozen=True)
class Retention:
    by_tenure: np.ndarray = field(default_factory=lambda: np.ones(1))
    """The odds of leaving altogether, against those of the last and longest tenure."""
    per_score: float = 0.0
    """The log-odds of losing a policy, for each unit of the lapse model's."""

    @classmethod
    def from_table(cls, effects: pd.DataFrame) -> Self:
        ratios = {name: rows["odds_ratio"].to_numpy() for name, rows in effects.groupby("effect")}
        return cls(ratios.get("tenure", np.ones(1)), float(np.log2(ratios.get("lapse_model", [1])[0])))


def linked_bits(settings: Customers) -> int:
    return sum(2**bit for bit, name in enumerate(settings.products) if name in settings.linked)


def tenure_effects(
    moves: pd.DataFrame, death_rates: np.ndarray, settings: Customers
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows of `retention_effects`, and each move's odds ratio. None apply unless tenure clearly matters.

    A `censored` customer was there when the history began, so their `tenure` is only a lower bound.
    """
    tenure, censored = moves["tenure"].to_numpy(), moves["censored"].to_numpy()
    # The longest tenure is seen over two years or more, if it can be, so that no one year's luck sets it.
    longest = int(min(LONGEST_TENURE, max(tenure.max() - 1, min(tenure.max(), 1))))
    if not censored.any():
        longest = int(min(LONGEST_TENURE, tenure.max()))
    level = np.where(tenure >= longest, longest, np.where(censored, longest + 1, tenure)).astype(int)
    customers, stratum = moves["customers"].to_numpy(dtype=float), _strata(moves, settings)
    stayed = customers * (moves["next_holding"] > 0).to_numpy()
    left = customers - stayed - customers * death_rates[moves["age"]]
    odds, sizes = np.ones(longest + 2), np.bincount(level, customers, longest + 2)
    usable = (np.bincount(stratum, stayed) > 0)[stratum]
    seen = np.bincount(level, left * usable, len(odds)).clip(min=0)
    first = np.bincount(level, _expected(left, stayed, stratum), len(odds))
    chi_square = ratio((seen - first) ** 2, first).sum() * stayed.sum() / customers.sum()
    if not (
        settings.has_tenure
        and longest
        and scipy.special.chdtrc(np.count_nonzero(first) - 1, chi_square) < SIGNIFICANCE
    ):
        return pd.DataFrame(), np.ones(len(moves))
    for _ in range(ROUNDS):
        expected = np.bincount(level, _expected(left, stayed * odds[level], stratum), len(odds)) / odds
        odds = (seen + PRIOR_LEAVERS) / (expected + PRIOR_LEAVERS)
    odds /= odds[longest]
    rows = {"tenure": np.arange(longest + 1), "odds_ratio": odds[:-1], "observed": sizes[:-1].astype(int)}
    return pd.DataFrame(rows).assign(effect="tenure"), odds[level]


def lapse_model_effect(moves: pd.DataFrame | None, settings: Customers) -> pd.DataFrame:
    """How much of the lapse model's differences between policies the history bears out, if there is one."""
    slope, observed = 1.0, 0
    if moves is not None and len(moves := moves.dropna(subset="lapse_score")):
        lost = ((moves["holding"] & linked_bits(settings) & ~moves["next_holding"]) > 0).to_numpy()
        customers, score = moves["customers"].to_numpy(dtype=float), moves["lapse_score"].to_numpy()
        stratum, observed = _strata(moves, settings, "tenure"), int(customers.sum())
        left = customers * lost * (np.bincount(stratum, customers * ~lost) > 0)[stratum]
        for _ in range(ROUNDS):
            expected = _expected(left, customers * ~lost * np.exp(slope * score), stratum)
            apart = (
                score - ratio(np.bincount(stratum, expected * score), np.bincount(stratum, expected))[stratum]
            )
            gradient = left @ apart + (1 - slope) / PRIOR_ERROR**2
            slope += float(np.clip(gradient / (expected @ apart**2 + PRIOR_ERROR**-2), -1, 1))
    row = {"effect": "lapse_model", "tenure": np.nan, "odds_ratio": 2 ** max(slope, 0), "observed": observed}
    return pd.DataFrame([row])


def _strata(moves: pd.DataFrame, settings: Customers, *more: str) -> np.ndarray:
    banded = moves.assign(band=band_of(moves["age"].to_numpy(), settings))
    return banded.groupby(["band", "holding", *more]).ngroup().to_numpy()


def _expected(left: np.ndarray, weights: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Shares each stratum's leavers out by weight."""
    return weights * ratio(np.bincount(stratum, left).clip(min=0), np.bincount(stratum, weights))[stratum]
