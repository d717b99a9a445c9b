"""How the premium and the cost of a contract move for as long as it is kept.

Vehicles age, bonuses grow and opening discounts unwind, none of which a customer's state shows. So each
policy of the past is compared with itself one, two and more years on, as a chain ladder compares claims.
Costs are the tariff's at one date, and premiums are at one level of rates: inflation is assumed apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.modelling.glm.regression import Predictor, Predictors

AMOUNTS = ["premium", "claims"]
MOST_YEARS_ON = 10
MOST_POLICIES = 50_000
FEWEST_PAIRS = 200
# An effect moves half-way from the year before's once it rests on this many pairs.
PRIOR_PAIRS = 50
# An amount that is multiplied or divided by more than this is an error, or another risk altogether.
WILDEST = 10
BANDS = 12
EARLY_YEARS = 3
# A factor takes part if it changes at this share of renewals.
MOVING = 0.1
LEAVES, MOST_IN_TREE, LEAST_LEVEL = 16, 20_000, 0.03


@dataclass(frozen=True)
class Drift:
    pairs: list[int]
    """How many policies' years were compared, one, two and more years apart."""
    paths: np.ndarray
    """By policy of today, year on and amount: the multiple of today's."""


def learn_drift(past: pd.DataFrame, today: pd.DataFrame, factors: Sequence[str]) -> Drift:
    """Both frames have a row per policy and year, as `value/contract_years` gives them.

    The log of each multiple is additive in the bands of the factors that move, the policy's first years and
    its premium against its cost. A small tree adds what that misses, such as a segment that policies age
    into. The multiples are then scaled to the money that the pairs show.
    """
    from sklearn.tree import DecisionTreeRegressor

    spans = list(_pairs(past))
    if not spans or today.empty:
        return Drift([], np.ones((len(today), 0, len(AMOUNTS))))
    levels, (start, end) = rate_levels(past), spans[0]
    past, today = (
        rows.assign(premium=rows["premium"] / rows["year"].map(levels).fillna(levels.iloc[-1]))
        for rows in (past, today)
    )
    numbers = past[list(factors)].select_dtypes("number").fillna(0)
    moving = [
        name
        for name, own in numbers.items()
        if np.mean(own.to_numpy()[start] != own.to_numpy()[end]) > MOVING
    ]
    (then, features), (now, features_now) = (
        (_design(rows, past, moving), _features(rows, past, factors)) for rows in (past, today)
    )
    amounts, effects = past[AMOUNTS].to_numpy(), np.zeros((then.spans[-1].stop, len(AMOUNTS)))
    paths = np.empty((len(today), len(spans), len(AMOUNTS)), np.float32)
    for year, (start, end) in enumerate(spans):
        design, growth = then.take(start), np.log(amounts[end] / amounts[start])
        gram = design.gram(np.ones(len(start)))
        gram += np.diag(np.r_[0, np.full(len(gram) - 1, PRIOR_PAIRS)])
        surprises = (growth - _predicted(design, effects)).T
        effects += np.linalg.solve(gram, np.column_stack([design.totals(own) for own in surprises]))
        fitted, some = _predicted(design, effects), slice(None, None, -(-len(start) // MOST_IN_TREE))
        tree = DecisionTreeRegressor(
            max_leaf_nodes=LEAVES, min_samples_leaf=FEWEST_PAIRS // 2, random_state=0
        )
        tree.fit(features[start[some]], (growth - fitted)[some])
        expected = amounts[start] * np.exp(fitted + tree.predict(features[start]))
        balance = amounts[end].sum(axis=0) / expected.sum(axis=0)
        paths[:, year] = balance * np.exp(_predicted(now, effects) + tree.predict(features_now))
    return Drift([len(start) for start, _ in spans], paths)


def rate_levels(past: pd.DataFrame) -> pd.Series:
    """By year: premium against cost, as an index.

    It follows renewals where it can, since a surge of discounted new business is no cut in their rates.
    """

    def change(rows: pd.DataFrame) -> pd.Series:
        totals = rows.groupby("year")[AMOUNTS].sum()
        enough = rows.groupby("year").size() >= FEWEST_PAIRS
        return np.log(totals["premium"] / totals["claims"]).where(enough).diff()

    return np.exp(change(past[past["years_in"] > 0]).combine_first(change(past)).fillna(0).cumsum())


def _pairs(past: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of one policy that are a year apart, then two, for as long as there are enough."""
    policy, year, amounts = past["policy"], past["year"], past[AMOUNTS].to_numpy()
    rows = pd.MultiIndex.from_arrays([policy, year])
    for apart in range(1, MOST_YEARS_ON + 1):
        later = rows.get_indexer(pd.MultiIndex.from_arrays([policy, year + apart]))
        tame = (np.abs(np.log(amounts[later] / amounts)) < np.log(WILDEST)).all(axis=1)
        start = np.flatnonzero((later >= 0) & tame)
        if len(start) < FEWEST_PAIRS:
            return
        yield start, later[start]


def _design(rows: pd.DataFrame, past: pd.DataFrame, factors: Sequence[str]) -> Predictors:
    blocks = [Predictor()]
    for name in factors:
        edges = np.unique(past[name].quantile(np.arange(1, BANDS) / BANDS))
        values = rows[name].to_numpy(dtype=float, na_value=np.nan)
        codes = np.where(np.isnan(values), len(edges) + 1, np.searchsorted(edges, values, side="right"))
        blocks.append(Predictor(codes, len(edges) + 2))
    # A policy that was there when the contracts began may have been in any of its first years.
    dated = past["years_in"][~past["censored"]]
    shares = [
        np.sum(dated == year) / max(np.sum(past["year"] > past["year"].min() + year), 1)
        for year in range(EARLY_YEARS)
    ]
    years_in = rows["years_in"].to_numpy()
    for year in range(EARLY_YEARS):
        chance = np.where(years_in <= year, np.take(shares, (year - years_in).clip(min=0)), 0)
        blocks.append(Predictor(values=np.where(rows["censored"], chance, years_in == year)))
    usual, own = (np.log(each["premium"] / each["claims"]) for each in (past, rows))
    low, middle, high = usual.quantile([0.005, 0.5, 0.995])
    loading = (own.clip(low, high) - middle) / (usual.clip(low, high).std() or 1)
    return Predictors([*blocks, Predictor(values=loading.to_numpy())], len(rows))


def _predicted(design: Predictors, effects: np.ndarray) -> np.ndarray:
    return np.column_stack([design.predict(own) for own in effects.T])


def _features(rows: pd.DataFrame, past: pd.DataFrame, factors: Sequence[str]) -> np.ndarray:
    """Each number, and whether the row has each common level."""
    columns = [rows["claims"]]
    for name in factors:
        if pd.api.types.is_numeric_dtype(past[name]):
            columns.append(rows[name].fillna(past[name].dropna().median()).fillna(0))
        else:
            shares = past[name].value_counts(normalize=True)
            columns += [rows[name] == level for level in sorted(shares.index[shares >= LEAST_LEVEL])]
    return np.column_stack([column.to_numpy(np.float32) for column in columns])


def by_holder(drift: Drift, today: pd.DataFrame) -> pd.DataFrame:
    """`premium_1`, `claims_1` and so on for each `place`, over the customer's policies."""
    holder, places = pd.factorize(today["place"], sort=True)
    columns = {"place": places}
    for n, name in enumerate(AMOUNTS):
        weights = today[name].to_numpy() / np.bincount(holder, today[name])[holder]
        for year, path in enumerate(drift.paths[:, :, n].T, start=1):
            columns[f"{name}_{year}"] = np.bincount(holder, weights * path).astype(np.float32)
    return pd.DataFrame(columns)


def summary(drift: Drift, today: pd.DataFrame) -> pd.DataFrame:
    means = {name: np.average(drift.paths[:, :, n], 0, today[name]) for n, name in enumerate(AMOUNTS)}
    return pd.DataFrame({"years_on": np.arange(len(drift.pairs)) + 1, "observed": drift.pairs, **means})


def paths_of(table: pd.DataFrame, customers: int) -> np.ndarray:
    """By amount, year from 0 and customer, from one product's rows of `by_holder`.

    A holder whose policy the contracts lack moves as the others do.
    """
    known = table.dropna(axis=1)
    years = sum(name.startswith("premium_") for name in known)
    paths = np.ones((len(AMOUNTS), years + 1, customers), np.float32)
    for n, name in enumerate(AMOUNTS):
        for year in range(1, years + 1):
            paths[n, year] = known[f"{name}_{year}"].mean()
            paths[n, year, known["place"]] = known[f"{name}_{year}"]
    return paths
