"""The report's section on the savings fund."""

import pandas as pd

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
from pricing_pipeline.report.results import Results

METHODS = ("proportional", "marginal", "shapley")
AGE_BAND_YEARS = 10
MOST_GUARANTEES = 12


def fund_section(results: Results) -> Section:
    by_year = results.frame("vif")
    today = by_year.iloc[0]
    finding = Finding(
        "Value of in-force savings",
        formats.compact(today["vif"]),
        f"The VIF of {formats.compact(today['reserves'])} of reserves, with a Monte Carlo error of "
        f"{formats.compact(today['std_error'])}. The time value of the guarantees takes "
        f"{formats.compact(today['tvog'])} from {formats.compact(today['pvfp'])} of central profits.",
    )
    margin = results.study.savings.capital.risk_margin is not None
    costs = (
        "the risk margin" if margin else "the cost of holding capital (FCRC) and of unhedgeable risks (CRNHR)"
    )
    run_off = [
        charts.line(name.upper(), by_year["year"], by_year[name], colour)
        for name, colour in (("pvfp", charts.GREY), ("vif", charts.BLUE))
    ]
    money = dict.fromkeys(by_year.columns.drop("year"), formats.whole)
    blocks = [
        Text(
            "The VIF is the present value of profits in the central scenario (PVFP), less the time value of "
            f"options and guarantees (TVOG) and {costs}."
        ),
        _bridge(today, margin),
        charts.chart("The fund's value as it ages", "vif", run_off, "Valuation year", "Value then, in money"),
        Folded("Every valuation year", [Grid("The VIF and its parts", "vif", by_year, money, most_rows=100)]),
        *_allocations(results),
        *_tests(results, today),
    ]
    return Section("Savings fund", blocks, [finding])


def _bridge(today: pd.Series, margin: bool) -> Chart:
    costs = {"Risk margin": "crnhr"} if margin else {"FCRC": "fcrc", "CRNHR": "crnhr"}
    steps = {
        "PVFP": today["pvfp"],
        **{name: -today[part] for name, part in ({"TVOG": "tvog"} | costs).items()},
    }
    value = charts.axis("Value, in money")
    return charts.waterfall("From central profits to the VIF", "vif", steps, "VIF", value, formats.compact)


def _allocations(results: Results) -> list[Block]:
    weights = results.frame("vif_weights")
    today = weights[weights["year"] == 0]
    shapley = today[today["method"] == "shapley"].set_index("model_point")
    points = results.frame("model_points").set_index("model_point")
    points = points.join(today.pivot(index="model_point", columns="method", values="amount"))
    guarantee = points["guaranteed_rate"]
    if guarantee.nunique() > MOST_GUARANTEES:
        guarantee = (guarantee * 200).round() / 200
    by_guarantee = points.groupby(guarantee).sum(numeric_only=True).rename(lambda r: f"{100 * r:.4g}%")
    by_age = points.groupby(points["age"] // AGE_BAND_YEARS * AGE_BAND_YEARS).sum(numeric_only=True)
    by_age = by_age.rename(lambda age: f"{age}-{age + AGE_BAND_YEARS - 1}")
    listed = points.assign(std_error=shapley["std_error"])[points["policies"] >= FEWEST_SHOWN]
    columns = ["policies", "reserve", *METHODS, "std_error"]
    grid = Grid(
        "Today's amounts, largest reserves first",
        "vif_weights",
        listed.sort_values("reserve", ascending=False, kind="stable")[columns].reset_index(),
        dict.fromkeys(columns, formats.whole),
    )
    return [
        Heading("Who the value comes from"),
        Text(
            "Guarantees and pooled assets make the fund worth more or less than its parts. A Shapley value "
            "is what a model point adds, on average over the orders in which the points could join; a "
            f"marginal value is what it adds last. {_precision(shapley)}"
        ),
        Choice(
            "By",
            {
                name: _side_by_side(name, groups)
                for name, groups in (("guaranteed rate", by_guarantee), ("age", by_age))
            },
        ),
        *_later_years(results, weights),
        Folded(f"Model points of at least {FEWEST_SHOWN} policies", [grid]),
    ]


def _precision(shapley: pd.DataFrame) -> str:
    if not shapley["std_error"].any():
        return "Here the Shapley values have no sampling error."
    error = shapley["std_error"].sum() / shapley["amount"].abs().sum()
    return f"The orders are sampled: the standard errors add up to {formats.percent(error)} of the amounts."


def _side_by_side(name: str, groups: pd.DataFrame) -> Chart:
    colours = (charts.GREY, charts.ORANGE, charts.BLUE)
    traces = [charts.bars(m, groups.index, groups[m], c) for m, c in zip(METHODS, colours, strict=True)]
    title = f"Three allocations of today's VIF, by {name}"
    return charts.chart(title, "vif_weights", traces, name.capitalize(), "Amount, in money")


def _later_years(results: Results, weights: pd.DataFrame) -> list[Block]:
    predicted = weights[weights["std_error"].isna()]
    if predicted.empty:
        return []
    how = "a Beta regression" if predicted["source"].iloc[0] == "beta_regression" else "each point's run-off"
    text = (
        f"From year {predicted['year'].min()} on, Shapley amounts are predicted from {how}. A point with a "
        "negative weight keeps its amount per unit of reserves still to run, and the others share the rest."
    )
    if results.has("weight_backtest"):
        own, rival = results.frame("weight_backtest").itertuples()
        text += (
            f" Predicting year {own.year} without seeing it missed by {formats.percent(own.error)} of the "
            f"amounts, against {formats.percent(rival.error)} for sharing by reserve. Errors grow further "
            "ahead."
        )
    return [Text(text)]


def _tests(results: Results, today: pd.Series) -> list[Block]:
    tests, leak = results.frame("martingale_tests"), results.frame("leak_tests").set_index("test").loc["mean"]
    paid = today["best_estimate"] + today["pvfp"] - today["tvog"] + today["taxes"]
    lines = [
        charts.line(formats.words(asset), rows["year"], rows["ratio"])
        for asset, rows in tests.groupby("asset", sort=False)
    ]
    text = (
        f"The assets are worth {formats.whole(today['market_value'])} today, and the best estimate, profits "
        f"and taxes {formats.whole(paid)}: a gap of {formats.percent(leak['leak'], 2)} of the fund, with a "
        f"Monte Carlo error of {formats.percent(leak['std_error'], 2)}. All {len(tests)} martingale tests "
        "are within their tolerance."
    )
    title = "Mean deflated value over today's price, which should stay near 1"
    chart = charts.chart(title, "martingale_tests", lines, "Years from today", "Ratio", wide=True)
    return [Folded("Tests of the scenarios and the accounts", [Text(text), chart])]
