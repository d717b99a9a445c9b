"""Learns each factor's imputation from the training rows, be they contracts or renewal offers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pricing_pipeline.quoting.cleaning import cleaned_factors
from pricing_pipeline.quoting.fills import (
    LEAF,
    ByGroup,
    Constant,
    Copy,
    Fill,
    Forest,
    GroupKey,
    Predictor,
    Tree,
)
from pricing_pipeline.quoting.preparation import Lookup, Preparation, PreparedColumn, indexation_column
from pricing_pipeline.study.factor_cleaning import DEFAULT_BANDS, Imputation
from pricing_pipeline.study.factors import Factor

if TYPE_CHECKING:
    from pricing_pipeline.stages.intake.vocabulary import Vocabulary

# The forest is written out in every tariff, so it is kept small.
TREES, LEAVES, DEPTH, SMALLEST_LEAF, MOST_ROWS = 24, 64, 10, 5, 50_000
# A level's score is pulled toward the mean as if by this many average rows.
SCORE_PRIOR_ROWS = 5


def previous_year_column(factor: str) -> str:
    return f"{factor}_previous_year"


def training_columns(factors: Mapping[str, Factor], vocabulary: "Vocabulary") -> list[str]:
    """The columns that the imputations learn from."""
    names = []
    for name, factor in factors.items():
        for step in factor.impute:
            names += [name, *(vocabulary[used].name for used in step.uses)]
            names += [indexation_column(name)] if factor.index else []
    return list(dict.fromkeys(names))


def learn_preparation(
    training: pd.DataFrame,
    classes: pd.DataFrame,
    factors: Mapping[str, Factor],
    vocabulary: "Vocabulary",
    seed: int,
) -> tuple[Preparation, list[str]]:
    """`training` is cleaned and indexed. Also warns of each step that had nothing to learn from."""
    columns, warnings = {}, []
    for column in cleaned_factors(factors):
        fills = []
        for step in factors[column.name].impute:
            if fill := _learn(step, column, training, factors, vocabulary, seed):
                fills.append(fill)
            else:
                warnings.append(
                    f"{column.name}: no training row can teach its {step.method} step, so it is skipped."
                )
        columns[column.name] = column.model_copy(update={"fills": fills})
    helpers = [(v.name, v.header, v.kind) for v in vocabulary if v.kind != "flag"]
    helpers += [(name, name, kind) for name, kind in vocabulary.built_in.items()]
    helpers += [
        (previous_year_column(c.name), previous_year_column(c.header), c.kind) for c in columns.values()
    ]
    for name, header, kind in helpers:
        columns.setdefault(name, PreparedColumn(name=name, header=header, kind=kind, factor=False))
    for (name, code), rows in classes.groupby(["name", "code_column"]):
        if name in columns:
            values = rows["value"].map(float) if columns[name].kind == "number" else rows["value"]
            lookup = Lookup(code=code, classes=dict(zip(rows["code"], values, strict=True)))
            columns[name] = columns[name].model_copy(update={"lookup": lookup})
    return Preparation(inputs=list(columns.values())).only(factors), warnings


def _learn(
    step: Imputation,
    column: PreparedColumn,
    training: pd.DataFrame,
    factors: Mapping[str, Factor],
    vocabulary: "Vocabulary",
    seed: int,
) -> Fill | None:
    name, uses = column.name, [vocabulary[used].name for used in step.uses]
    if step.value is not None:
        return Constant(
            label="fixed value", value=float(step.value) if column.kind == "number" else step.value
        )
    if step.previous_year:
        times = 1 + step.growth if step.growth else None
        return Copy(label="previous year", column=previous_year_column(name), times=times)
    known = training[training[name].notna()]
    if step.column or step.ratio_to:
        (other,) = uses
        nominal = bool(factors[name].index) and not (other in factors and factors[other].index)
        if step.column:
            return Copy(label=f"column {other}", column=other, nominal=nominal)
        restated = known[other] * (known[indexation_column(name)] if nominal else 1)
        rate = step.rate or _rate(restated, known[name])
        label = f"ratio to {other}"
        return (
            Copy(label=label, column=other, times=1 / rate, positive_only=True, nominal=nominal)
            if rate
            else None
        )
    if known.empty:
        return None
    if step.forest:
        return learn_forest(known[uses], known[name], seed)
    bands = {vocabulary[used].name: count for used, count in step.bands.items()}
    return _by_group(known, name, uses, bands, step.method.removesuffix("_by"))


def _rate(other: pd.Series, own: pd.Series) -> float | None:
    both = (other > 0) & (own > 0)
    return float(other[both].sum() / own[both].sum()) if both.any() else None


def _commonest(values: pd.Series) -> object:
    return values.mode().iloc[0]


def _by_group(
    known: pd.DataFrame, name: str, by: list[str], bands: Mapping[str, int], how: str
) -> Fill | None:
    statistic = _commonest if how == "mode" else how
    if not by:
        return Constant(label=how, value=known[name].groupby(np.zeros(len(known))).agg(statistic).iloc[0])
    known = known.dropna(subset=by)
    if known.empty:
        return None
    keys, codes = [], []
    for column in by:
        values, edges = known[column], None
        if pd.api.types.is_numeric_dtype(values):
            count = bands.get(column, DEFAULT_BANDS)
            edges = np.unique(np.quantile(values, np.arange(1, count) / count)).tolist()
            values = pd.Series(np.searchsorted(edges, values), known.index).astype("category").map(str)
        keys.append(GroupKey(column=column, edges=edges))
        codes.append(values)
    learnt = known[name].groupby(codes, observed=True).agg(statistic)
    groups = list(zip(learnt.index.to_frame().to_numpy().tolist(), learnt.tolist(), strict=True))
    return ByGroup(label=f"{how} by {', '.join(by)}", keys=keys, groups=groups)


def learn_forest(columns: pd.DataFrame, target: pd.Series, seed: int) -> Forest:
    """A small regression forest. A text column enters as the shrunk mean of the target at each level."""
    from sklearn.ensemble import RandomForestRegressor

    predictors, encoded = [], []
    for name, values in columns.items():
        if pd.api.types.is_numeric_dtype(values):
            predictor = Predictor(column=name, otherwise=values.median() if values.notna().any() else 0)
        else:
            levels = target.groupby(values).agg(["sum", "size"])
            scores = (levels["sum"] + SCORE_PRIOR_ROWS * target.mean()) / (levels["size"] + SCORE_PRIOR_ROWS)
            predictor = Predictor(column=name, scores=scores.to_dict(), otherwise=target.mean())
            values = values.map(scores)
        predictors.append(predictor)
        encoded.append(values.astype(float).fillna(predictor.otherwise))
    forest = RandomForestRegressor(
        TREES,
        max_depth=DEPTH,
        max_leaf_nodes=LEAVES,
        min_samples_leaf=SMALLEST_LEAF,
        max_samples=min(len(target), MOST_ROWS),
        random_state=seed,
    ).fit(np.column_stack(encoded), target)
    trees = [
        Tree(
            predictor=tree.feature.tolist(),
            value=np.where(tree.children_left == LEAF, tree.value[:, 0, 0], tree.threshold).tolist(),
            left=tree.children_left.tolist(),
            right=tree.children_right.tolist(),
        )
        for tree in (estimator.tree_ for estimator in forest.estimators_)
    ]
    return Forest(label="random forest", predictors=predictors, trees=trees)
