"""The report's section on trend and back-tests."""

import pandas as pd

from pricing_pipeline.quoting.tariff_file import RatingPeriod
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Choice, Finding, Grid, Heading, Section, Text
from pricing_pipeline.report.results import Results

TESTED = "What happened, against what the years before predicted"
MOST_COVERS = 6
TREND_FORMATS: dict[str, formats.Format] = {
    **dict.fromkeys(["fitted", "selected", "indexation"], formats.change),
    "std_error": formats.percent,
    "factor": formats.ratio,
}


def sections(results: Results) -> list[Section]:
    factors, levels = results.frame("period_factors").set_index("cover"), results.frame("year_levels")
    if levels["year"].isna().all() and (factors["cost"].round(9) == 1).all():
        return []
    trends, money = results.frame("trends"), results.study.has_amounts
    sizes = levels.groupby("cover")["losses"].sum().sort_values(ascending=False, kind="stable")
    period = factors["period"].iloc[0]
    about = RatingPeriod.model_validate_json(period).description if period else "No trend is applied."
    blocks: list[Block] = [
        Text(
            "Each year's level is its claims over what the tariff expects of its risks, so a "
            "change of mix is no trend. Rates are yearly, and the factor takes the whole experience to the "
            "rating period."
        ),
        Grid("Trends", "trends", trends, TREND_FORMATS),
    ]
    tests = results.frame("backtests") if results.has("backtests") else pd.DataFrame(columns=["cover"])
    covers = sizes.index[:MOST_COVERS]
    years = {cover: own for cover in covers if len(own := levels[levels["cover"] == cover]) > 1}
    for measure in trends["measure"].unique():
        blocks.append(Choice("Cover", {cover: _levels(own, measure, cover) for cover, own in years.items()}))
    ahead = (sizes * factors["cost"]).sum() / sizes.sum() - 1
    findings = [_trend(trends[trends["cover"] == sizes.index[0]], ahead, about)] if period else []
    if len(tests):
        tested = {cover: own for cover in covers if len(own := tests[tests["cover"] == cover])}
        drawn = {
            cover: _against_predicted(TESTED + formats.of_cover(cover), own, "year", money)
            for cover, own in tested.items()
        }
        blocks += [Heading("Back-tests"), Choice("Cover", drawn), _tests_grid(tests, money)]
        findings.append(_last_prediction(tests, money))
    return [Section("Trend and back-tests", blocks, findings)]


def _levels(years: pd.DataFrame, measure: str, cover: str) -> Chart:
    level, reach = years[measure], 1 + 2 * years[f"{measure}_variance"].clip(upper=0.25) ** 0.5
    trend = years[f"{measure}_trend"]
    ahead = years["weight"] @ (level * trend)
    horizon = years["year"].iloc[-1] + years["trend_years"].iloc[-1]
    return charts.chart(
        f"The level of {measure} by year, and its trend{formats.of_cover(cover)}",
        "year_levels",
        [
            charts.points(
                "Year", years["year"], level, charts.BLUE, lower=level / reach, upper=level * reach
            ),
            charts.line(
                "Trend", [*years["year"], horizon], [*(ahead / trend), ahead], charts.ORANGE, dashed=True
            ),
            charts.points("Rating period", [horizon], [ahead], charts.ORANGE),
        ],
        charts.axis("Year", dtick=1, tickformat="d"),
        "Multiple of the whole experience",
    )


def _against_predicted(title: str, tests: pd.DataFrame, along: str, money: bool) -> Chart:
    names = tests[along].astype(str)
    lower, upper, actual = (tests[name] / tests["predicted"] - 1 for name in ("lower", "upper", "actual"))
    allowed = charts.bars("95% interval", upper - lower, names, charts.PALE, across=True)
    happened = charts.points("Actual", actual, names, across=True)
    happened["marker"]["color"] = [charts.RED if surprise else charts.BLUE for surprise in tests["surprise"]]
    return charts.chart(
        title,
        "backtests",
        [
            allowed | {"base": charts.values(lower), "width": 0.6, "hoverinfo": "skip"},
            charts.captioned(happened, map(formats.change, actual), "middle right"),
        ],
        charts.axis(
            f"{'Losses' if money else 'Claims'} against predicted (grey: 95% interval)", percent=True
        ),
        charts.down(),
        height=240,
        showlegend=False,
    )


def _tests_grid(tests: pd.DataFrame, money: bool) -> Grid:
    shown = tests if money else tests.drop(columns=["actual_claims", "predicted_claims"])
    styles = dict.fromkeys(
        ["actual", "predicted", "lower", "upper", "actual_claims", "predicted_claims"], formats.whole
    )
    return Grid(
        "Each year, predicted from the years before it", "backtests", shown, styles | {"gini": formats.ratio}
    )


def _trend(largest: pd.DataFrame, ahead: float, about: str) -> Finding:
    growth = (1 + largest["selected"]) * (1 + largest["indexation"]) - 1
    parts = " and ".join(
        f"{measure} {formats.change(rate)}" for measure, rate in zip(largest["measure"], growth, strict=True)
    )
    of = f" in {largest['cover'].iloc[0]}" * bool(largest["cover"].iloc[0] != "all")
    return Finding(
        "Rating period over the experience", formats.change(ahead), f"Yearly trend{of}: {parts}. {about}"
    )


def _last_prediction(tests: pd.DataFrame, money: bool) -> Finding:
    last = tests[tests["year"] == tests["year"].max()]
    surprises = last.loc[last["surprise"], "cover"].tolist()
    verdict = "That is within what chance and the trend's error allow."
    if surprises:
        where = f" in {', '.join(surprises)}" * (surprises != ["all"])
        verdict = f"That is a surprise{where}: outside the 95% interval."
        if money and last["actual"].between(last["lower"], last["upper"]).all():
            verdict = f"They are within the 95% interval, but the number of claims is a surprise{where}."
    return Finding(
        f"{last['year'].iloc[0]} against its prediction",
        formats.change(last["actual"].sum() / last["predicted"].sum() - 1),
        f"Its {'losses' if money else 'claims'}, against a tariff and trend made from the years before. "
        f"{verdict}",
        lead=True,
        picture=_against_predicted(TESTED, last, "cover", money)
        if len(last) > 1
        else _against_predicted(TESTED, tests[tests["cover"] == last["cover"].iloc[0]], "year", money),
    )
