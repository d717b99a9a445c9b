"""The report's section on the quick quote."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Heading, Markup, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.tariff.quick_quote.form import form_html
from pricing_pipeline.tariff.quick_quote.gaps import LEAST_LEAF_SHARE
from pricing_pipeline.tariff.tariff_file import Tariff

NAMES = {
    "current": "Current tariff",
    "base_level": "Unasked factors at their commonest level",
    "quick": "Quick tariff, refitted on the questions",
    "full": "New full tariff",
}
FACTORS_SHOWN = 2
MOST_FACTORS_FOLDED = 20
MOST_LEVELS_SHOWN = 25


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
        Text(
            f"A price from {', '.join(questions)}. The form gives the price of pricing quote --quick.{idle}"
        ),
        Markup(form_html(pricer)),
        _tariff_grid(scores),
        Heading("What each question is worth"),
        *_worth_blocks(results.frame("question_worth"), results.frame("question_sets")),
        Heading("Where the quick quote departs from the full tariff"),
        _tree_grid(tree),
        *_gap_blocks(results.frame("quick_quote_gaps")),
    ]
    return [Section("Quick quote", blocks, [_finding(scores, tree, len(questions))])]


def _ranking(scores: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The scores that the tariffs are ranked on, and in words where they come from."""
    tested = scores[(scores["sample"] == "test") & (scores["losses"] > 0)]
    return (tested, "on the hold-out") if len(tested) else (scores[scores["sample"] == "all"], "in sample")


def _finding(scores: pd.DataFrame, tree: pd.DataFrame, questions: int) -> Finding:
    ranked, where = _ranking(scores)
    sums = ranked.assign(gini=ranked["gini"] * ranked["losses"]).groupby("tariff")[["gini", "losses"]].sum()
    gini = sums["gini"] / sums["losses"]
    detail = f"Against {formats.ratio(gini['full'])} for the full tariff, {where}."
    if len(tree) > 1:
        worst = tree[tree["depth"] == 1].nsmallest(1, "gap").iloc[0]
        detail += f" Where {worst['rule']}, it is {formats.change(worst['gap'], 0)} on the full premium."
    label = f"Quick quote from {questions} question{'s' if questions > 1 else ''}"
    return Finding(label, f"Gini {formats.ratio(gini['quick'])}", detail)


def _tariff_grid(scores: pd.DataFrame) -> Grid:
    ranked, where = _ranking(scores)
    shown = scores.loc[scores["sample"] == "all", ["cover", "tariff", "premium", "balance"]]
    shown = shown.merge(ranked[["cover", "tariff", "gini"]], how="left").replace({"tariff": NAMES})
    return Grid(
        f"The tariffs side by side: premium over the whole book, and Gini {where}",
        "quick_quote_tariffs",
        shown.rename(columns={"balance": "premium_over_losses", "gini": "Gini"}),
        {"premium": formats.whole, "premium_over_losses": formats.percent, "Gini": formats.ratio},
    )


def _worth_blocks(worth: pd.DataFrame, sets: pd.DataFrame) -> list[Block]:
    if worth["added"].isna().all():
        return [Text("The full tariff is flat, so no question can add anything.")]
    worth = worth.nlargest(MOST_FACTORS_FOLDED, "added").iloc[::-1]
    share = "Share of the full tariff's price differences"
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
    height = max(320, 24 * len(worth) + 90)
    return [
        charts.chart(
            "What each factor adds to the other questions",
            "question_worth",
            added,
            charts.axis(share, percent=True),
            order,
            height=height,
            barmode="overlay",
            showlegend=True,
        ),
        charts.chart(
            "What the best set reproduces, for each number of questions",
            "question_sets",
            [charts.line("Best set", sets["size"], sets["reproduced"], charts.BLUE, marks=True)],
            charts.axis("Number of questions", dtick=1),
            charts.axis(share, percent=True, range=[0, 1.02]),
            height=height,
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


def _gap_blocks(gaps: pd.DataFrame) -> list[Block]:
    misplaced = (gaps["quick_premium"] - gaps["full_premium"]).abs() * gaps["exposure"]
    order = misplaced.groupby(gaps["factor"]).sum().sort_values(ascending=False, kind="stable").index
    drawn = [_gap_chart(name, gaps[gaps["factor"] == name]) for name in order[:MOST_FACTORS_FOLDED]]
    rest = [Folded("The gap by the other factors", drawn[FACTORS_SHOWN:])] if drawn[FACTORS_SHOWN:] else []
    return [*drawn[:FACTORS_SHOWN], *rest]


def _gap_chart(name: str, levels: pd.DataFrame) -> Chart:
    shown = levels.nlargest(MOST_LEVELS_SHOWN, "exposure").sort_index()
    return charts.chart(
        f"Quick against full premium by {name} ({'asked' if levels['asked'].any() else 'not asked'})",
        "quick_quote_gaps",
        [
            charts.volume("Exposure (years)", shown["level"], shown["exposure"]),
            charts.points("Gap", shown["level"], shown["gap"], charts.BLUE),
        ],
        name,
        charts.axis("Quick over full premium, less 1", percent=True),
    )
