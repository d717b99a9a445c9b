"""The report's section on the rate indication."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.indication.books import defaults
from pricing_pipeline.stages.indication.schemas import BOOK, CONCLUSION, STEPS, as_lines

NOTICED = 0.0005


def sections(results: Results) -> list[Section]:
    if not results.has("rate_indications"):
        return []
    indications, steps = results.frame("rate_indications"), results.frame("indication_exhibit")
    unsaid = list(defaults(results.study, rerated="rerated_premiums" in results.outputs))
    drivers = _drivers(indications.iloc[-1], steps, results.frame("year_levels"))
    blocks: list[Block] = [
        Text(
            "Indicated change = (loss ratio × (1 + safety loading) + fixed expenses) / (1 − variable "
            "expenses) − 1, for the policies in force. The pure premium method gives the same. "
            "indication.xlsx has every step as a live formula."
        ),
        *[Text(f"Left at their defaults: {'; '.join(unsaid)}.", warning=not results.study.commercial)]
        * bool(unsaid),
        by_cover(indications),
        *[finding.picture for finding in drivers if finding.picture],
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
        Section("Rate indication", blocks, [_headline(indications, bool(results.study.commercial)), *drivers])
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
        charts.axis("Change in rates", percent=True, rangemode="tozero"),
    )


def _drivers(book: pd.Series, steps: pd.DataFrame, levels: pd.DataFrame) -> list[Finding]:
    """The change that the last year's costs would need, then what each trend adds, in points of premium."""
    last = levels.groupby("cover").last().loc[steps["cover"].unique()]
    cost = (steps["loss_ratio"] * steps["weight"]).groupby(steps["cover"]).sum() * steps.groupby("cover")[
        "on_level_premium"
    ].last()
    cost *= (
        book["loss_ratio"] * (1 + book["safety_loading"]) / (1 - book["variable_expense_ratio"]) / cost.sum()
    )
    uninflated = cost / last["severity_trend"] / last["index_ahead"]
    parts = {
        "Today's costs": book["experience_change"]
        - cost.sum()
        + (uninflated / last["frequency_trend"]).sum(),
        "Frequency trend": (uninflated - uninflated / last["frequency_trend"]).sum(),
        "Cost of claims": (cost - uninflated).sum(),
        "Credibility": book["indicated_change"] - book["experience_change"],
    }
    parts = {name: points for name, points in parts.items() if abs(points) > NOTICED}
    if len(parts) < 2:
        return []
    measures = ["relative"] * len(parts) + ["total"]
    colours = {
        name: {"marker": {"color": colour}}
        for name, colour in (
            ("increasing", charts.RED),
            ("decreasing", charts.GREEN),
            ("totals", charts.BLUE),
        )
    }
    walk = charts.trace(
        "Change", [*parts, "Indicated"], [*parts.values(), 0], type="waterfall", measure=measures, **colours
    )
    picture = charts.chart(
        "What drives the indicated change",
        "indication_exhibit",
        [walk],
        "Cause",
        charts.axis("Change in rates", percent=True),
        showlegend=False,
    )
    largest = max(parts, key=lambda name: abs(parts[name]))
    detail = "; ".join(f"{name.lower()} {formats.change(points)}" for name, points in parts.items())
    return [
        Finding(
            "What drives it most", largest, f"In points of premium: {detail}.", lead=True, picture=picture
        )
    ]


def _headline(indications: pd.DataFrame, has_expenses: bool) -> Finding:
    book = indications.iloc[-1]
    return Finding(
        "Indicated rate change" + ", before any expense" * (not has_expenses),
        formats.change(book["indicated_change"]),
        f"{formats.change(book['lower'])} to {formats.change(book['upper'])} (95%). At today's rates, the "
        f"{formats.compact(book['current_premium'])} of premium in force would run at a loss ratio of "
        f"{formats.percent(book['loss_ratio'])} in the rating period."
        + f" The experience is {formats.percent(book['credibility'], 0)} credible."
        * bool(book["credibility"] < 0.995),
        lead=True,
        picture=by_cover(indications) if len(indications) > 1 else None,
    )
