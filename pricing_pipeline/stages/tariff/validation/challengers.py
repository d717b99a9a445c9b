"""A tree, a random forest and boosting, fitted on the tariff's own training rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.tree import DecisionTreeRegressor

from pricing_pipeline.modelling import scores as measures
from pricing_pipeline.modelling.experience import Experience
from pricing_pipeline.modelling.glm.families import Response
from pricing_pipeline.modelling.glm.solver import LevelEffects
from pricing_pipeline.modelling.samples import lots
from pricing_pipeline.modelling.search.candidates import Candidate
from pricing_pipeline.modelling.search.large import LargeFactor
from pricing_pipeline.quoting.levels import Bands
from pricing_pipeline.stages.tariff.validation.importance import Challenger, thinned
from pricing_pipeline.stages.tariff.validation.pruning import pruned_tree

# Rows without claims say little each, so the trees see this many rows for each claim, within bounds.
TREE_ROWS_PER_CLAIM, FEWEST_TREE_ROWS, MOST_TREE_ROWS = 4, 20_000, 80_000
MOST_BOOSTING_ROWS = 600_000
FOREST_TREES = 40
CLAIMS_FOR_DEEP_TREES = 10_000
# A leaf holds enough exposure to expect this many claims.
CLAIMS_PER_LEAF = 20
# The forest predicts at least this share of the mean rate.
LEAST_RATE = 0.01
# A tariff is outdone if it has under this share of boosting's gain, and trails by so many standard errors.
OUTDONE_SHARE, OUTDONE_ERRORS = 0.85, 3.0


@dataclass(frozen=True)
class Features:
    """What the challengers see. Numbers stay as they are, and a level becomes its code or its score."""

    rows: pd.DataFrame
    candidates: Sequence[Candidate]
    large: Sequence[LargeFactor] = ()
    fold: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    effects: Sequence[LevelEffects] = ()
    """A large factor's level is scored by its credibility estimate."""
    scores: Mapping[str, np.ndarray] = field(default_factory=dict)

    def of(self, rows: pd.DataFrame) -> np.ndarray:
        features = np.empty((len(rows), len(self.candidates) + len(self.large)), np.float32)
        for column, each in enumerate(self.candidates):
            if isinstance(each.levels, Bands):
                features[:, column] = rows[each.name].to_numpy(dtype=float, na_value=np.nan).clip(-1e30, 1e30)
            else:
                features[:, column] = self.scores.get(each.name, np.arange(each.size))[
                    each.levels.codes(rows[each.name])
                ]
        for column, (large, found) in enumerate(
            zip(self.large, self.effects, strict=True), len(self.candidates)
        ):
            features[:, column] = found.effects[large.levels.codes(rows[large.name])]
        return features

    def training(self, chosen: np.ndarray) -> np.ndarray:
        """Here an estimate leaves out the row's own fold, or it would give away the row's claims."""
        features = self.of(self.rows.iloc[chosen])
        for column, (large, found) in enumerate(
            zip(self.large, self.effects, strict=True), len(self.candidates)
        ):
            features[:, column] = found.out_of_fold[large.codes[chosen], self.fold[chosen]]
        return features


def boosting(inputs: Features, experience: Experience, train: np.ndarray, seed: int) -> Challenger:
    chosen, times = thinned(experience.counts, train, MOST_BOOSTING_ROWS, seed)
    exposure = (experience.exposure * experience.relativity)[chosen]
    response = Response(
        experience.counts[chosen] / exposure, exposure * times, policy=experience.policy[chosen]
    )
    return _boosted(inputs, chosen, response, "poisson", _on(chosen, train), seed)


def severity_boosting(inputs: Features, experience: Experience, train: np.ndarray, seed: int) -> Challenger:
    costs = experience.take(train).severity()
    response = replace(costs, rate=costs.rate / np.exp(costs.offset))
    chosen = np.flatnonzero(train & experience.claimed)
    return replace(
        _boosted(inputs, chosen, response, "gamma", "on all training claims.", seed), model="severity"
    )


