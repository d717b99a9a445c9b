"""One cover's factors, level by level, for the report."""

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pricing_pipeline.quoting.terms import PAIR_SEPARATOR, CoverTariff, Term
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import FEWEST_SHOWN, Block, Chart, Folded, Grid, Text
from pricing_pipeline.stages.tariff.report_models import Rows

OPEN_FACTORS, MOST_FACTORS, MOST_PAIRS = 2, 16, 12
MOST_LEVELS, MOST_UNRATED_LEVELS, MOST_STABILITY_LEVELS, MOST_YEARS = 60, 12, 5, 12
LONGEST_LABEL = 18
# A cell that expects fewer claims is left out of the test of stability.
LEAST_EXPECTED = 5


def blocks(rows: Rows, tariff: CoverTariff, unordered: Collection[str]) -> list[Block]:
    levels, strength = rows("level_fits"), rows("factor_tests").groupby("factor")["likelihood_ratio"].sum()
    factors = dict(list(levels.groupby("factor", sort=False)))

    def strongest(status: str) -> list[str]:
        names = levels.loc[levels["status"] == status, "factor"].unique()
        return sorted(names, key=lambda name: -strength.get(name, 0))[:MOST_FACTORS]

    def fit(name: str, most: int) -> Chart:
        if "frequency" not in set(rows("glm_fits")["model"]):
            return _losses(factors[name], most)
        return _fit(factors[name], most, ordered=name not in unordered)

    rated = [[fit(name, MOST_LEVELS), _relativities(factors[name])] for name in strongest("rated")]
    pairs = [term for term in tariff.terms if len(term.levels) > 1][:MOST_PAIRS]
    folded: dict[str, Sequence[Block]] = {
        "The other rating factors": [chart for both in rated[OPEN_FACTORS:] for chart in both],
        "Pairs of factors": [_pair(term) for term in pairs],
        "Factors with no table of their own": [
            fit(name, MOST_UNRATED_LEVELS) for name in strongest("unrated")
        ],
        "Stability by year": _stability(rows("relativity_stability"), strongest("rated")),
    }
    proxies = rows("protected_proxies")
    for name in strongest("protected"):
        folded[f"Protected factor: {name}"] = _protected(factors[name], proxies[proxies["protected"] == name])
    opened = [chart for both in rated[:OPEN_FACTORS] for chart in both]
    return [*opened, *(Folded(summary, inside) for summary, inside in folded.items() if inside)]


def points(drawn: Sequence[Block]) -> int:
    """How many the charts hold, which is what makes the page heavy."""
    inside = sum(points(block.blocks) for block in drawn if isinstance(block, Folded))
    return inside + sum(len(t["x"]) for block in drawn if isinstance(block, Chart) for t in block.traces)


def _short(labels: Sequence[str]) -> list[str]:
    """Shortened labels that still differ."""
    cut = pd.Series(
        [x if len(x) <= LONGEST_LABEL else f"{x[: LONGEST_LABEL - 1]}…" for x in labels], dtype=str
    )
    repeat = cut.groupby(cut).cumcount()
    return [f"{label} ({count + 1})" if count else label for label, count in zip(cut, repeat, strict=True)]


def _largest(levels: pd.DataFrame, most: int) -> tuple[pd.DataFrame, list[str], str]:
    """The levels with most exposure in their own order, their labels, and the axis title."""
    shown, name = levels.nlargest(most, "exposure").sort_values("position"), levels["factor"].iloc[0]
    title = name if len(levels) <= most else f"{name}: the {most} largest of {len(levels)} levels"
    return shown, _short(shown["level"].tolist()), title


def _fit(levels: pd.DataFrame, most: int, *, ordered: bool) -> Chart:
    shown, x, along = _largest(levels, most)
    fitted, lower, upper = shown["fitted_frequency"], shown["frequency_lower"], shown["frequency_upper"]
    observed = shown["observed_frequency"].where(shown["exposure"] >= FEWEST_SHOWN)
    model = (
        [*charts.band("95% interval", x, lower, upper), charts.line("Fitted", x, fitted, charts.BLUE)]
        if ordered
        else [charts.points("Fitted, 95% interval", x, fitted, charts.BLUE, lower=lower, upper=upper)]
    )
    traces = [
        charts.volume("Exposure (years)", x, shown["exposure"]),
        *model,
        charts.points("Observed", x, observed, charts.ORANGE),
    ]
    title = f"Claim frequency by {levels['factor'].iloc[0]}, on all rows"
    return charts.chart(title, "level_fits", traces, along, "Claims per year", height=360)


def _losses(levels: pd.DataFrame, most: int) -> Chart:
    shown, x, along = _largest(levels, most)
    traces = [
        charts.volume("Exposure (years)", x, shown["exposure"]),
        charts.points("Premium", x, shown["mean_premium"], charts.BLUE),
        charts.points(
            "Observed", x, shown["mean_losses"].where(shown["exposure"] >= FEWEST_SHOWN), charts.ORANGE
        ),
    ]
    title = f"Losses by {levels['factor'].iloc[0]}, on all rows"
    return charts.chart(title, "level_fits", traces, along, "Losses per year", height=360)


