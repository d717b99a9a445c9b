"""What each model point adds to the fund, on a batch of scenarios.

A coalition is worth the VIF of a fund with only its points. That is a mean over scenarios, so the Shapley
value is the mean of each scenario's own, and batches of scenarios can be worked on apart.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.life.fund import Fund, aged_funds, project
from pricing_pipeline.stages.value.life.scenarios import Economy, Scenarios
from pricing_pipeline.stages.value.life.valuation import net_values

EXACT_UP_TO = 12
FEWEST_ROUNDS, MOST_ROUNDS = 2, 100
# A batch sees only its own errors and amounts, so it aims a little inside the precision asked of them all.
AIM = 0.85
MOST_CELLS = 8_000_000


@dataclass(frozen=True)
class Shares:
    amounts: np.ndarray
    variances: np.ndarray
    permutations: int = 0


@dataclass(frozen=True)
class Game:
    fund: Fund
    scenarios: Scenarios
    batch: np.ndarray
    """The scenarios that it is played on."""

    @property
    def players(self) -> np.ndarray:
        return np.flatnonzero(self.fund.in_force)

    def worth(self, coalitions: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        """By scenario and coalition. `coalitions` marks players, for all these scenarios or for each."""
        members = np.zeros((len(scenarios), coalitions.shape[-2], len(self.fund.names)), bool)
        members[:, :, self.players] = coalitions
        rows = members.reshape(-1, members.shape[-1])
        outcomes = project(self.fund, self.scenarios, rows, np.repeat(scenarios, members.shape[1]))
        return net_values(outcomes, self.fund.settings).reshape(len(scenarios), -1)

    def mean_worth(self, coalitions: np.ndarray) -> np.ndarray:
        totals = [self.worth(coalitions, self.batch[at]).sum(axis=0) for at in self.chunks(len(coalitions))]
        return np.sum(totals, axis=0) / len(self.batch)

    def chunks(self, coalitions: int) -> list[slice]:
        """Parts of the batch whose coalitions fit in memory."""
        step = max(MOST_CELLS // (coalitions * len(self.fund.names)), 1)
        return [slice(start, start + step) for start in range(0, len(self.batch), step)]

    def by_point(self, by_player: np.ndarray) -> np.ndarray:
        amounts = np.zeros(len(self.fund.names))
        amounts[self.players] = by_player
        return amounts


def marginal_values(game: Game) -> np.ndarray:
    """The fund's worth less its worth without each point."""
    size = len(game.players)
    worth = game.mean_worth(np.vstack([np.ones(size, bool), ~np.eye(size, dtype=bool)]))
    return game.by_point(worth[0] - worth[1:])


def exact_shapley(game: Game) -> Shares:
    """From the worth of every coalition."""
    size = len(game.players)
    codes = np.arange(2**size)
    coalitions = (codes[:, None] >> np.arange(size) & 1).astype(bool)
    worth = game.mean_worth(coalitions)
    chance = np.array([1 / (size * comb(size - 1, others)) for others in range(size)])
    amounts = []
    for player in range(size):
        without = codes[~coalitions[:, player]]
        gains = worth[without + 2**player] - worth[without]
        amounts.append((chance[coalitions[without].sum(axis=1)] * gains).sum())
    return Shares(game.by_point(np.array(amounts)), np.zeros(len(game.fund.names)))


def sampled_shapley(game: Game, precision: float, rng: np.random.Generator) -> Shares:
    """Each round gives every scenario a permutation of its own, and its reverse.

    All scenarios are thus used equally often, so the amounts add up to the fund's worth exactly. They are
    strata: only the spread between the rounds of one scenario is sampling error.
    """
    twins = _twins(game)
    mean, squares = np.zeros((2, len(game.batch), len(game.players)))
    for rounds in range(1, MOST_ROUNDS + 1):
        # Drawn for every point, so that a later year with fewer players keeps their order.
        draws = rng.random((len(game.batch), len(game.fund.names)))[:, game.players]
        gains = _gains(game, draws.argsort(axis=1).argsort(axis=1))
        for same in twins:
            gains[:, same] = gains[:, same].mean(axis=1, keepdims=True)
        surprise = gains - mean
        mean += surprise / rounds
        squares += surprise * (gains - mean)
        if rounds >= FEWEST_ROUNDS:
            variances = squares.sum(axis=0) / (rounds * (rounds - 1) * len(game.batch) ** 2)
            if np.sqrt(variances).sum() <= precision * np.abs(mean.mean(axis=0)).sum():
                break
    return Shares(game.by_point(mean.mean(axis=0)), game.by_point(variances), 2 * rounds * len(game.batch))


def _gains(game: Game, ranks: np.ndarray) -> np.ndarray:
    """By scenario and player: what it adds on joining, averaged over the order given and its reverse."""
    size = ranks.shape[1]
    gains = np.zeros(ranks.shape)
    for order in (ranks, size - 1 - ranks):
        for at in game.chunks(size):
            worth = game.worth(order[at, None, :] <= np.arange(size)[:, None], game.batch[at])
            gains[at] += np.take_along_axis(np.diff(worth, prepend=0), order[at], axis=1) / 2
    return gains


def _twins(game: Game) -> list[np.ndarray]:
    """The sets of players that are alike in every way. Their Shapley values are equal."""
    _, kind, counts = np.unique(
        np.vstack(game.fund.points).T[game.players], axis=0, return_inverse=True, return_counts=True
    )
    return [np.flatnonzero(kind == shared) for shared in np.flatnonzero(counts > 1)]


def allocate_batch(fund: Fund, economy: Economy, batch: int, seed: int) -> pd.DataFrame:
    """One batch's part of each point's marginal and Shapley values. The batches' parts add up."""
    weights = fund.settings.weights
    scenarios = np.array_split(np.arange(economy.count), weights.batches)[batch]
    if not scenarios.size:
        return pd.DataFrame()
    part = len(scenarios) / economy.count
    years = []
    for year, aged in enumerate(aged_funds(fund, economy)[: weights.years]):
        game = Game(aged, economy.seen_from(year), scenarios)
        if len(game.players) <= EXACT_UP_TO:
            shares = exact_shapley(game)
        else:
            # The same draws every year keep sampling error out of the change from one year to the next.
            rng = np.random.default_rng([seed, batch, *b"shapley"])
            shares = sampled_shapley(game, AIM * weights.precision / np.sqrt(part), rng)
        columns = {
            "marginal": part * marginal_values(game),
            "shapley": part * shares.amounts,
            "variance": part**2 * shares.variances,
            "permutations": shares.permutations,
        }
        years.append(pd.DataFrame({"batch": batch + 1, "year": year, "model_point": fund.names, **columns}))
    return pd.concat(years, ignore_index=True)