def _boosted(
    inputs: Features, chosen: np.ndarray, response: Response, loss: str, on: str, seed: int
) -> Challenger:
    """scikit-learn's histogram boosting, stopped early on a tenth of the training policies."""
    assert response.policy is not None
    features, rate, weight = inputs.training(chosen), response.rate, response.weight
    stop = lots(response.policy, np.random.default_rng(seed)) % 10 == 0
    stops = bool(rate[stop].any() and rate[~stop].any())
    stop &= stops
    deep = np.count_nonzero(rate) > CLAIMS_FOR_DEEP_TREES
    model = HistGradientBoostingRegressor(
        loss=loss,
        learning_rate=0.08,
        max_iter=1000 if stops else 50,
        max_leaf_nodes=16 if deep else 6,
        min_samples_leaf=int(np.clip(len(rate) // 50, 5, 100)),
        max_features=1.0 if deep else 0.5,
        l2_regularization=10.0,
        categorical_features=[each.factor.kind == "categorical" for each in inputs.candidates]
        + [False] * len(inputs.large),
        early_stopping=stops,
        n_iter_no_change=15 if deep else 25,
        random_state=seed,
    )
    held = {"X_val": features[stop], "y_val": rate[stop], "sample_weight_val": weight[stop]} if stops else {}
    model.fit(features[~stop], rate[~stop], weight[~stop], **held)
    return Challenger(
        "boosting", lambda frame: model.predict(inputs.of(frame)), f"{model.n_iter_} trees, {on}"
    )


def outdone(experience: Experience, train: np.ndarray, tariff: np.ndarray, boosted: np.ndarray) -> list[str]:
    """A warning if boosting finds much that the tables miss. `boosted` has its rates on the hold-out."""
    if train.all():
        return []
    held, mean = experience.take(~train), experience.counts @ train / (experience.exposure @ train)
    policy = pd.factorize(held.policy)[0]
    flat, ours, theirs = (
        np.bincount(policy, measures.poisson_deviances(held.counts, rate * held.exposure))
        for rate in (mean, tariff[~train], boosted)
    )
    behind, gain = ours - theirs, (flat - theirs).sum()
    if not gain > 0 or behind.sum() <= max(
        (1 - OUTDONE_SHARE) * gain, OUTDONE_ERRORS * behind.std() * np.sqrt(len(behind))
    ):
        return []
    return [
        f"On the hold-out, the tariff has only {max(1 - behind.sum() / gain, 0):.0%} of boosting's gain over "
        "a flat rate, so it misprices some groups of risks. Compare the two in factor_importance. Then relax "
        "the rules on those factors, raise tariff.max_relativities, or add a column that combines them."
    ]


def trees(inputs: Features, experience: Experience, train: np.ndarray, seed: int) -> list[Challenger]:
    """The pruned tree and the forest. Both see a categorical level as its credible one-way frequency."""
    zoned, counts = experience.exposure * experience.relativity, experience.counts
    mean = counts[train].sum() / zoned[train].sum()
    scores = {
        each.name: (np.bincount(each.codes, counts * train, each.size) + CLAIMS_PER_LEAF)
        / (np.bincount(each.codes, zoned * train, each.size) + CLAIMS_PER_LEAF / mean)
        for each in inputs.candidates
        if each.factor.kind == "categorical"
    }
    inputs = replace(inputs, scores=scores)
    most = np.clip(TREE_ROWS_PER_CLAIM * np.count_nonzero(counts[train]), FEWEST_TREE_ROWS, MOST_TREE_ROWS)
    chosen, times = thinned(counts, train, int(most), seed)
    features, rate, weight = inputs.training(chosen), counts[chosen] / zoned[chosen], zoned[chosen] * times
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
        encoded = inputs.of(frame)
        total = sum(member.predict(encoded, check_input=False) for member in forest)
        return balance * np.maximum(total / len(forest), LEAST_RATE * mean)

    return [
        Challenger("tree", lambda frame: tree(inputs.of(frame)), f"{leaves} leaves, {_on(chosen, train)}"),
        Challenger("forest", average, f"{len(forest)} trees, {_on(chosen, train)}", float(deviance)),
    ]


def _on(chosen: np.ndarray, train: np.ndarray) -> str:
    return (
        "on all training rows."
        if len(chosen) == train.sum()
        else f"on a weighted sample of {len(chosen):,} rows."
    )
