"""One cover's factors, level by level, for the report."""

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import product

import numpy as np
import pandas as pd
import scipy  # Its submodules load on first use.

from pricing_pipeline.quoting.curves import Curve
from pricing_pipeline.quoting.terms import PAIR_SEPARATOR, CoverTariff, Term
from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    FEWEST_SHOWN,
    Block,
    Chart,
    Choice,
    Folded,
    Grid,
    Text,
    figures,
    largest,
)
from pricing_pipeline.stages.tariff.report.models import Rows

MOST_FACTORS, MOST_UNRATED, MOST_PAIRS = 16, 4, 12
MOST_LEVELS, MOST_UNRATED_LEVELS, MOST_STABILITY_LEVELS, MOST_YEARS = 60, 12, 5, 12
LONGEST_LABEL = 18
# A cell that expects fewer claims is left out of the test of stability.
LEAST_EXPECTED = 5
UNSTABLE = 0.01


def blocks(rows: Rows, tariff: CoverTariff, unordered: Collection[str]) -> tuple[list[Block], list[Block]]:
    """The rating tables, then the checks on them."""
    levels, strength = rows("level_fits"), rows("factor_tests").groupby("factor")["likelihood_ratio"].sum()
    factors = dict(list(levels.groupby("factor", sort=False)))
    curves = {term.name: term.levels[0] for term in tariff.terms if isinstance(term.levels[0], Curve)}
    has_frequency = "frequency" in set(rows("glm_fits")["model"])

    def having(status: str) -> list[str]:
        names = levels.loc[levels["status"] == status, "factor"].unique()
        return sorted(names, key=lambda name: -strength.get(name, 0))[:MOST_FACTORS]

    def fit(name: str, most: int) -> Chart:
        if not has_frequency:
            return _losses(factors[name], most)
        return _fit(factors[name], most, ordered=name not in unordered, knots=name in curves)

    rated = having("rated")
    tables = {
        name: _curve(factors[name], curves[name]) if name in curves else _relativities(factors[name])
        for name in rated
    }
    pairs = [term for term in tariff.terms if len(term.levels) > 1][:MOST_PAIRS]
    tables |= {term.name: _pair(term) for term in pairs}
    fits = {name: fit(name, MOST_LEVELS) for name in rated}
    missed = sorted(having("unrated"), key=lambda name: -_misfit(factors[name]))[:MOST_UNRATED]
    fits |= {f"{name} (no table)": fit(name, MOST_UNRATED_LEVELS) for name in missed}
    checks: list[Block] = [Folded("Stability by year", _stability(rows("relativity_stability"), rated))]
    proxies = rows("protected_proxies")
    for name in having("protected"):
        inside = _protected(factors[name], proxies[proxies["protected"] == name])
        checks.append(Folded(f"Protected factor: {name}", inside))
    shown: list[Block] = [Choice("Table", tables), Choice("Factor", fits)]
    if len(tables) < len(tariff.terms):
        shown.insert(
            0,
            Text(f"The list has {len(tables)} of the {len(tariff.terms)} tables. All are in rating_tables."),
        )
    return shown, checks


def _misfit(levels: pd.DataFrame) -> float:
    """Pearson's statistic less what chance would give: high for a factor that the tariff may lack."""
    expected = levels["fitted_frequency"].to_numpy() * levels["exposure"].to_numpy()
    known = expected > 0
    return float(((levels["claims"].to_numpy() - expected)[known] ** 2 / expected[known]).sum() - known.sum())


def points(drawn: Sequence[Block]) -> int:
    """How many the charts hold, which is what makes the page heavy."""
    return sum(len(t["x"]) for each in figures(drawn) if isinstance(each, Chart) for t in each.traces)


def _short(labels: Sequence[str]) -> list[str]:
    """Shortened labels that still differ."""
    seen: Counter[str] = Counter()
    short = []
    for label in labels:
        cut = label if len(label) <= LONGEST_LABEL else f"{label[: LONGEST_LABEL - 1]}…"
        seen[cut] += 1
        short.append(f"{cut} ({seen[cut]})" if seen[cut] > 1 else cut)
    return short


def _largest(levels: pd.DataFrame, most: int) -> tuple[pd.DataFrame, list[str], str]:
    """The levels with most exposure in their own order, their labels, and the axis title."""
    shown, part = largest(levels, "exposure", most)
    shown = shown.sort_values("position")
    return shown, _short(shown["level"].tolist()), levels["factor"].iloc[0] + part


