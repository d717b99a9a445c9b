"""The whole survival analysis of one table of durations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.labels import MISSING_LEVEL
from pricing_pipeline.stages.value.attributes import (
    EVERYONE,
    PER_UNIT,
    Attribute,
    Design,
    Term,
    describe_aliased,
    design,
    groups_of,
)
from pricing_pipeline.stages.value.survival.cox import CoxFit, NotConvergedError, fit_cox, schoenfeld_tests
from pricing_pipeline.stages.value.survival.curves import entries, kaplan_meier, log_rank
from pricing_pipeline.stages.value.survival.significance import is_significant

MOST_EPISODES = 8
FEWEST_EVENTS_AN_EPISODE = 5


@dataclass
class Analysis:
    title: str
    """How messages name it."""
    curves: list[pd.DataFrame] = field(default_factory=list)
    tests: list[dict[str, object]] = field(default_factory=list)
    hazard_ratios: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_test(self, test: str, factor: str, statistic: float, freedom: int) -> float:
        p_value = float(chdtrc(freedom, max(statistic, 0)))
        self.tests.append(
            {"test": test, "factor": factor, "statistic": statistic, "freedom": freedom, "p_value": p_value}
        )
        return p_value

    def add_model(self, model: str, fit: CoxFit, terms: pd.DataFrame) -> None:
        beta, error = fit.coefficients, fit.std_errors
        # A number in tiny units has a ratio per unit too large to write.
        ratio, lower, upper = (np.exp(np.minimum(beta + z * error, 700)) for z in (0, -Z_95, Z_95))
        columns = {"coefficient": beta, "std_error": error, "p_value": chdtrc(1, (beta / error) ** 2)}
        rows = terms.iloc[fit.columns].assign(
            model=model, hazard_ratio=ratio, lower=lower, upper=upper, **columns
        )
        self.hazard_ratios.append(rows)

    def add_failure(self, model: str) -> None:
        self.warnings.append(
            f"{self.title}: {model} did not converge, and nothing is published from it. A factor may "
            "separate early events from late ones completely: remove it, or merge its levels."
        )


def analyse(
    title: str,
    subjects: pd.DataFrame,
    attributes: Sequence[Attribute],
    episode: float,
    most_rows: int | None = None,
    seed: int = 0,
) -> Analysis:
    """Curves and log-rank tests by factor; a Cox model; and, where its hazards are not proportional, a
    stratified and an extended one. The models learn from `most_rows` at most."""
    found = Analysis(title)
    if subjects.empty:
        return found
    found.curves.append(kaplan_meier(subjects).assign(factor=EVERYONE, level=EVERYONE))
    if not subjects["event"].any():
        found.warnings.append(f"{title}: there is no event, so survival stays at 1 and no model is fitted.")
        return found
    times = subjects[["duration", "event", "entry"]]
    for attribute in attributes:
        groups = groups_of(subjects, attribute)
        if len(groups.categories) > 1:
            for level in groups.categories:
                found.curves.append(
                    kaplan_meier(times[groups == level]).assign(factor=attribute.name, level=level)
                )
            if test := log_rank(times, groups):
                found.add_test("log_rank", attribute.name, *test)
    if most_rows and len(subjects) > most_rows:
        found.notes.append(
            f"{title}: the Cox models use {most_rows:,} of the {len(subjects):,} rows, drawn at random. "
            "The curves and log-rank tests use them all."
        )
        subjects = subjects.sample(most_rows, random_state=seed)
    _cox_models(found, _cox_subjects(found, subjects, attributes), attributes, episode)
    return found


def tables_of(analyses: Mapping[str, Analysis]) -> tuple[pd.DataFrame, ...]:
    """The curves, tests and hazard ratios of them all."""
    curves, tests, ratios = [], [], []
    for name, found in analyses.items():
        curves += [curve.assign(analysis=name) for curve in found.curves]
        tests += [pd.DataFrame([test]).assign(analysis=name) for test in found.tests]
        ratios += [rows.assign(analysis=name) for rows in found.hazard_ratios]
    curve_table, test_table, ratio_table = (
        pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        for frames in (curves, tests, ratios)
    )
    unused = [name for name in ("stratified_by", "from_time", "to_time") if name not in ratio_table]
    return curve_table, test_table, ratio_table.assign(**dict.fromkeys(unused))


def _cox_subjects(found: Analysis, subjects: pd.DataFrame, attributes: Sequence[Attribute]) -> pd.DataFrame:
    """A level with no event has a hazard ratio of 0, at which its subjects drop out of every risk set."""
    for attribute in attributes:
        groups = groups_of(subjects, attribute)
        events = subjects["event"].groupby(groups, observed=True).sum()
        eventless = [
            level for level in events.index[events == 0] if not attribute.numeric or level == MISSING_LEVEL
        ]
        if eventless:
            rows = groups.isin(eventless)
            found.warnings.append(
                f"{found.title}: {attribute.name} has no event at {', '.join(eventless)}, so no hazard "
                f"ratio. The Cox models leave out those {rows.sum():,} rows."
            )
            subjects = subjects[~rows]
    return subjects


def _cox_models(
    found: Analysis, subjects: pd.DataFrame, attributes: Sequence[Attribute], episode: float
) -> None:
    columns = design(subjects, attributes)
    found.notes += describe_aliased(f"{found.title}: the Cox model", columns)
    if not columns.terms:
        return
    try:
        fit = fit_cox(subjects, columns.matrix)
    except NotConvergedError:
        found.add_failure("the Cox model")
        return
    found.add_model("cox", fit, pd.DataFrame(columns.terms))
    if subjects["duration"][subjects["event"]].nunique() < 2:
        return

    sets: dict[str, list[int]] = {}
    for n, term in enumerate(columns.terms):
        sets.setdefault(term.factor, []).append(n)
    everything = list(range(len(columns.terms)))
    overall, *statistics = schoenfeld_tests(
        subjects, columns.matrix, fit.coefficients, [everything, *sets.values()]
    )
    found.add_test("schoenfeld", EVERYONE, overall, len(everything))
    failing = {}
    for (name, at), statistic in zip(sets.items(), statistics, strict=True):
        p_value = found.add_test("schoenfeld", name, statistic, len(at))
        if is_significant(p_value, len(sets)):
            failing[name] = (p_value, -statistic)
    if failing:
        worst = min(failing, key=failing.__getitem__)
        _stratified(found, subjects, columns, next(a for a in attributes if a.name == worst))
        _extended(found, subjects, columns, [n for name in failing for n in sets[name]], episode, fit)


def _stratified(found: Analysis, subjects: pd.DataFrame, columns: Design, by: Attribute) -> None:
    """A baseline hazard for each group of `by`, tested against a whole model for each."""
    others = [n for n, term in enumerate(columns.terms) if term.factor != by.name]
    if not others:
        return
    x, strata = columns.matrix[:, others], groups_of(subjects, by).codes
    try:
        shared = fit_cox(subjects, x, strata)
    except NotConvergedError:
        found.add_failure(f"the model stratified by {by.name}")
        return
    found.add_model(
        "stratified", shared, pd.DataFrame(columns.terms).iloc[others].assign(stratified_by=by.name)
    )
    try:
        separate = [
            fit_cox(subjects[strata == s], x[strata == s]) for s in np.unique(strata[subjects["event"]])
        ]
    except NotConvergedError:
        found.notes.append(
            f"{found.title}: a model for one group of {by.name} alone did not converge, so the stratified "
            "model is not tested against separate ones."
        )
        return
    if (freedom := sum(len(fit.columns) for fit in separate) - len(shared.columns)) > 0:
        gain = sum(fit.log_likelihood for fit in separate) - shared.log_likelihood
        found.add_test("separate_strata", by.name, 2 * gain, freedom)


def _extended(
    found: Analysis,
    subjects: pd.DataFrame,
    columns: Design,
    varying: list[int],
    episode: float,
    plain: CoxFit,
) -> None:
    """The `varying` columns get a coefficient in each episode.

    No risk set spans two episodes, so stratifying by episode gives the time-varying model's likelihood.
    """
    edges = _episode_edges(subjects, columns, varying, episode)
    if len(edges) < 3:
        found.notes.append(f"{found.title}: too few events come after {episode:g} for an extended Cox model.")
        return
    fixed = [n for n in range(len(columns.terms)) if n not in varying]
    names, count = pd.DataFrame(columns.terms), len(edges) - 1
    spells, blocks, terms = [], [], [names.iloc[fixed]]
    for n, (start, end) in enumerate(pairwise(edges)):
        seen = (subjects["duration"].to_numpy() > start) & (entries(subjects) < end)
        rows, x = subjects.loc[seen, ["duration", "event", "entry"]], columns.matrix[seen]
        ended = rows["event"] & (rows["duration"] <= end)
        spells.append(rows.assign(duration=rows["duration"].clip(upper=end), event=ended, episode=n))
        blocks.append(np.c_[x[:, fixed], np.kron(np.eye(count)[n], x[:, varying])])
        terms.append(
            names.iloc[varying].assign(from_time=max(start, 0), to_time=end if end < np.inf else np.nan)
        )
    episodes = pd.concat(spells)
    try:
        fit = fit_cox(episodes, np.vstack(blocks), episodes["episode"].to_numpy())
    except NotConvergedError:
        found.add_failure("the extended Cox model")
        return
    found.add_model("extended", fit, pd.concat(terms))
    if (freedom := len(fit.columns) - len(plain.columns)) > 0:
        found.add_test("episodes", EVERYONE, 2 * (fit.log_likelihood - plain.log_likelihood), freedom)


def _episode_edges(
    subjects: pd.DataFrame, columns: Design, varying: list[int], episode: float
) -> list[float]:
    """Multiples of `episode`, less those that would leave a level with too few events on one side."""
    event = subjects["event"].to_numpy()
    time = subjects["duration"].to_numpy()[event]
    levels = [np.ones(len(time), bool)]
    for factor in {columns.terms[n].factor for n in varying}:
        dummies = [n for n in varying if _is_level_of(columns.terms[n], factor)]
        marks = columns.matrix[event][:, dummies] > 0
        levels += [*marks.T, ~marks.any(axis=1)]
    counted = np.column_stack(levels)

    def enough(start: float, end: float) -> bool:
        return bool(counted[(time > start) & (time <= end)].sum(axis=0).min() >= FEWEST_EVENTS_AN_EPISODE)

    edges = [-np.inf]
    for cut in episode * np.arange(1, MOST_EPISODES):
        if enough(edges[-1], cut) and enough(cut, np.inf):
            edges.append(cut)
    return [*edges, np.inf]


def _is_level_of(term: Term, factor: str) -> bool:
    return term.factor == factor and term.level != PER_UNIT
