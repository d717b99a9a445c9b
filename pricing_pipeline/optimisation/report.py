"""The report's sections on renewal offers and on the step-by-step strategy."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pricing_pipeline.optimisation.levels import BOXES, WHOLE_BOOK
from pricing_pipeline.optimisation.settings import Optimisation
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Heading, Section, Text
from pricing_pipeline.report.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, axis, chart
from pricing_pipeline.report.results import Results
from pricing_pipeline.warehouse.sql import Query

TITLE = "Renewal offers"
FEWEST_SHOWN = 10
"""A smaller segment is left out, since its figures would be close to an individual's."""
EXTREMES_SHOWN = 7
MOST_ROWS = 150
SCALE = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
NOTABLE_SHARE = 0.1

OBJECTIVES = {"margin": "expected margin", "revenue": "expected premium", "value": "discounted margin"}
AIMS = OBJECTIVES | {"value_lasting": "discounted margin", "value_once": "discounted margin"}
CAVEATS = {
    "randomised": "The elasticities come from a randomised price test.",
    "year_on_year": "The elasticities compare years, so whatever else changed between them is counted as "
    "a reaction to price. The interval does not cover that.",
    "observational": "No price was tested at random, so whatever drove both past prices and lapses may bias "
    "the elasticities. The interval does not cover that.",
    "assumed": "The elasticities are assumed, not measured. The gain is only as good as they are.",
}


def _fine(share: float) -> str:
    return formats.percent(share, 2)


def _gap(gap: float) -> str:
    return formats.MISSING if pd.isna(gap) else _fine(gap) if gap >= 1e-4 else f"{gap:.1e}" if gap else "0"


FORMATS: dict[str, formats.Format] = {
    **dict.fromkeys(["retention", "baseline_retention"], _fine),
    **dict.fromkeys(["share", "share_raised", "share_cut", "loss_ratio", "in_force"], formats.percent),
    **dict.fromkeys(["cost_ratio", "premium_over_cost", "outside_observed"], formats.percent),
    **dict.fromkeys(["premium", "margin", "baseline_margin", "uncorrected_margin"], formats.whole),
    **dict.fromkeys(["objective", "shadow_price"], formats.whole),
    "mean_change": formats.change,
    "multiplier": formats.ratio,
    "gap": _gap,
}


def sections(results: Results) -> list[Section]:
    if "optimised_premiums" not in results.outputs:
        return []
    if not results.has("optimised_premiums"):
        why = " ".join(note.text for note in results.outputs["offer_terms"].stamp.notes)
        return [Section(TITLE, [Text(why, warning=True)], [Finding("Optimised offers", "none", why)])]
    settings = results.study.optimisation
    scenarios = results.frame("price_scenarios").set_index("scenario")
    solvers = results.frame("solver_comparison").set_index("solver")
    changes = results.frame("price_changes")
    book, changes = changes.iloc[0], changes[changes["policies"] >= FEWEST_SHOWN]
    ranked = _ranked_levels(changes, book["policies"])
    blocks = [
        *_introduction(scenarios.loc["optimised"], results),
        _frontier(results.frame("efficient_frontier"), solvers, settings),
        _histogram(results),
        *_who_pays(changes, ranked),
        *_proof(solvers, results),
        *_plan(results),
    ]
    findings = [
        _what_to_change(book, ranked),
        _gain(scenarios, results),
        _how_sure(scenarios.loc["optimised"], solvers.loc[settings.solver, "gap"]),
    ]
    return [Section(TITLE, blocks, findings), _strategy(scenarios, results)]


def _signed(amount: float) -> str:
    return ("+" if round(amount) > 0 else "") + formats.compact(amount)


def _gain_interval(scenario: pd.Series) -> str:
    return f"95% interval {_signed(scenario['gain_lower'])} to {_signed(scenario['gain_upper'])}"


def _gain(scenarios: pd.DataFrame, results: Results) -> Finding:
    before, after = scenarios.loc["baseline"], scenarios.loc["optimised"]
    objective, today = OBJECTIVES[results.study.optimisation.objective], formats.compact(before["objective"])
    retention = _with_interval(scenarios, "retention", formats.percent)["optimised"]
    what_if = "" if "upcoming_renewals" in results.outputs else ", as a what-if on the past book"
    return Finding(
        "Gain from optimised offers",
        _signed(after["gain"]),
        f"In {objective}, on {today} today{what_if} ({_gain_interval(after)}). "
        f"Retention is {retention} against {formats.percent(before['retention'])}. "
        f"A model estimate, on {after['evidence'].replace('_', '-')} elasticities.",
        lead=True,
    )