def _fit(levels: pd.DataFrame, most: int, *, ordered: bool, knots: bool) -> Chart:
    shown, x, along = _largest(levels, most)
    along += ", by the nearest knot of its curve" * knots
    fitted, lower, upper = shown["fitted_frequency"], shown["frequency_lower"], shown["frequency_upper"]
    observed = shown["observed_frequency"].where(shown["exposure"] >= FEWEST_SHOWN)
    model = (
        [*charts.band("95% interval", x, lower, upper), charts.line("Fitted", x, fitted, charts.BLUE)]
        if ordered and not knots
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


def _curve(levels: pd.DataFrame, curve: Curve) -> Chart:
    """On a log scale, the straight lines between the knots are the curve itself."""
    ranked = levels.sort_values("position")
    knots, blank = ranked.iloc[: len(curve.knots)], ranked["relativity"].iloc[len(curve.knots) :]
    traces = [
        *charts.band("95% interval", curve.knots, knots["relativity_lower"], knots["relativity_upper"]),
        charts.line("Relativity", curve.knots, knots["relativity"], charts.BLUE, marks=True),
    ]
    along = curve.factor + "".join(f" (a blank has {formats.ratio(each)})" for each in blank)
    return charts.chart(
        f"Premium relativities of {curve.factor}, on a curve",
        "level_fits",
        traces,
        charts.axis(along, log=curve.scale == "log", nticks=6),
        charts.axis("Multiple of the base (log scale)", log=True),
        height=360,
    )


def _pair(term: Term) -> Chart:
    """The factor with most levels runs across, and the others down."""
    widest = int(np.argmax(term.shape))
    across, down = term.levels[widest], [each for side, each in enumerate(term.levels) if side != widest]
    cells = np.moveaxis(term.relativities.reshape(term.shape), widest, -1).reshape(-1, across.size)
    labels = [PAIR_SEPARATOR.join(each) for each in product(*(_short(each.labels) for each in down))]
    grid = pd.DataFrame(cells, labels, _short(across.labels))
    title = f"Further relativities of {term.name}"
    trace = charts.heatmap("Relativity", grid, middle=1)
    side = PAIR_SEPARATOR.join(each.factor for each in down)
    return charts.chart(title, "rating_tables", [trace], across.factor, side, height=360)


def _stability(stability: pd.DataFrame, names: Sequence[str]) -> list[Block]:
    if stability.empty:
        return []
    factors = {name: stability[stability["factor"] == name] for name in names}
    tests = {name: _same_each_year(cells) for name, cells in factors.items()}
    return [
        Grid(
            f"Is each factor's effect the same each year? Below {UNSTABLE}, it moves by more than chance",
            "relativity_stability",
            pd.DataFrame(tests.items(), columns=["factor", "p_value"]),
            {"p_value": formats.p_value},
        ),
        Choice("Factor", {name: _by_year(name, factors[name]) for name in names if tests[name] < UNSTABLE}),
    ]


def _by_year(name: str, cells: pd.DataFrame) -> Chart:
    recent = cells[cells["year"].isin(np.unique(cells["year"])[-MOST_YEARS:])]
    positions = recent.groupby("position")["expected_claims"].sum().nlargest(MOST_STABILITY_LEVELS).index
    levels = [recent[recent["position"] == position] for position in sorted(positions)]
    traces = [
        charts.line(label, each["year"], each["relativity"], marks=True)
        for label, each in zip(_short([each["level"].iloc[0] for each in levels]), levels, strict=True)
    ]
    title = f"Frequency relativities of the largest levels of {name}, year by year"
    years = charts.axis("Year", dtick=1, tickformat="d")
    return charts.chart(title, "relativity_stability", traces, years, "Multiple of the base level")


def _same_each_year(cells: pd.DataFrame) -> float:
    """The p-value of Pearson's test, once each level's mean over the years is allowed for."""
    counted = cells["expected_claims"].to_numpy() >= LEAST_EXPECTED
    claims, prior, years, positions = (
        cells[name].to_numpy()[counted] for name in ("claims", "expected_claims", "year", "position")
    )
    distinct, level = np.unique(positions, return_inverse=True)
    freedom = len(claims) - len(distinct) - len(np.unique(years)) + 1
    if not len(claims) or freedom <= 0:
        return np.nan
    expected = prior * (np.bincount(level, claims) / np.bincount(level, prior))[level]
    some = expected > 0
    return float(scipy.special.chdtrc(freedom, ((claims - expected)[some] ** 2 / expected[some]).sum()))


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
