"""The report's section on trend and back-tests."""

import pandas as pd

from pricing_pipeline.quoting.tariff_file import RatingPeriod
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Folded, Grid, Heading, Section, Text
from pricing_pipeline.report.results import Results

TESTED = "What happened, against what the years before predicted"


def sections(results: Results) -> list[Section]:
    factors, levels = results.frame("period_factors").set_index("cover"), results.frame("year_levels")
    if levels["year"].isna().all() and (factors["cost"].round(9) == 1).all():
        return []
    trends, money = results.frame("trends"), results.study.has_amounts
    sizes = levels.groupby("cover")["losses"].sum().sort_values(ascending=False, kind="stable")
    period = factors["period"].iloc[0]
    about = RatingPeriod.model_validate_json(period).description if period else "No trend is applied."
    rates = dict.fromkeys(["fitted", "selected", "indexation"], formats.change)
    blocks: list[Block] = [
        Text(
            f"{about} Each year's level is its claims over what the tariff expects of its risks, so a "
            "change of mix is no trend. Rates are yearly, and the factor takes the whole experience to the "
            "rating period."
        ),
        Grid("Trends", "trends", trends, rates | {"std_error": formats.percent, "factor": formats.ratio}),
    ]
    tests = results.frame("backtests") if results.has("backtests") else pd.DataFrame(columns=["cover"])
    for position, cover in enumerate(sizes.index):
        own, tested = levels[levels["cover"] == cover], tests[tests["cover"] == cover]
        drawn: list[Block] = [_levels(own, m, cover) for m in trends["measure"].unique() if len(own) > 1]
        drawn += [_against_predicted(f"{TESTED}: {cover}", tested, "year", money)] if len(tested) else []
        blocks += [Folded(f"Cover: {cover}", drawn)] if position and drawn else drawn
    ahead = (sizes * factors["cost"]).sum() / sizes.sum() - 1
    findings = [_trend(trends[trends["cover"] == sizes.index[0]], ahead, about)] if period else []
    if len(tests):
        blocks += [Heading("Back-tests"), _tests_grid(tests, money)]
        findings.append(_last_prediction(tests, money))
    return [Section("Trend and back-tests", blocks, findings)]


def _levels(years: pd.DataFrame, measure: str, cover: str) -> Chart:
    level, reach = years[measure], 1 + 2 * years[f"{measure}_variance"].clip(upper=0.25) ** 0.5
    trend = years[f"{measure}_trend"]
    ahead = years["weight"] @ (level * trend)
    horizon = years["year"].iloc[-1] + years["trend_years"].iloc[-1]
    return charts.chart(
        f"The level of {measure} by year, and its trend: {cover}",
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
    x, surprise = tests[along].astype(str), tests["surprise"]
    lower, upper, actual = (tests[name] / tests["predicted"] - 1 for name in ("lower", "upper", "actual"))
    traces = [
        charts.points("Predicted, 95%", x, 0 * actual, charts.GREY, lower=lower, upper=upper),
        charts.points("Actual", x[~surprise], actual[~surprise], charts.BLUE),
        charts.points("Surprise", x[surprise], actual[surprise], charts.RED),
    ]
    y = charts.axis(f"{'Losses' if money else 'Claims'} against predicted", percent=True)
    return charts.chart(title, "backtests", [trace for trace in traces if trace["x"]], along.capitalize(), y)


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
        verdict = (
            "That is a surprise"
            + f" in {', '.join(surprises)}" * (surprises != ["all"])
            + ": outside the 95% interval."
        )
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
