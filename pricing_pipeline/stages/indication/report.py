"""The report's section on the rate indication."""

from dataclasses import replace

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Finding, Grid, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.indication.books import defaults
from pricing_pipeline.stages.indication.schemas import BOOK, CONCLUSION, STEPS, as_lines

NOTICED = 0.0005
MOST_COVERS = 5
MOST_YEARS = 9
"""More would run off a printed page."""


def sections(results: Results) -> list[Section]:
    if not results.has("rate_indications"):
        return []
    indications, steps = results.frame("rate_indications"), results.frame("indication_exhibit")
    findings = [
        _headline(indications, bool(results.study.commercial)),
        *_drivers(indications.iloc[-1], steps, results.frame("year_levels")),
    ]
    covers = steps.groupby("cover")["projected_losses"].sum().nlargest(len(steps)).index
    exhibits = {cover: _exhibit(cover, steps[steps["cover"] == cover]) for cover in covers}
    blocks: list[Block] = [
        *(finding.picture for finding in findings if finding.picture),
        Text(
            "Indicated change = (loss ratio × (1 + safety loading) + fixed expenses) / (1 − variable "
            "expenses) − 1, for the policies in force. The pure premium method gives the same. "
            "indication.xlsx has every step as a live formula."
        ),
        Grid(
            "From the loss ratio to the indicated change",
            "rate_indications",
            as_lines(indications, CONCLUSION, "cover"),
        ),
        Choice("Cover", exhibits),
    ]
    if unsaid := list(defaults(results.study, rerated="rerated_premiums" in results.outputs)):
        blocks.insert(0, Text(f"Left at their defaults: {'; '.join(unsaid)}."))
    return [Section("Rate indication", blocks, findings)]


def _exhibit(cover: str, years: pd.DataFrame) -> Grid:
    title = "From premium and losses to the loss ratio" + formats.of_cover(cover)
    if len(years) > MOST_YEARS:
        title += f" (the last {MOST_YEARS} of {len(years)} years)"
    return Grid(title, "indication_exhibit", as_lines(years.tail(MOST_YEARS), STEPS, "year"))


def _by_cover(indications: pd.DataFrame) -> Chart:
    """The book first, then its largest covers."""
    shown = indications.nlargest(MOST_COVERS + 1, "current_premium", keep="last")
    names = shown["cover"].replace(BOOK, "Whole book") + ": " + shown["indicated_change"].map(formats.change)
    bounds = {end: shown[end] for end in ("lower", "upper")}
    drawn = charts.points("Indicated", shown["indicated_change"], names, charts.BLUE, across=True, **bounds)
    return charts.chart(
        "The indicated change in rates, with its 95% interval",
        "rate_indications",
        [drawn],
        charts.axis("Change in rates, with its 95% interval", percent=True, rangemode="tozero"),
        charts.down() | {"autorange": False, "range": [len(shown) - 0.5, -0.5]},
        height=240,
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
    untrended = uninflated / last["frequency_trend"]
    later = {
        "Trend in frequency": (uninflated - untrended).sum(),
        "Trend in cost per claim": (cost - uninflated).sum(),
        "Credibility": book["indicated_change"] - book["experience_change"],
    }
    if not (later := {name: points for name, points in later.items() if abs(points) > NOTICED}):
        return []
    today = book["indicated_change"] - sum(later.values())
    trend = sum(later.values()) - later.get("Credibility", 0)
    picture = charts.waterfall(
        "What drives the indicated change",
        "indication_exhibit",
        {"At today's costs": today, **later},
        "Indicated",
        charts.axis("Change in rates", percent=True),
        formats.change,
        rise_is_good=False,
        from_zero=True,
    )
    detail = (
        f"At the latest year's level of claims, rates would need {formats.change(today)}. Trend to the "
        f"rating period adds {100 * trend:+z.1f} points"
        + (
            f", and partial credibility {100 * later['Credibility']:+z.1f}."
            if "Credibility" in later
            else "."
        )
    )
    value = f"{formats.change(today)} today, {formats.change(trend)} trend"
    return [Finding("What drives it", value, detail, lead=True, picture=replace(picture, height=240))]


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
        picture=_by_cover(indications),
    )