def _what_to_change(book: pd.Series, ranked: pd.DataFrame) -> Finding:
    detail = (
        f"That is the mean; {formats.percent(book['share_raised'], 0)} of the offers rise and "
        f"{formats.percent(book['share_cut'], 0)} fall."
    )
    if len(ranked) > 1:
        low, high = (
            f"{formats.change(row.mean_change)} ({row.name})" for row in ranked.iloc[[0, -1]].itertuples()
        )
        detail += f" By level, from {low} to {high}."
    return Finding("Change in renewal offers", formats.change(book["mean_change"]), detail, lead=True)


def _how_sure(optimised: pd.Series, gap: float) -> Finding:
    return Finding(
        "Evidence for the gain",
        optimised["evidence"].replace("_", " "),
        f"{CAVEATS[optimised['evidence']]} Under the fitted curves, the offers are proven to be within "
        f"{_gap(gap)} of the optimum.",
        lead=True,
    )


def _introduction(optimised: pd.Series, results: Results) -> Iterator[Block]:
    settings = results.study.optimisation
    yield Text(
        f"The offers maximise the book's {OBJECTIVES[settings.objective]} within the study's limits. "
        f"Prices move by {formats.change(optimised['mean_change'])} on average. Every figure here is an "
        "expectation under the fitted demand curves. The prices are in renewal_offers.csv."
    )
    yield Text(CAVEATS[optimised["evidence"]], warning=optimised["evidence"] != "randomised")
    if pd.notna(optimised["outside_observed"]):
        yield Text(
            f"{formats.percent(optimised['outside_observed'])} of the offers move further from the current "
            f"premium than any past offer did, and {formats.percent(optimised['outside_usual'])} lie outside "
            "the central 95% of past changes. There the demand curves rest on few or no customers.",
            warning=optimised["outside_usual"] > NOTABLE_SHARE,
        )


def _frontier(frontier: pd.DataFrame, solvers: pd.DataFrame, settings: Optimisation) -> Chart:
    traces = [charts.line("Best possible", frontier["retention"], frontier["objective"], BLUE)]
    for name, solver, colour, symbol in (
        ("Best flat change", "flat", GREY, "square"),
        ("Rate book", "rate_book", PURPLE, "triangle-up"),
        ("Today's offers", "baseline", ORANGE, "circle"),
        ("Optimised", settings.solver, GREEN, "star"),
    ):
        row = solvers.loc[[solver]]
        marker = {"color": colour, "size": 12, "symbol": symbol}
        traces.append(charts.points(name, row["retention"], row["objective"]) | {"marker": marker})
    objective = OBJECTIVES[settings.objective]
    return chart(
        f"The most {objective} at each retention, and where today's offers stand",
        "efficient_frontier",
        traces,
        axis("Expected retention", percent=True),
        f"{objective.capitalize()} (money)",
    )


def _histogram(results: Results) -> Chart:
    spread = results.query(
        "SELECT max(optimised_premium / offered_premium) - min(optimised_premium / offered_premium) "
        "FROM optimised_premiums"
    ).iloc[0, 0]
    # Both widths divide the usual caps, so the offers at a cap stay in one bar.
    width = 0.005 if spread <= 0.5 else 0.025
    counts = results.query(Query("optimisation/change_histogram", {"width": width}))
    return chart(
        "How far the offers move",
        "optimised_premiums",
        [charts.bars("Offers", counts["change"], counts["offers"], BLUE) | {"width": 0.9 * width}],
        axis("Change from the offered premium", percent=True),
        "Offers",
    )


def _ranked_levels(changes: pd.DataFrame, offers: int) -> pd.DataFrame:
    """The factors' levels that hold 1% of the offers, from the deepest cut to the steepest rise."""
    levels = changes[~changes["factor"].isin([WHOLE_BOOK, BOXES]) & (changes["policies"] >= 0.01 * offers)]
    return levels.assign(name=levels["factor"] + ": " + levels["level"]).sort_values(
        "mean_change", kind="stable"
    )


def _who_pays(changes: pd.DataFrame, ranked: pd.DataFrame) -> Iterator[Block]:
    if len(changes):
        yield Heading("Who pays more and who pays less")
    if len(ranked):
        ends = ranked.drop(ranked.index[EXTREMES_SHOWN:-EXTREMES_SHOWN])
        colours = [RED if change > 0 else BLUE for change in ends["mean_change"]]
        yield chart(
            "The levels whose offers move most, among those with 1% of the book",
            "price_changes",
            [
                charts.bars("Mean change", ends["mean_change"], ends["name"], across=True)
                | {"marker": {"color": colours}}
            ],
            axis("Mean change in offer", percent=True),
            "Factor and level",
            wide=True,
            height=420,
        )
    shown = changes.drop(columns=["offered_premium", "optimised_premium"])
    if len(boxes := shown[shown["factor"] == BOXES].drop(columns="factor").rename(columns={"level": "box"})):
        yield Grid("Changes in the segments that PRIM found", "price_changes", boxes, FORMATS)
    if len(shown := shown[shown["factor"] != BOXES]):
        grid = Grid("Changes by level", "price_changes", shown, FORMATS, MOST_ROWS)
        yield Folded("Changes by factor, protected ones included", [grid])


