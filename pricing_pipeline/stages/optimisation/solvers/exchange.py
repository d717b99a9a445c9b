"""A local search that repairs and improves rounded prices, by changing one or two of them at a time."""

import numpy as np

from pricing_pipeline.stages.optimisation.solvers.book import DOWN, UP
from pricing_pipeline.stages.optimisation.solvers.kernels import CENTS
from pricing_pipeline.stages.optimisation.solvers.programme import Programme

MOVES = 120
MOST_ROUNDS = 25
NUDGE = 0.1 / CENTS


def exchange(
    programme: Programme, prices: np.ndarray, others: np.ndarray, multipliers: np.ndarray
) -> np.ndarray:
    """A price may move to the next allowed one, or to its value in a row of `others`.

    Only the moves that cost the Lagrangian least are paired, since any good solution is made of those.
    """
    book, prices = programme.book, prices.copy()
    weights = programme.weights(multipliers)
    first, second = np.triu_indices(min(MOVES, len(book) * (2 + len(others))))
    for _ in range(MOST_ROUNDS):
        neighbours = [book.next_allowed(prices + way * NUDGE, way) for way in (UP, DOWN)]
        targets = np.clip([*neighbours, *others], book.lowest, book.highest)
        terms = np.array(book.terms(prices))
        effects = (np.array(book.terms(targets)) - terms[:, None]).reshape(len(terms), -1).T
        losses = np.where((targets != prices).ravel(), -effects @ weights, np.inf)
        moves = np.argsort(losses, kind="stable")[:MOVES]
        policies = moves % len(book)
        # Two moves of one policy count as the first alone.
        paired = policies[first] != policies[second]
        changes = effects[moves[first]] + paired[:, None] * effects[moves[second]]
        winner = programme.best_of(terms.sum(axis=1) + np.vstack([np.zeros(len(terms)), changes])) - 1
        if winner < 0:
            break
        for move in (second[winner], first[winner]):
            prices[policies[move]] = targets.flat[moves[move]]
    return prices
