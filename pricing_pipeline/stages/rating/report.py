"""The report's section on the released premiums."""

import pandas as pd

from pricing_pipeline.confidence import Z_95
from pricing_pipeline.labels import PORTFOLIO
from pricing_pipeline.modelling.intervals import total_log_variance
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Heading, Section, Text
from pricing_pipeline.report.level_charts import LevelCharts, spread_of_changes
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.rating.impact import BY_CHANGE, NOTICEABLE_CHANGE
from pricing_pipeline.warehouse.sql import Query

STRONGEST_NAMED, STRONGEST_DRAWN = 3, 6
CHANGES = LevelCharts("Change in premium", "premium_impact", "Policies", "New against current")


def sections(results: Results) -> list[Section]:
    if not results.has("technical_premiums"):
        return []
    covers = results.query(Query("rating/cover_summary"))
    margin_of_error = Z_95 * total_log_variance(covers["quoted"], covers.pop("log_variance")) ** 0.5
    blocks: list[Block] = [
        Text(
            "A technical premium is the base rate times one relativity from each rating table, plus any flat "
            "load. The same tariff is published as tariff.json (for pricing quote), tariff.xlsx (with a "
            "calculator) and tariff.sql (for a database)."
            + (" The quick quote is in quick_tariff.sql." if results.study.quick_quote else "")
        ),
        _cover_grid(covers),
    ]
    if not results.study.has_amounts:
        findings = [_frequency(covers)]
    elif results.has("premium_impact"):
        impact = results.frame("premium_impact")
        book = impact[impact["factor"] == PORTFOLIO].iloc[0]
        movement = _movement(results, impact, book)
        findings = [_earnings(book, margin_of_error), movement]
        blocks += _impact_blocks(results, impact, book, movement.picture)
    else:
        findings = [_cost(results, covers, margin_of_error), *_spread(results, covers)]
        blocks += [finding.picture for finding in findings if finding.picture]
    return [Section("Premiums", [*blocks, *_match_blocks(results), *_tariff_blocks(results)], findings)]


def _frequency(covers: pd.DataFrame) -> Finding:
    return Finding(
        "Expected claims per policy-year",
        formats.fixed(4)(covers["mean_premium"].sum()),
        "The claims have no amounts, so every premium, loss and base rate here is a number of claims.",
        lead=True,
    )


def _cost(results: Results, covers: pd.DataFrame, error: float) -> Finding:
    years = results.query("SELECT sum(exposure) AS years FROM contracts")["years"].iloc[0]
    total = covers["quoted"].sum()
    return Finding(
        "Expected losses per policy-year",
        formats.money(total / years),
        f"±{formats.percent(error)} from chance, development and trend (95%); {formats.compact(total)} over "
        "the book. Give the contracts' premium column to see what the book earns.",
        lead=True,
    )


def _spread(results: Results, covers: pd.DataFrame) -> list[Finding]:
    """With no current premiums to correct, what there is to learn is where the risk lies."""
    main, tables = covers.iloc[0], results.query(Query("rating/strongest_tables"))
    tables = tables[tables["cover"] == main["cover"]].head(STRONGEST_DRAWN)
    strongest = tables["factor"].head(STRONGEST_NAMED)
    if strongest.empty:
        return []
    low, high = main[["5th_percentile", "95th_percentile"]]
    return [
        Finding(
            "How far prices should differ" + (f": {main['cover']}" if len(covers) > 1 else ""),
            f"{high / low:.1f} times",
            f"Nine contracts in ten have a technical premium from {formats.money(low)} to "
            f"{formats.money(high)} a year. What moves it most: {', '.join(strongest)}.",
            lead=True,
            picture=charts.chart(
                "How far each rating table spreads prices",
                "rating_tables",
                [charts.bars("Spread", tables["spread"], tables["factor"], charts.BLUE, across=True)],
                charts.axis("Standard deviation of the log relativity", percent=True),
                charts.down(),
            ),
        )
    ]


def _earnings(book: pd.Series, error: float) -> Finding:
    premium, losses = book["current_premium"], book["technical_premium"]
    ratio = losses / premium
    points = f"±{100 * ratio * error:.1f} points from chance, development and trend (95%)"
    if pd.isna(book["expenses"]):
        return Finding(
            "What today's premiums would earn before expenses",
            f"{formats.compact(premium - losses)} a year",
            f"The {formats.whole(book['policies'])} policies in force pay {formats.compact(premium)} "
            f"at an expected loss ratio of {formats.percent(ratio)}, {points}.",
            lead=True,
        )
    margin = premium - losses - book["expenses"]
    return Finding(
        "What today's premiums would earn",
        f"{formats.compact(margin)} a year",
        f"{formats.percent(margin / premium)} of the {formats.compact(premium)} that the policies in force "
        f"pay, after expected losses of {formats.percent(ratio)} and expenses of "
        f"{formats.percent(book['expenses'] / premium)}; {points}.",
        lead=True,
    )


