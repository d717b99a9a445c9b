"""A tree, a random forest and boosting, fitted to claim frequency on the tariff's own training rows."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

from pricing_pipeline.modelling import scores as measures
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.stages.tariff.validation.importance import Challenger, thinned
from pricing_pipeline.stages.tariff.validation.pruning import pruned_tree

# Rows without claims say little each, so the trees see this many rows for each claim, within bounds.
TREE_ROWS_PER_CLAIM, FEWEST_TREE_ROWS, MOST_TREE_ROWS = 4, 20_000, 80_000
MOST_BOOSTING_ROWS = 600_000
FOREST_TREES = 40
# A leaf holds enough exposure to expect this many claims.
CLAIMS_PER_LEAF = 20
# The forest predicts at least this share of the mean rate.
LEAST_RATE = 0.01


def _encoder(
    candidates: Sequence[Candidate], scores: dict[str, np.ndarray]
) -> Callable[[pd.DataFrame], np.ndarray]:
    """Numbers stay as they are. A level becomes its code or, if the factor is in `scores`, its score."""

    def encode(rows: pd.DataFrame) -> np.ndarray:
        features = np.empty((len(rows), len(candidates)), np.float32)
        for column, each in enumerate(candidates):
            if isinstance(each.levels, Bands):
                features[:, column] = rows[each.name].to_numpy(dtype=float, na_value=np.nan).clip(-1e30, 1e30)
            else:
                features[:, column] = scores.get(each.name, np.arange(each.size))[
                    each.levels.codes(rows[each.name])
                ]
        return features

    return encode


def boosting(
    rows: pd.DataFrame, candidates: Sequence[Candidate], experience: Experience, train: np.ndarray, seed: int
) -> Challenger:
    """scikit-learn's histogram boosting, stopped early on a tenth of the training policies."""
    encode = _encoder(candidates, {})
    chosen, times = thinned(experience.counts, train, MOST_BOOSTING_ROWS, seed)
    exposure = (experience.exposure * experience.relativity)[chosen]
    features, rate, weight = encode(rows.iloc[chosen]), experience.counts[chosen] / exposure, exposure * times
    policy = pd.factorize(experience.policy[chosen])[0]
    stop = np.random.default_rng(seed).permutation(policy.max() + 1)[policy] % 10 == 0
    stops = bool(rate[stop].any() and rate[~stop].any())
    stop &= stops
    model = HistGradientBoostingRegressor(
        loss="poisson",
        learning_rate=0.08,
        max_iter=500 if stops else 50,
        max_leaf_nodes=16,
        min_samples_leaf=100,
        l2_regularization=10.0,
        categorical_features=[each.factor.kind == "categorical" for each in candidates],
        early_stopping=stops,
        n_iter_no_change=15,
        random_state=seed,
    )
    held = {"X_val": features[stop], "y_val": rate[stop], "sample_weight_val": weight[stop]} if stops else {}
    model.fit(features[~stop], rate[~stop], weight[~stop], **held)
    description = f"{model.n_iter_} trees, {_on(chosen, train)}"
    return Challenger("boosting", lambda frame: model.predict(encode(frame)), description)


def trees(
    rows: pd.DataFrame, candidates: Sequence[Candidate], experience: Experience, train: np.ndarray, seed: int
) -> list[Challenger]:
    """The pruned tree and the forest. Both see a categorical level as its credible one-way frequency."""
    zoned, counts = experience.exposure * experience.relativity, experience.counts
    mean = counts[train].sum() / zoned[train].sum()
    scores = {
        each.name: (np.bincount(each.codes, counts * train, each.size) + CLAIMS_PER_LEAF)
        / (np.bincount(each.codes, zoned * train, each.size) + CLAIMS_PER_LEAF / mean)
        for each in candidates
        if each.factor.kind == "categorical"
    }
    encode = _encoder(candidates, scores)
    most = np.clip(TREE_ROWS_PER_CLAIM * np.count_nonzero(counts[train]), FEWEST_TREE_ROWS, MOST_TREE_ROWS)
    chosen, times = thinned(counts, train, int(most), seed)
    features, rate, weight = encode(rows.iloc[chosen]), counts[chosen] / zoned[chosen], zoned[chosen] * times
    least_share = min(CLAIMS_PER_LEAF / counts[chosen].sum(), 0.5)
    tree, leaves = pruned_tree(features, rate, weight, experience.fold[chosen], least_share, seed)

    # Each tree grows on half the policies, so that their other years do not flatter the out-of-bag error.
    rng = np.random.default_rng(seed)
    forest, total, votes = [], np.zeros(len(chosen)), np.zeros(len(chosen))
    for _ in range(FOREST_TREES):
        bag = rng.random(experience.policy.max() + 1)[experience.policy[chosen]] < 0.5
        if rate[bag].any() and not bag.all():
            member = DecisionTreeRegressor(
                max_features=0.5, min_weight_fraction_leaf=least_share, random_state=rng.integers(2**31)
            )
            forest.append(member.fit(features[bag], rate[bag], weight[bag]))
            total[~bag] += member.predict(features[~bag], check_input=False)
            votes += ~bag
    out_of_bag = np.maximum(np.where(votes > 0, total / np.maximum(votes, 1), mean), LEAST_RATE * mean)
    # Unlike a GLM, a forest is not balanced on new rows, and would lose deviance for that alone.
    balance = (rate @ weight) / (out_of_bag @ weight)
    out_of_bag *= balance
    deviance = np.average(
        measures.poisson_deviances(counts[chosen], out_of_bag * zoned[chosen]), weights=times
    )

    def average(frame: pd.DataFrame) -> np.ndarray:
        encoded = encode(frame)
        total = sum(member.predict(encoded, check_input=False) for member in forest)
        return balance * np.maximum(total / len(forest), LEAST_RATE * mean)

    return [
        Challenger("tree", lambda frame: tree(encode(frame)), f"{leaves} leaves, {_on(chosen, train)}"),
        Challenger("forest", average, f"{len(forest)} trees, {_on(chosen, train)}", float(deviance)),
    ]


def _on(chosen: np.ndarray, train: np.ndarray) -> str:
    return (
        "on all training rows."
        if len(chosen) == train.sum()
        else f"on a weighted sample of {len(chosen):,} rows."
    )
