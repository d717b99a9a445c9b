"""A Poisson tree, pruned by cross-validated cost-complexity (Breiman and others, 1984).

scikit-learn would regrow the tree for each cost. Here one tree a fold is grown, and pruned at every cost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy
from sklearn.tree import DecisionTreeRegressor

from pricing_pipeline.modelling.glm.design import FOLDS

MOST_LEAVES = 128
# The fall in deviance that a split must bring.
COSTS = np.r_[0, np.geomspace(2, 512, 17), 1e12]
# Each leaf starts with this many claims at the mean rate, so that none predicts zero.
PRIOR_CLAIMS = 1.0


@dataclass(frozen=True)
class Grown:
    tree: DecisionTreeRegressor
    mean: float

    def rates(self, cost: float) -> np.ndarray:
        """What each node predicts once the splits that are not worth `cost` are undone."""
        nodes = self.tree.tree_
        exposure = nodes.weighted_n_node_samples
        claims = nodes.value[:, 0, 0] * exposure
        rates = (claims + PRIOR_CLAIMS) / (exposure + PRIOR_CLAIMS / self.mean)
        best = cost - 2 * xlogy(claims, claims / exposure)
        parents = np.flatnonzero(nodes.children_left >= 0)
        children = np.column_stack([nodes.children_left, nodes.children_right])
        undone = np.zeros(nodes.node_count, dtype=bool)
        for node in parents[::-1]:
            undone[node] = best[node] <= best[children[node]].sum()
            best[node] = min(best[node], best[children[node]].sum())
        for node in parents:
            if undone[node]:
                undone[children[node]], rates[children[node]] = True, rates[node]
        return rates


def grow(features: np.ndarray, rate: np.ndarray, weight: np.ndarray, least_share: float, seed: int) -> Grown:
    tree = DecisionTreeRegressor(
        criterion="poisson",
        max_leaf_nodes=MOST_LEAVES,
        min_weight_fraction_leaf=least_share,
        random_state=seed,
    )
    return Grown(tree.fit(features, rate, weight), float(np.average(rate, weights=weight)))


def pruned_tree(
    features: np.ndarray,
    rate: np.ndarray,
    weight: np.ndarray,
    fold: np.ndarray,
    least_share: float,
    seed: int,
) -> tuple[Callable[[np.ndarray], np.ndarray], int]:
    """The tree's predictor, and its number of leaves."""
    losses = np.zeros(len(COSTS))
    for held in (fold == number for number in range(FOLDS)):
        if held.any() and rate[~held].any():
            grown = grow(features[~held], rate[~held], weight[~held], least_share, seed)
            leaf, size = grown.tree.apply(features[held]), grown.tree.tree_.node_count
            exposure, claims = (np.bincount(leaf, each[held], size) for each in (weight, weight * rate))
            losses += [exposure @ rates - claims @ np.log(rates) for rates in map(grown.rates, COSTS)]
    grown = grow(features, rate, weight, least_share, seed)
    rates = grown.rates(COSTS[::-1][losses[::-1].argmin()])
    leaves = len(np.unique(rates[grown.tree.tree_.children_left < 0]))
    return lambda rows: rates[grown.tree.apply(rows)], leaves