def _movement(results: Results, impact: pd.DataFrame, book: pd.Series) -> Finding:
    up, down = (formats.percent(book[share], 0) for share in ("share_up", "share_down"))
    detail = f"{up} of policies would rise by over {NOTICEABLE_CHANGE:.0%}, and {down} fall by as much. "
    if results.study.commercial:
        detail += f"With no cap or credibility, the total would move by {formats.change(book['change'])}."
    else:
        detail += "The total premium is held as it is."
    sizes = impact[impact["factor"] == BY_CHANGE]
    return Finding(
        "Policies that the new tariff would move",
        formats.percent(book["share_up"] + book["share_down"], 0),
        detail,
        lead=not results.has("rate_change_summary"),  # A proposal, where there is one, says who moves.
        picture=spread_of_changes(
            "How many policies move, and by how much", "premium_impact", sizes, "New against current premium"
        ),
    )


def _cover_grid(covers: pd.DataFrame) -> Grid:
    shown = covers.assign(fit_over_losses=covers["earned"] / covers["losses"]).drop(
        columns=["earned", "quoted"]
    )
    money = dict.fromkeys(
        ["base_rate", "flat_load", "mean_premium", "5th_percentile", "95th_percentile"], formats.money
    )
    others = {"exposure": formats.whole, "losses": formats.whole, "fit_over_losses": formats.percent}
    return Grid("Annual technical premiums by cover", "technical_premiums", shown, money | others)


def _impact_blocks(
    results: Results, impact: pd.DataFrame, book: pd.Series, spread: Chart | None
) -> list[Block]:
    basis = (
        "The new premiums are the commercial ones, compared before tax."
        if results.study.commercial
        else "The study has no commercial terms, so the technical premiums are scaled to the current total."
    )
    levels = impact[~impact["factor"].isin([PORTFOLIO, BY_CHANGE])]
    moved = (levels["change"] - book["change"]).abs() * levels["current_premium"]
    blocks: list[Block] = [
        Heading("Who goes up and who goes down"),
        Text(f"The policies in force whose current premium is known, before any customer reacts. {basis}"),
        *filter(None, [spread]),
    ]
    if results.has("rate_change_summary"):
        return [
            *blocks,
            Text("The view on the rate change shows who moves under the proposal, level by level."),
        ]
    return [*blocks, CHANGES.choice(levels.assign(volume=levels["policies"], money=moved))]


def _match_blocks(results: Results) -> list[Block]:
    if not results.has("current_tariff_match"):
        return []
    match = results.frame("current_tariff_match")
    match.insert(5, "difference", match["rerated"] / match["charged"] - 1)
    written = dict.fromkeys(["within_1_percent", "within_5_percent"], formats.percent) | {
        "difference": formats.change
    }
    return [
        Heading("The tariff now sold"),
        Text(
            "Every contract is priced again with it. In earlier years, the difference is the change in rates."
        ),
        Grid("Earned premium before tax, as charged and as re-rated", "current_tariff_match", match, written),
    ]


def _tariff_blocks(results: Results) -> list[Block]:
    ranges = results.query(
        "SELECT cover, factor, count(*) AS levels, min(relativity) AS lowest, max(relativity) AS highest, "
        "highest / lowest AS highest_over_lowest FROM rating_tables WHERE tariff = 'full' AND exposure > 0 "
        "GROUP BY ALL ORDER BY cover, highest_over_lowest DESC, factor"
    )
    flagged = results.query(
        "SELECT cover, fallback, count(*) AS contracts FROM technical_premiums WHERE fallback IS NOT NULL "
        "GROUP BY ALL ORDER BY contracts DESC, cover, fallback"
    )
    ratios = dict.fromkeys(["lowest", "highest", "highest_over_lowest"], formats.ratio)
    grid = Grid("The range of each table's relativities", "rating_tables", ranges, ratios, most_rows=100)
    return [
        Grid("Contracts that were priced by a fallback", "technical_premiums", flagged),
        Folded("The rating tables at a glance", [grid]),
    ]
