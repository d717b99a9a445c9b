"""Shares a model point's value among its savers, who differ in age, tenure, reserve and contributions."""

import numpy as np
import pandas as pd

from pricing_pipeline.stages.value.arithmetic import ratio
from pricing_pipeline.stages.value.life.fund import Fund, central_trace, open_fund, project
from pricing_pipeline.stages.value.life.model_points import AMOUNTS
from pricing_pipeline.stages.value.life.scenarios import Economy
from pricing_pipeline.stages.value.life.settings import Savings
from pricing_pipeline.stages.value.life.valuation import net_values
from pricing_pipeline.stages.value.mortality import Mortality

KIND = ["sex", "age", "tenure", "guaranteed_rate"]
# A fund of very many kinds is probed on some of the scenarios.
FEWEST_SCENARIOS = 200
MOST_WORK = 5e7
"""In model points times projections."""
AGE_BAND, PROBED_EVERY = 5, 3
PROBE = 1e-6
PROBES_AT_ONCE = 64


def from_reserve(fund: Fund, economy: Economy) -> pd.Series:
    """By point: the share of its discounted funds under management that comes from today's reserves."""
    trace, discount = central_trace(fund, economy), economy.central().deflator[0, 1:]
    managed = trace.reserve + (1 - fund.rules.loading) * trace.contributions
    growth = np.vstack([fund.points.reserve, ratio(trace.reserve[1:], managed[:-1])])
    return pd.Series(ratio(discount @ growth.cumprod(axis=0), discount @ managed).clip(0, 1), fund.names)


def saver_values(
    holders: pd.DataFrame, points: pd.DataFrame, mortality: Mortality, economy: Economy, settings: Savings
) -> pd.DataFrame:
    """By named saver and point: their `share` of its funds, and how far they are worth more than that share.

    A saver is too small to move the fund, so their Shapley value as a point of their own is what they add to
    it at the margin (Aumann and Shapley, 1974). That is linear in their amounts.
    """
    if holders["customer_id"].isna().all():
        return pd.DataFrame()
    rows = holders.join(points.set_index("model_point")[["sex", "guaranteed_rate"]], on="model_point")
    whole = rows.groupby("model_point")[list(AMOUNTS)].transform("sum")
    old = rows["model_point"].map(from_reserve(open_fund(points, mortality, settings), economy))
    parts = {name: ratio(rows[name].to_numpy(), whole[name].to_numpy()) for name in AMOUNTS}
    share = old * parts["reserve"] + (1 - old) * parts["contributions"]
    own = pd.Series(0.0, rows.index)
    if rows["model_point"].duplicated().any():
        kinds = rows.groupby(KIND, dropna=False, sort=False, as_index=False)
        units = unit_values(kinds[list(AMOUNTS)].sum(), mortality, economy, settings)
        own = (units[kinds.ngroup()] * rows[list(AMOUNTS)]).sum(axis=1)
    rows = rows.assign(
        share=share, beyond_share=own - share * own.groupby(rows["model_point"]).transform("sum")
    )
    keys = ["customer_id", "model_point"]
    return rows.groupby(keys, as_index=False, sort=False)[["policies", "share", "beyond_share"]].sum()


def unit_values(kinds: pd.DataFrame, mortality: Mortality, economy: Economy, settings: Savings) -> np.ndarray:
    """By kind of saver: what one more policy, unit of reserve and unit of contributions adds to the VIF.

    Ages are probed every few years, and interpolated.
    """
    # The fund is grouped at each band's youngest age, or a probe that outlived it would inherit the rest.
    bands = kinds.groupby(
        [kinds["guaranteed_rate"], kinds["tenure"], kinds["age"].rename("band") // AGE_BAND]
    )
    points = bands.agg({"age": "min", **dict.fromkeys(AMOUNTS, "sum")}).reset_index().assign(sex=None)
    ages, family = kinds["age"], kinds.groupby(["sex", "tenure", "guaranteed_rate"], dropna=False).ngroup()
    probed = (ages == ages.groupby([family, ages // PROBED_EVERY]).transform("min")) | (
        ages == ages.groupby(family).transform("max")
    )
    # On this line each family's ages come after the last one's.
    line = (family * (ages.max() + 1) + ages).to_numpy()
    at = np.flatnonzero(probed)[np.argsort(line[probed])]
    added = _probe(kinds.iloc[at], points, mortality, economy, settings)
    return np.column_stack([np.interp(line, line[at], own) for own in added])


def _probe(
    kinds: pd.DataFrame, points: pd.DataFrame, mortality: Mortality, economy: Economy, settings: Savings
) -> list[np.ndarray]:
    """By amount and kind."""
    names = [name for name in AMOUNTS if name != "policies" or settings.expense_per_policy]
    step = PROBE * points[["reserve", "contributions"]].to_numpy().sum()
    steps = {"policies": step / (settings.expense_per_policy or 1), "reserve": step, "contributions": step}
    probes = pd.concat([kinds.assign(**dict.fromkeys(AMOUNTS, 0.0) | {name: steps[name]}) for name in names])
    wanted = max(MOST_WORK / (len(probes) * len(points)), FEWEST_SCENARIOS)
    count = min(2 * int(wanted / 2), economy.count)
    scenarios, added = np.arange(count), []
    for start in range(0, len(probes), PROBES_AT_ONCE):
        some = probes[start : start + PROBES_AT_ONCE]
        rows = pd.concat([points[some.columns], some], ignore_index=True)
        fund = open_fund(rows.assign(model_point=rows.index), mortality, settings)
        # The first row is the fund alone, and each other the fund and one probe.
        members = (fund.names < len(points)) | (fund.names == len(points) + np.arange(-1, len(some))[:, None])
        outcomes = project(
            fund, economy.scenarios, members.repeat(count, axis=0), np.tile(scenarios, len(members))
        )
        worth = net_values(outcomes, settings).reshape(-1, count).mean(axis=1)
        added.append(worth[1:] - worth[0])
    units = dict(zip(names, np.concatenate(added).reshape(len(names), -1), strict=True))
    return [units.get(name, np.zeros(len(kinds))) / steps[name] for name in AMOUNTS]
