"""Solvers that try multipliers on the base price: every combination of a few, or one for the whole book."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricing_pipeline.stages.optimisation.solvers.book import TOTALS, Book
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

SCENARIOS_PER_BATCH = 250_000
SCALE_POINTS, SCALE_ROUNDS = 9, 6


@dataclass(frozen=True)
class GridResult:
    prices: np.ndarray
    multipliers: list[np.ndarray]
    """For each factor, one per group."""
    scenarios: int


def solve_grid(programme: Programme, groups: Sequence[np.ndarray], values: int) -> GridResult:
    """Tries every combination of `values` multipliers for each group of each factor.

    `groups` holds each policy's group, from 0, for each factor. A policy's price is its base times the
    product of its multipliers, brought within its own bounds. The multipliers are powers of one number, so
    their products take few values, and a cell's totals at each are summed once from its policies.
    """
    book = programme.book
    sizes = [int(codes.max()) + 1 for codes in groups]
    cells = np.ravel_multi_index(tuple(groups), sizes)
    low, high = _log_range(book)
    step = (high - low) / (values - 1) or 1.0
    first = round(low / step)
    tables = np.empty((np.prod(sizes), len(groups) * (values - 1) + 1, len(TOTALS)))
    for rung in range(tables.shape[1]):
        prices = book.nearest_allowed(book.base * np.exp(step * (len(groups) * first + rung)))
        tables[:, rung] = np.transpose([np.bincount(cells, t, len(tables)) for t in book.terms(prices)])

    shape, starts = [values] * sum(sizes), np.cumsum([0, *sizes[:-1]])
    scenarios = values ** sum(sizes)
    finalists = {}
    for start in range(0, scenarios, SCENARIOS_PER_BATCH):
        choices = np.array(
            np.unravel_index(np.arange(start, min(start + SCENARIOS_PER_BATCH, scenarios)), shape)
        )
        totals = np.zeros((choices.shape[1], len(TOTALS)))
        for cell, levels in enumerate(np.ndindex(*sizes)):
            totals += tables[cell, choices[starts + levels].sum(axis=0)]
        winner = programme.best_of(totals)
        finalists[start + winner] = totals[winner]
    best = list(finalists)[programme.best_of(np.array(list(finalists.values())))]
    powers = np.split(first + np.array(np.unravel_index(best, shape)), starts[1:])
    total_power = sum(power[codes] for power, codes in zip(powers, groups, strict=True))
    prices = book.nearest_allowed(book.base * np.exp(step * total_power))
    return GridResult(prices, [np.exp(step * power) for power in powers], scenarios)


def best_scale(programme: Programme, prices: np.ndarray) -> float:
    """The best single multiplier on `prices`, each of which is then brought within its bounds."""
    book = programme.book
    low, high = np.log(book.lowest / prices).min(), np.log(book.highest / prices).max()
    best = 0.0
    for _ in range(SCALE_ROUNDS):
        tried = np.append(best, np.linspace(low, high, SCALE_POINTS))
        totals = np.array([book.totals(book.nearest_allowed(prices * np.exp(scale))) for scale in tried])
        best, spacing = tried[programme.best_of(totals)], (high - low) / (SCALE_POINTS - 1)
        low, high = best - spacing, best + spacing
    return float(np.exp(best))


def _log_range(book: Book) -> tuple[float, float]:
    return min(np.log(book.lowest / book.base).min(), 0), max(np.log(book.highest / book.base).max(), 0)
