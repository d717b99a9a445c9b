"""The report's sections on break-even and on the user's durations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    FEWEST_SHOWN,
    Block,
    Chart,
    Choice,
    Finding,
    Folded,
    Grid,
    Section,
    Text,
)
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.value.attributes import EVERYONE, term_labels
from pricing_pipeline.stages.value.survival.significance import is_significant

BASES = {"non_life": "non-life", "group": "group"}
MOST_STEPS = 120
MOST_FACTOR_CHARTS = 2
MOST_TERMS = 20


@dataclass(frozen=True)
class Wording:
    curve: str
    """What a survival curve shows."""
    time: str
    sooner: str
    """What a hazard ratio above 1 means."""


BREAK_EVEN = Wording("Not yet paid back", "Years from today", "pays back sooner")


def break_even_section(results: Results) -> Section:
    if not results.has("break_even"):
        return Section("Break-even", [Text("No customer of at most a year's tenure starts with a loss.")])
    counts = results.query(
        "SELECT basis, count(*) AS start_with_a_loss, "
        "count(*) FILTER (reached AND sign_changes = 1) AS pay_back, "
        "count(*) FILTER (NOT reached) AS never_do, "
        "count(*) FILTER (sign_changes > 1) AS change_sign_again "
        "FROM break_even GROUP BY basis ORDER BY basis DESC"
    )
    curves = results.frame("survival_curves")
    overall = {basis: _overall(curves, basis) for basis in counts["basis"]}
    counts["median_years"] = [_median(curve) for curve in overall.values()]
    first = counts.iloc[0]
    finding = Finding(
        "Median time to pay back",
        "not reached" if pd.isna(first["median_years"]) else f"year {first['median_years']:.0f}",
        f"For the {first['start_with_a_loss']:,} new customers who start with a loss in year 0, on the "
        f"{BASES[first['basis']]} basis. Of them, "
        f"{formats.percent(first['never_do'] / first['start_with_a_loss'])} are never expected to pay back.",
    )
    blocks: list[Block] = [
        Text(
            "A new customer has paid back once their expected margins, discounted and added up, turn "
            "positive. The group basis adds the VIF that their savings have released by then. Those who "
            "change sign again are counted here, and left out of the curves and models."
        ),
        Grid("New customers, by basis", "break_even", counts.assign(basis=counts["basis"].map(BASES))),
    ]
    if drawn := {BASES[basis]: curve for basis, curve in overall.items() if len(curve)}:
        blocks.append(_curve_chart("by basis", drawn, BREAK_EVEN))
    blocks += _analysis(results, first["basis"], BREAK_EVEN, f", {BASES[first['basis']]} basis")
    if len(counts) > 1:
        blocks.append(
            Folded("The same on the group basis", _analysis(results, "group", BREAK_EVEN, ", group basis"))
        )
    return Section("Break-even", blocks, [finding])


def durations_section(results: Results) -> Section:
    unit = results.study.durations.unit
    wording = Wording("Still without the event", f"Time, in {unit}", "meets the event sooner")
    curve = _overall(results.frame("survival_curves"), "durations")
    median, last = _median(curve), curve.iloc[-1]
    finding = Finding(
        "Median duration",
        "not reached" if pd.isna(median) else f"{median:g} {unit}",
        f"From {curve['events'].sum():,} events among {results.outputs['durations'].stamp.rows:,} subjects. "
        f"Survival at {last['time']:g} {unit} is {formats.percent(last['survival'])}, with a 95% band of "
        f"{formats.percent(last['lower'])} to {formats.percent(last['upper'])}.",
    )
    blocks = [_curve_chart("overall", {EVERYONE: curve}, wording), *_analysis(results, "durations", wording)]
    return Section("Survival", blocks, [finding])


def _overall(curves: pd.DataFrame, analysis: str) -> pd.DataFrame:
    return curves[(curves["analysis"] == analysis) & (curves["factor"] == EVERYONE)]


def _median(curve: pd.DataFrame) -> float:
    return curve["time"][curve["survival"] <= 0.5 + 1e-12].min()


def _analysis(results: Results, analysis: str, wording: Wording, suffix: str = "") -> list[Block]:
    curves, tests, ratios = (
        rows[rows["analysis"] == analysis].drop(columns="analysis")
        for rows in map(results.frame, ("survival_curves", "survival_tests", "hazard_ratios"))
    )
    drawn = {}
    ranked = tests[tests["test"] == "log_rank"].sort_values(["p_value", "statistic"], ascending=[True, False])
    for test in ranked.head(MOST_FACTOR_CHARTS).itertuples():
        groups = curves[curves["factor"] == test.factor].groupby("level", sort=False)
        large = {str(level): rows for level, rows in groups if rows["at_risk"].max() >= FEWEST_SHOWN}
        if large:
            title = f"by {test.factor}{suffix} (log-rank p: {formats.p_value(test.p_value)})"
            drawn[test.factor] = _curve_chart(title, large, wording)
    models: list[Block] = []
    if len(ratios):
        models += [_ratio_chart(ratios[ratios["model"] == "cox"], wording, suffix), _verdict(tests, ratios)]
    grids = {
        title: Grid(title, name, rows, {"p_value": formats.p_value}, most_rows=120)
        for title, name, rows in (
            ("Tests", "survival_tests", tests),
            ("Hazard ratios", "hazard_ratios", ratios.drop(columns=["coefficient", "std_error"])),
        )
    }
    return [
        Choice("Factor", drawn),
        Folded(f"Hazard ratios and tests{suffix}", [*models, Choice("Table", grids)]),
    ]


def _curve_chart(title: str, curves: dict[str, pd.DataFrame], wording: Wording) -> Chart:
    traces = []
    for n, (name, curve) in enumerate(curves.items()):
        colour = (*charts.PALETTE, charts.GREY)[n % (len(charts.PALETTE) + 1)]
        rows = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, MOST_STEPS).round().astype(int))]
        time, (lower, survival, upper) = (
            [0, *rows["time"]],
            ([1, *rows[c]] for c in ("lower", "survival", "upper")),
        )
        for trace in charts.band(name, time, lower, upper, colour):
            traces.append(trace | {"showlegend": False, "line": {"width": 0, "shape": "hv"}})
        traces.append(charts.line(name, time, survival, colour) | {"line": {"color": colour, "shape": "hv"}})
    share = charts.axis("Share, with its 95% band", percent=True, range=[0, 1.02])
    return charts.chart(f"{wording.curve}, {title}", "survival_curves", traces, wording.time, share)


def _ratio_chart(ratios: pd.DataFrame, wording: Wording, suffix: str) -> Chart:
    rows = ratios.nsmallest(MOST_TERMS, "p_value").sort_index()
    bounds = {end: rows[end] for end in ("lower", "upper")}
    return charts.chart(
        f"Cox hazard ratios{suffix}: above 1 {wording.sooner}",
        "hazard_ratios",
        [
            charts.points(
                "hazard ratio", rows["hazard_ratio"], term_labels(rows), charts.BLUE, across=True, **bounds
            )
        ],
        charts.axis("Hazard ratio, with its 95% interval", log=True),
        charts.down(),
        height=max(320, 100 + 20 * len(rows)),
        shapes=[charts.rule("x", 1)],
    )


def _verdict(tests: pd.DataFrame, ratios: pd.DataFrame) -> Text:
    schoenfeld = tests[(tests["test"] == "schoenfeld") & (tests["factor"] != EVERYONE)]
    if schoenfeld.empty:
        return Text("All the events fall at one time, so proportional hazards cannot be tested.")
    failing = schoenfeld["factor"][is_significant(schoenfeld["p_value"], len(schoenfeld))]
    if failing.empty:
        return Text("Schoenfeld's tests find no factor whose hazard ratio changes with time.")
    text = f"The hazard ratios of {', '.join(failing)} change with time, so those charted are averages."
    if (ratios["model"] == "extended").any():
        text += " The extended model, in the table of hazard ratios, gives them by episode."
    for test in tests[tests["test"] == "separate_strata"].itertuples():
        enough = "separate models fit better" if is_significant(test.p_value) else "one model serves them all"
        text += f" With the groups of {test.factor} as strata, {enough} (p: {formats.p_value(test.p_value)})."
    return Text(text)
