"""The report's section on the rate indication."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.indication.books import defaults
from pricing_pipeline.stages.indication.schemas import BOOK, CONCLUSION, STEPS, as_lines


def sections(results: Results) -> list[Section]:
    if not results.has("rate_indications"):
        return []
    indications, steps = results.frame("rate_indications"), results.frame("indication_exhibit")
    unsaid = list(defaults(results.study, rerated="rerated_premiums" in results.outputs))
    blocks: list[Block] = [
        Text(
            "Indicated change = (loss ratio × (1 + safety loading) + fixed expenses) / (1 − variable "
            "expenses) − 1, "
            "for the policies in force. The pure premium method gives the same. indication.xlsx has every "
            "step "
            "as a live formula."
        ),
        *[Text(f"Left at their defaults: {'; '.join(unsaid)}.", warning=not results.study.commercial)]
        * bool(unsaid),
        by_cover(indications),
        Grid(
            "From the loss ratio to the indicated change",
            "rate_indications",
            as_lines(indications, CONCLUSION, "cover"),
        ),
    ]
    for position, cover in enumerate(
        steps.groupby("cover")["projected_losses"].sum().nlargest(len(steps)).index
    ):
        title = "From premium and losses to the loss ratio" + f": {cover}" * (cover != BOOK)
        grid = Grid(title, "indication_exhibit", as_lines(steps[steps["cover"] == cover], STEPS, "year"))
        blocks.append(Folded(title, [grid]) if position else grid)
    return [
        Section("Rate indication", blocks, [_headline(indications.iloc[-1], bool(results.study.commercial))])
    ]


def by_cover(indications: pd.DataFrame) -> Chart:
    bounds = {end: indications[end] for end in ("lower", "upper")}
    return charts.chart(
        "The indicated change in rates, with its 95% interval",
        "rate_indications",
        [
            charts.points(
                "Indicated", indications["cover"], indications["indicated_change"], charts.BLUE, **bounds
            )
        ],
        "Cover",
        charts.axis("Change on today's rates", percent=True, rangemode="tozero"),
    )


def _headline(book: pd.Series, has_expenses: bool) -> Finding:
    return Finding(
        "Indicated rate change" + ", before any expense" * (not has_expenses),
        formats.change(book["indicated_change"]),
        f"{formats.change(book['lower'])} to {formats.change(book['upper'])} (95%). At today's rates, the "
        f"{formats.compact(book['current_premium'])} of premium in force would run at a loss ratio of "
        f"{formats.percent(book['loss_ratio'])} in the rating period."
        + f" The experience is {formats.percent(book['credibility'], 0)} credible."
        * bool(book["credibility"] < 0.995),
        lead=True,
    )
