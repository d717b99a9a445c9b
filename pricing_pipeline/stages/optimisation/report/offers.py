"""The section on the optimised renewal offers."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    FEWEST_SHOWN,
    Block,
    Chart,
    Choice,
    Finding,
    Folded,
    Grid,
    Heading,
    Section,
    Text,
)
from pricing_pipeline.report.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, axis, chart
from pricing_pipeline.report.formats import signed
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.optimisation.levels import BOXES
from pricing_pipeline.stages.optimisation.report.parts import (
    FORMATS,
    MOST_ROWS,
    OBJECTIVES,
    fine,
    gain_interval,
    gap_text,
    in_full,
    with_interval,
)
from pricing_pipeline.stages.optimisation.settings import Optimisation
from pricing_pipeline.warehouse.sql import Query

TITLE = "Renewal offers"
EXTREMES_SHOWN = 7
NOTABLE_SHARE, SMALLEST_SHARE_SHOWN = 0.1, 0.0005
SMALLEST_GAP_SHOWN = 1e-4

CAVEATS = {
    "randomised": "The elasticities come from a randomised price test.",
    "year_on_year": "The elasticities compare years, so whatever else changed between them is counted as "
    "a reaction to price. The interval does not cover that.",
    "observational": "No price was tested at random, so whatever drove both past prices and lapses may bias "
    "the elasticities. The interval does not cover that.",
    "assumed": "The elasticities are assumed, not measured. The gain is only as good as they are.",
}


def offers_section(scenarios: pd.DataFrame, results: Results) -> Section:
    settings = results.study.optimisation
    solvers = results.frame("solver_comparison").set_index("solver")
    changes = results.frame("price_changes")
    book, changes = changes.iloc[0], changes[changes["policies"] >= FEWEST_SHOWN]
    ranked = _ranked_levels(changes, book["policies"])
    frontier, histogram = (
        _frontier(results.frame("efficient_frontier"), solvers, settings),
        _histogram(results),
    )
    blocks = [
        *_introduction(scenarios.loc["optimised"], results),
        frontier,
        histogram,
        _parts_of_gain(scenarios.loc["optimised"]),
        *_who_pays(changes, ranked),
        *_plan(results),
        Folded("What set the prices", list(_proof(solvers, results))),
    ]
    findings = [
        replace(
            _what_to_change(book, ranked), picture=None if results.has("rate_indications") else histogram
        ),
        _gain(scenarios, results),
        _how_sure(scenarios.loc["optimised"], solvers.loc[settings.solver, "gap"]),
    ]
    return Section(TITLE, blocks, findings)


def _gain(scenarios: pd.DataFrame, results: Results) -> Finding:
    before, after = scenarios.loc["baseline"], scenarios.loc["optimised"]
    objective, today = in_full(results.study.optimisation.objective), formats.compact(before["objective"])
    retention = with_interval(scenarios, "retention", formats.percent)["optimised"]
    what_if = "" if "upcoming_renewals" in results.outputs else ", as a what-if on the past book"
    ignored = results.frame("ignored_effects")
    omitted = "".join(
        f" It leaves out {effect.replace('_', ' ')}, worth {signed(amount)}."
        for effect, amount in zip(ignored["effect"], ignored["amount"], strict=True)
    )
    return Finding(
        "Gain from optimised offers",
        signed(after["gain"]),
        f"In {objective} ({gain_interval(after)}), on top of {today} from the renewals at their baseline "
        f"prices{what_if}. A flat change of the same size would gain {signed(after['flat_gain'])}, and "
        f"pricing policies differently gains {signed(after['differential_gain'])}. Retention is {retention} "
        f"against {formats.percent(before['retention'])}. A model estimate, on "
        f"{after['evidence'].replace('_', '-')} elasticities.{omitted}",
        lead=True,
    )


def _what_to_change(book: pd.Series, ranked: pd.DataFrame) -> Finding:
    detail = (
        f"In the premium asked; the mean offer moves by {formats.change(book['mean_change'])}. "
        f"{formats.percent(book['share_raised'], 0)} of the offers rise and "
        f"{formats.percent(book['share_cut'], 0)} fall."
    )
    if len(ranked) > 1:
        low, high = (
            f"{formats.change(row.change)} ({row.name})" for row in ranked.iloc[[0, -1]].itertuples()
        )
        detail += f" By level, from {low} to {high}."
    change = book["optimised_premium"] / book["offered_premium"] - 1
    return Finding("Change in renewal offers", formats.change(change), detail, lead=True)


def _how_sure(optimised: pd.Series, gap: float) -> Finding:
    return Finding(
        "Evidence for the gain",
        optimised["evidence"].replace("_", " "),
        f"{CAVEATS[optimised['evidence']]} Under the fitted curves, the offers are proven to be within "
        f"{gap_text(max(gap, SMALLEST_GAP_SHOWN))} of the optimum.",
        lead=True,
    )


def _introduction(optimised: pd.Series, results: Results) -> Iterator[Block]:
    settings = results.study.optimisation
    yield Text(
        f"The offers maximise the book's {in_full(settings.objective)} within the study's limits. "
        "Every figure here is an expectation under the fitted demand curves. The prices are "
        "in renewal_offers.csv."
    )
    if optimised[["outside_observed", "outside_usual"]].max() >= SMALLEST_SHARE_SHOWN:
        yield Text(
            f"{formats.percent(optimised['outside_observed'])} of the offers move further from the current "
            f"premium than any past offer did, and {formats.percent(optimised['outside_usual'])} lie outside "
            "the central 95% of past changes. There the demand curves rest on few or no customers.",
            warning=optimised["outside_usual"] > NOTABLE_SHARE,
        )
    for statement in results.frame("ignored_effects")["statement"]:
        yield Text(statement, warning=True)


def _parts_of_gain(optimised: pd.Series) -> Grid:
    parts = {
        f"A flat change of {formats.change(optimised['total_change'])}, limits aside": optimised["flat_gain"],
        "Pricing policies differently, under the fitted curves": optimised["differential_gain"]
        + optimised["optimism"],
        "Correction for choosing the prices on estimates": -optimised["optimism"],
        "Gain": optimised["gain"],
    }
    rows = pd.DataFrame(parts.items(), columns=["part", "amount"])
    return Grid("Where the gain comes from", "price_scenarios", rows, {"amount": formats.whole})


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
        f"The most {in_full(settings.objective)} at each retention",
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
    levels = changes[~changes["factor"].isin([PORTFOLIO, BOXES]) & (changes["policies"] >= 0.01 * offers)]
    change = levels["optimised_premium"] / levels["offered_premium"] - 1
    return levels.assign(name=levels["factor"] + ": " + levels["level"], change=change).sort_values(
        "change", kind="stable"
    )


def _who_pays(changes: pd.DataFrame, ranked: pd.DataFrame) -> Iterator[Block]:
    if len(changes):
        yield Heading("Who pays more and who pays less")
    if len(ranked):
        ends = ranked.drop(ranked.index[EXTREMES_SHOWN:-EXTREMES_SHOWN])
        colours = [RED if change > 0 else BLUE for change in ends["change"]]
        yield chart(
            "The levels whose offers move most, among those with 1% of the book",
            "price_changes",
            [
                charts.bars("Change", ends["change"], ends["name"], across=True)
                | {"marker": {"color": colours}}
            ],
            axis("Change in premium asked", percent=True),
            axis(""),
            wide=True,
            height=380,
        )
    shown = changes.drop(columns=["offered_premium", "optimised_premium"])
    if len(
        boxes := shown[shown["factor"] == BOXES].drop(columns="factor").rename(columns={"level": "segment"})
    ):
        boxes["segment"] = boxes["segment"].map(formats.words)
        yield Grid("Changes in the mispriced segments", "price_changes", boxes, FORMATS)
    if len(shown := shown[shown["factor"] != BOXES]):
        grid = Grid("Changes by level", "price_changes", shown, FORMATS, MOST_ROWS)
        yield Folded("Changes by factor, protected ones included", [grid])


def _proof(solvers: pd.DataFrame, results: Results) -> Iterator[Block]:
    settings = results.study.optimisation
    columns = ["chosen", "feasible", "total_change", "retention", "loss_ratio", "margin", "objective", "gap"]
    shown = solvers[columns].drop(columns=["objective"] if settings.objective == "margin" else [])
    yield Grid("The solvers, judged alike after rounding", "solver_comparison", shown.reset_index(), FORMATS)
    lost = solvers.loc["exact", "objective"] - solvers.loc["rate_book", "objective"]
    missed = "" if solvers.loc["rate_book", "feasible"] else " It also misses a portfolio constraint."
    yield Text(
        "A rate book has one multiplier per level, chosen under the same limits. Using it in place of a "
        f"price per policy changes the {OBJECTIVES[settings.objective]} by {signed(-lost)}.{missed}"
    )
    if results.has("shadow_prices"):
        shadows = results.frame("shadow_prices")
        is_money = shadows["constraint"] == "min_volume"
        for name in ("limit", "achieved"):
            shadows[name] = shadows[name].map(fine).mask(is_money, shadows[name].map(formats.whole))
        yield Grid(
            "What loosening each constraint by one point would earn", "shadow_prices", shadows, FORMATS
        )
    reasons = results.query(Query("optimisation/reason_totals"))
    if settings.non_renewal_above is None:
        reasons = reasons.drop(columns="flagged_for_non_renewal")
    yield Grid("The bound or constraint behind each price", "optimised_premiums", reasons, FORMATS)
    books = results.frame("renewal_rate_books")
    titles = {
        "rate_book": "The best multipliers by level",
        "grid": "Multipliers of the best grid scenario",
    }
    grids = {
        formats.words(method): Grid(
            titles[method], "renewal_rate_books", rows.drop(columns="method"), FORMATS, MOST_ROWS
        )
        for method, rows in books.groupby("method", sort=False)
    }
    yield Folded("The rate books", [Choice("Solver", grids)])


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
        cause = (
            "The study allows cuts_below_cost, and its aim or limits make it pay to keep them at a loss."
            if results.study.optimisation.cuts_below_cost
            else "Their ceilings or caps leave no higher price."
        )
        yield Text(f"{formats.whole(cut)} of them are cuts. {cause}", warning=True)
    yield Grid(
        "The correction, renewal by renewal", "correction_plan", plan.drop(columns=["offers", "cut"]), FORMATS
    )