def _proof(solvers: pd.DataFrame, results: Results) -> Iterator[Block]:
    yield Heading("What set the prices")
    settings = results.study.optimisation
    columns = ["chosen", "feasible", "mean_change", "retention", "loss_ratio", "margin", "objective", "gap"]
    shown = solvers[columns].drop(columns=["objective"] if settings.objective == "margin" else [])
    yield Grid("The solvers, judged alike after rounding", "solver_comparison", shown.reset_index(), FORMATS)
    lost = solvers.loc["exact", "objective"] - solvers.loc["rate_book", "objective"]
    missed = "" if solvers.loc["rate_book", "feasible"] else " It also misses a portfolio constraint."
    yield Text(
        "A rate book has one multiplier per level, fitted to the optimal changes. Using it in place of a "
        f"price per policy changes the {OBJECTIVES[settings.objective]} by {_signed(-lost)}.{missed}"
    )
    if results.has("shadow_prices"):
        shadows = results.frame("shadow_prices")
        is_money = shadows["constraint"] == "min_volume"
        for name in ("limit", "achieved"):
            shadows[name] = shadows[name].map(_fine).mask(is_money, shadows[name].map(formats.whole))
        yield Grid(
            "What loosening each constraint by one point would earn", "shadow_prices", shadows, FORMATS
        )
    reasons = results.query(Query("optimisation/reason_totals"))
    if settings.non_renewal_above is None:
        reasons = reasons.drop(columns="flagged_for_non_renewal")
    yield Grid("The bound or constraint behind each price", "optimised_premiums", reasons, FORMATS)
    books = results.frame("renewal_rate_books")
    titles = {
        "rate_book": "Multipliers fitted to the optimum",
        "grid": "Multipliers of the best grid scenario",
    }
    grids = [
        Grid(titles[method], "renewal_rate_books", rows.drop(columns="method"), FORMATS, MOST_ROWS)
        for method, rows in books.groupby("method", sort=False)
    ]
    yield Folded("The rate books", grids)


def _plan(results: Results) -> Iterator[Block]:
    plan = results.query(Query("optimisation/plan_totals"))
    if plan.empty or plan["offers"].iloc[0] < FEWEST_SHOWN:
        return
    yield Heading("Offers that stay below cost")
    yield Text(
        f"{formats.whole(plan['offers'].iloc[0])} optimised offers do not cover their cost. The plan "
        "brings them up to it in equal rises at the next renewals, as far as their caps allow."
    )
    if cut := plan["cut"].iloc[0]:
        yield Text(
            f"{formats.whole(cut)} of them are cuts. A retention floor, for one, counts every policy "
            "alike, which makes it pay to keep cheap ones at a loss. A floor_premium column prevents that.",
            warning=True,
        )
    yield Grid(
        "The correction, renewal by renewal", "correction_plan", plan.drop(columns=["offers", "cut"]), FORMATS
    )


def _strategy(scenarios: pd.DataFrame, results: Results) -> Section:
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
        _signed(one_step["gain"]),
        f"In {OBJECTIVES[settings.objective]} ({_gain_interval(one_step)}), with retention at "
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


def _with_interval(rows: pd.DataFrame, name: str, write: Callable[[float], str]) -> pd.Series:
    middle, lower, upper = (rows[f"{name}{end}"].map(write) for end in ("", "_lower", "_upper"))
    return (middle + " (" + lower + " to " + upper + ")").mask(lower == upper, middle)


def _scenario_grid(scenarios: pd.DataFrame) -> Grid:
    rows = scenarios[["mean_change"]].assign(
        retention=_with_interval(scenarios, "retention", formats.percent),
        margin=_with_interval(scenarios, "margin", formats.compact),
        gain=_with_interval(scenarios, "gain", _signed),
    )
    return Grid(
        "Scenarios, with 95% intervals",
        "price_scenarios",
        rows.reset_index(),
        {"mean_change": formats.change},
    )


def _decision_grid(decisions: pd.DataFrame) -> Grid:
    def write(elasticity: float) -> str:
        return "any" if pd.isna(elasticity) else formats.money(elasticity)

    rows = decisions[["factor", "level", "policies", "cost_ratio"]].assign(
        elasticity=_with_interval(decisions, "elasticity", write),
        threshold=_with_interval(decisions, "threshold", write),
        decision=decisions["decision"],
    )
    return Grid("Elasticity and threshold by level", "price_decisions", rows, FORMATS, MOST_ROWS)