def _relativities(levels: pd.DataFrame) -> Chart:
    shown, x, along = _largest(levels, MOST_LEVELS)
    bounds = {"lower": shown["relativity_lower"], "upper": shown["relativity_upper"]}
    traces = [
        charts.volume("Exposure (years)", x, shown["exposure"]),
        charts.points("Relativity, 95% interval", x, shown["relativity"], charts.BLUE, **bounds),
    ]
    title = f"Premium relativities of {levels['factor'].iloc[0]}"
    return charts.chart(title, "level_fits", traces, along, "Multiple of the base level", height=360)


def _pair(term: Term) -> Chart:
    """The factor with most levels runs across, and the others down."""
    widest = int(np.argmax(term.shape))
    across, down = term.levels[widest], [each for side, each in enumerate(term.levels) if side != widest]
    cells = np.moveaxis(term.relativities.reshape(term.shape), widest, -1).reshape(-1, across.size)
    labels = [PAIR_SEPARATOR.join(each) for each in product(*(_short(each.labels) for each in down))]
    grid = pd.DataFrame(cells, labels, _short(across.labels))
    title = f"Further relativities of {term.name}"
    trace = charts.heatmap("Relativity", grid, middle=1)
    return charts.chart(
        title, "rating_tables", [trace], across.factor, PAIR_SEPARATOR.join(each.factor for each in down)
    )


def _stability(stability: pd.DataFrame, names: Sequence[str]) -> list[Block]:
    if stability.empty:
        return []
    drawn, tests = [], []
    for name in names:
        cells = stability[stability["factor"] == name]
        tests.append((name, _same_each_year(cells)))
        recent = cells[cells["year"].isin(np.unique(cells["year"])[-MOST_YEARS:])]
        largest = recent.groupby("position")["expected_claims"].sum().nlargest(MOST_STABILITY_LEVELS).index
        levels = [recent[recent["position"] == position] for position in sorted(largest)]
        traces = [
            charts.line(label, each["year"], each["relativity"], marks=True)
            for label, each in zip(_short([each["level"].iloc[0] for each in levels]), levels, strict=True)
        ]
        title = f"Frequency relativities of the largest levels of {name}, year by year"
        years = charts.axis("Year", dtick=1, tickformat="d")
        drawn.append(charts.chart(title, "relativity_stability", traces, years, "Multiple of the base level"))
    table = pd.DataFrame(tests, columns=["factor", "p_value"])
    return [
        Text(
            "A p-value below 0.01 says that a factor's relativities move between years by more than chance."
        ),
        Grid(
            "Is each factor's effect the same each year?",
            "relativity_stability",
            table,
            {"p_value": formats.ratio},
        ),
        *drawn,
    ]


def _same_each_year(cells: pd.DataFrame) -> float:
    """The p-value of Pearson's test, once each level's mean over the years is allowed for."""
    cells = cells[cells["expected_claims"] >= LEAST_EXPECTED]
    sums = cells.groupby("position")[["claims", "expected_claims"]].transform("sum")
    expected = cells["expected_claims"] * sums["claims"] / sums["expected_claims"]
    freedom = len(cells) - cells["position"].nunique() - cells["year"].nunique() + 1
    statistic = ((cells["claims"] - expected) ** 2 / expected).sum()
    return float(chdtrc(freedom, statistic)) if len(cells) and freedom > 0 else np.nan


def _protected(levels: pd.DataFrame, proxies: pd.DataFrame) -> list[Block]:
    name = levels["factor"].iloc[0]
    columns = ["level", "exposure", "mean_premium", "mean_losses", "premium_over_losses"]
    means = levels.loc[levels["exposure"] >= FEWEST_SHOWN, columns]
    styles = {"exposure": formats.whole, "mean_premium": formats.money, "mean_losses": formats.money}
    drawn: list[Block] = [
        Text(f"{name} is in no rating table. Its levels can still pay differently, through other factors."),
        Grid(
            f"Annual premium and losses by {name}",
            "level_fits",
            means,
            styles | {"premium_over_losses": formats.ratio},
        ),
    ]
    if len(proxies):
        ranked = proxies.loc[proxies["premium_gap"].abs().nlargest(MOST_FACTORS).index[::-1]]
        dearest, cheapest = ranked.iloc[0][["dearest_level", "cheapest_level"]]
        trace = charts.bars("Gap", ranked["premium_gap"], ranked["factor"], charts.BLUE, across=True)
        gap = charts.axis(f"What {dearest} pays over {cheapest}", percent=True)
        title = f"The rating tables that stand in for {name}"
        drawn.append(charts.chart(title, "protected_proxies", [trace], gap, "Rating table"))
    return drawn
