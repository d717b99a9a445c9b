"""The report's section on the quick quote."""

import pandas as pd

from pricing_pipeline.quoting.tariff_file import Tariff
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    Block,
    Choice,
    Finding,
    Folded,
    Grid,
    Heading,
    Markup,
    Section,
    Text,
)
from pricing_pipeline.report.level_charts import LevelCharts
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.quick_quote.form import form_html
from pricing_pipeline.stages.quick_quote.gaps import LEAST_LEAF_SHARE

NAMES = {
    "current": "Current tariff",
    "base_level": "{}, unasked factors at their commonest level",
    "quick": "Quick tariff, refitted",
    "full": "New full tariff",
}
MOST_FACTORS = 12
GAPS = LevelCharts("Gap", "quick_quote_gaps", "Exposure (years)", "Quick against full")


def sections(results: Results) -> list[Section]:
    if not results.has("quick_quote_tariffs"):
        return []
    scores, tree = results.frame("quick_quote_tariffs"), results.frame("quick_quote_tree")
    pricer = Tariff.model_validate_json(results.text("tariff_json")).pricer(quick=True)
    questions = results.study.quick_quote.questions
    unused = [name for name in questions if name not in pricer.inputs]
    idle = (
        f" The refit found no effect of {', '.join(unused)}, so the form leaves that out." if unused else ""
    )
    blocks: list[Block] = [
        Text(f"A price from {', '.join(questions)}. The form prices as the command line does.{idle}"),
        Markup(form_html(pricer)),
        _tariff_grid(scores),
        Heading("What each question is worth"),
        Text("Measured by the share of the full tariff's price differences that the answers can reproduce."),
        *_worth_blocks(results.frame("question_worth"), results.frame("question_sets")),
        Folded(
            "Where the quick quote departs from the full tariff",
            [_gaps(results.frame("quick_quote_gaps")), _tree_grid(tree)],
        ),
    ]
    return [Section("Quick quote", blocks, [_finding(scores, tree, len(questions))])]


def _ranking(scores: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The scores that the tariffs are ranked on, and in words where they come from."""
    tested = scores[(scores["sample"] == "test") & (scores["losses"] > 0)]
    return (tested, "on the hold-out") if len(tested) else (scores[scores["sample"] == "all"], "in sample")


def _finding(scores: pd.DataFrame, tree: pd.DataFrame, questions: int) -> Finding:
    ranked, where = _ranking(scores)
    largest = ranked.loc[ranked["losses"].idxmax(), "cover"]
    own = ranked[ranked["cover"] == largest].set_index("tariff")
    cover = f" on {largest}" if ranked["cover"].nunique() > 1 else ""
    detail = (
        f"{_interval(own.loc['quick'])} (95%){cover}, against {formats.ratio(own.loc['full', 'gini'])} "
        f"for the full tariff, {where}, with large losses capped."
    )
    if len(tree) > 1:
        worst = tree[tree["depth"] == 1].nsmallest(1, "gap").iloc[0]
        if worst["gap"] < 0:
            detail += f" Where {worst['rule']}, it undercharges by {formats.percent(-worst['gap'], 0)}."
    label = f"Quick quote from {questions} question{'s' if questions > 1 else ''}"
    return Finding(label, f"Gini {formats.ratio(own.loc['quick', 'gini'])}", detail)


def _interval(score: pd.Series) -> str:
    return f"{formats.ratio(score['gini_lower'])} to {formats.ratio(score['gini_upper'])}"


def _tariff_grid(scores: pd.DataFrame) -> Grid:
    ranked, where = _ranking(scores)
    ginis = ranked[["cover", "tariff"]].assign(
        Gini=ranked["gini"], **{"95%": ranked.apply(_interval, axis=1)}
    )
    shown = scores.loc[scores["sample"] == "all", ["cover", "tariff", "balance"]].merge(ginis, how="left")
    supplied = shown["cover"].isin(scores.loc[scores["tariff"] == "current", "cover"])
    shown["tariff"] = [
        NAMES[tariff].format("Current" if current else "Full")
        for tariff, current in zip(shown["tariff"], supplied, strict=True)
    ]
    return Grid(
        f"The tariffs side by side: balance over the whole book, and Gini {where}",
        "quick_quote_tariffs",
        shown.rename(columns={"balance": "premium_over_losses"}),
        {"premium_over_losses": formats.percent, "Gini": formats.ratio},
    )


def _worth_blocks(worth: pd.DataFrame, sets: pd.DataFrame) -> list[Block]:
    if worth["added"].isna().all():
        return [Text("The full tariff is flat, so no question can add anything.")]
    worth = worth.nlargest(MOST_FACTORS, "added").iloc[::-1]
    share = "Share of price differences"
    added = [
        charts.bars(name, own["added"], own["factor"], colour, across=True)
        for name, own, colour in (
            ("Asked: lost if dropped", worth[worth["asked"]], charts.BLUE),
            ("Not asked: gained if added", worth[~worth["asked"]], charts.ORANGE),
        )
        if len(own)
    ]
    order = charts.axis(
        "Factor", categoryorder="array", categoryarray=charts.values(worth["factor"]), dtick=1
    )
    return [
        charts.chart(
            "What each factor adds to the other questions",
            "question_worth",
            added,
            charts.axis(share, percent=True),
            order,
            barmode="overlay",
            showlegend=True,
        ),
        Grid(
            "The best set for each number of questions",
            "question_sets",
            sets.rename(columns={"gini": "hold-out Gini"}),
            {"reproduced": formats.percent, "hold-out Gini": formats.ratio},
        ),
    ]


def _tree_grid(tree: pd.DataFrame) -> Grid:
    rules = tree.set_index("node")["rule"]
    steps = [
        "\u2003" * row.depth + row.rule.removeprefix(f"{rules.get(row.node // 2)} and ")
        for row in tree.itertuples()
    ]
    return Grid(
        f"The tree that explains the gap; each leaf holds at least {LEAST_LEAF_SHARE:.0%} of exposure",
        "quick_quote_tree",
        tree.assign(contracts=steps)[["contracts", "exposure_share", "quick_premium", "full_premium", "gap"]],
        {
            "exposure_share": formats.percent,
            "quick_premium": formats.money,
            "full_premium": formats.money,
            "gap": formats.change,
        },
    )


def _gaps(gaps: pd.DataFrame) -> Choice:
    misplaced = (gaps["quick_premium"] - gaps["full_premium"]).abs() * gaps["exposure"]
    names = {name: f"{name} (not asked)" for name in gaps.loc[~gaps["asked"], "factor"]}
    return GAPS.choice(gaps.assign(volume=gaps["exposure"], change=gaps["gap"], money=misplaced), names)
