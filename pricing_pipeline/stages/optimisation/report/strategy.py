"""The section on the step-by-step strategy: raise, hold or cut."""

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Chart, Finding, Folded, Grid, Section, Text
from pricing_pipeline.report.charts import BLUE, GREY, ORANGE, axis, chart
from pricing_pipeline.report.formats import signed
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.optimisation.report.parts import (
    FORMATS,
    MOST_ROWS,
    OBJECTIVES,
    gain_interval,
    in_full,
    with_interval,
)
from pricing_pipeline.stages.optimisation.settings import Optimisation

SCALE = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
AIMS = OBJECTIVES | {"value_lasting": "discounted margin", "value_once": "discounted margin"}


def strategy_section(scenarios: pd.DataFrame, results: Results) -> Section:
    settings = results.study.optimisation
    decisions = results.frame("price_decisions")
    stepped = decisions[decisions["stepped"]]
    shares = stepped.groupby("decision")["policies"].sum() / stepped["policies"].sum()
    split = ", ".join(
        f"{name} {formats.percent(share, 0)}" for name, share in shares.sort_values()[::-1].items()
    )
    one_step, step = scenarios.loc["one step"], f"{100 * settings.step_by_step.step:g}%"
    finding = Finding(
        f"One {step} step",
        signed(one_step["gain"]),
        f"In {in_full(settings.objective)} ({gain_interval(one_step)}), with retention at "
        f"{formats.percent(one_step['retention'])}. By share of offers: {split}.",
    )
    large = decisions[decisions["policies"] >= FEWEST_SHOWN]
    blocks: list[Block] = [
        Text(
            f"A rise adds {AIMS[settings.aim]} where the elasticity is below a threshold. Raise by {step} "
            "where it is clearly below, cut where it is clearly above, hold otherwise, and measure again at "
            "the next renewal. This trusts the demand curves only near today's prices. It ignores the "
            "portfolio constraints, and the simulation ignores the bounds on each price too."
        ),
        *([_decision_chart(large[large["stepped"]])] if large["stepped"].any() else []),
        _loop_chart(results.frame("step_simulation"), settings),
        _scenario_grid(scenarios),
        Text(
            "A margin's interval is cautious: it takes every policy's cost to be wrong in the same "
            "direction. Most of that error is common to the scenarios, so their gains are surer."
        ),
        *([Folded("Decisions by factor", [_decision_grid(large)])] if len(large) else []),
    ]
    return Section("Raise, hold or cut", blocks, [finding])


def _decision_chart(rows: pd.DataFrame) -> Chart:
    names = rows["level"] + ": " + rows["decision"]
    # A threshold grows without limit as the margin vanishes, and a log scale has no room for zero.
    bottom, top = rows["elasticity"].min() / 5, max(SCALE[-1], 2 * rows["elasticity_upper"].max())
    ends = rows.filter(regex="^(elasticity|threshold)").fillna(np.inf).clip(bottom, top)
    beyond = ends["threshold"] == top
    traces = [
        charts.points(
            name.capitalize(), names, drawn, colour, lower=ends[f"{name}_lower"], upper=ends[f"{name}_upper"]
        )
        for name, drawn, colour in (
            ("elasticity", ends["elasticity"], BLUE),
            ("threshold", ends["threshold"].mask(beyond), ORANGE),
        )
    ]
    if beyond.any():
        marker = {"color": ORANGE, "size": 9, "symbol": "triangle-up"}
        traces.append(
            charts.points("Threshold off the scale", names, ends["threshold"].where(beyond))
            | {"marker": marker}
        )
    return chart(
        "Elasticity against the threshold below which a rise pays, with 95% intervals",
        "price_decisions",
        traces,
        f"{rows['factor'].iloc[0]}, and decision",
        axis("Elasticity (log scale)", log=True, tickvals=SCALE),
        height=380,
    )


def _loop_chart(loop: pd.DataFrame, settings: Optimisation) -> Chart:
    renewals, aim = loop["renewal"], AIMS[settings.aim]
    return chart(
        f"The {aim} over repeated steps, simulated on the fitted curves",
        "step_simulation",
        [
            *charts.band("95% of simulations", renewals, loop["value_lower"], loop["value_upper"]),
            charts.line("Mean", renewals, loop["value"], BLUE, marks=True),
            charts.line("Best within reach", renewals, loop["best_value"], GREY, dashed=True),
        ],
        "Renewals from today",
        f"{aim.capitalize()} (money)",
        height=380,
    )


def _scenario_grid(scenarios: pd.DataFrame) -> Grid:
    rows = scenarios[["total_change"]].assign(
        retention=with_interval(scenarios, "retention", formats.percent),
        margin=with_interval(scenarios, "margin", formats.compact),
        gain=with_interval(scenarios, "gain", signed),
    )
    return Grid(
        "Scenarios, with 95% intervals",
        "price_scenarios",
        rows.reset_index(),
        {"total_change": formats.change},
    )


def _decision_grid(decisions: pd.DataFrame) -> Grid:
    def write(elasticity: float) -> str:
        return "any" if pd.isna(elasticity) else formats.money(elasticity)

    rows = decisions[["factor", "level", "policies", "cost_ratio"]].assign(
        elasticity=with_interval(decisions, "elasticity", write),
        threshold=with_interval(decisions, "threshold", write),
        decision=decisions["decision"],
    )
    return Grid("Elasticity and threshold by level", "price_decisions", rows, FORMATS, MOST_ROWS)
