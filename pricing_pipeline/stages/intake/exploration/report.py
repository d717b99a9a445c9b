"""The report's section on the book: one-ways, associations and the pooling test."""

import numpy as np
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
    Section,
    Text,
)
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.intake.exploration.pooling import SIGNIFICANCE

MOST_ONE_WAYS = 24
MOST_COVERS = 6
MOST_PAIRS = 8
# The mean cost of fewer claims would tell of one person's.
FEWEST_CLAIMS_COSTED = 5
STRONG_ASSOCIATION = 0.5


def portfolio(results: Results) -> Section | None:
    blocks: list[Block] = []
    findings: list[Finding] = []
    if results.has("one_ways"):
        table = results.frame("one_ways")
        if len(table := table[table["exposure"] >= FEWEST_SHOWN]):
            findings.append(_book(table))
            blocks += _one_ways(table, results.study.has_amounts)
    if results.has("factor_associations"):
        pairs = results.frame("factor_associations")
        findings.append(_closest(pairs))
        blocks.append(_associations(pairs))
    pooling = _mixes(results)
    if results.has("pooling_tests"):
        tests = results.frame("pooling_tests")
        pooling += _pooling(tests)
        findings.append(_pooling_finding(tests))
    return (
        Section("Portfolio", [*blocks, Folded("Can the sources be pooled?", pooling)], findings)
        if blocks or pooling
        else None
    )


def _book(table: pd.DataFrame) -> Finding:
    cover = table.groupby(["cover", "factor"])["claims"].sum().idxmax()[0]
    factors = [own for _, own in table[table["cover"] == cover].groupby("factor")]
    if not table["claims"].any():
        return Finding("Claims", "none", "The charts show exposure alone.")
    rows = max(factors, key=_spread)
    low, high = (rows.loc[at] for at in (rows["frequency"].idxmin(), rows["frequency"].idxmax()))
    return Finding(
        "Claim frequency varies most by",
        rows["factor"].iloc[0],
        f"For {_named(cover)}, from {formats.ratio(low['frequency'])} a year ({low['level']}) to "
        f"{formats.ratio(high['frequency'])} ({high['level']}), with nothing else held constant.",
    )


def _one_ways(table: pd.DataFrame, has_amounts: bool) -> list[Block]:
    covers = table.groupby("cover")["claims"].sum().nlargest(MOST_COVERS).index
    drawn = {}
    for cover in covers:
        factors = [own for _, own in table[table["cover"] == cover].groupby("factor", sort=False)]
        for own in sorted(factors, key=_spread, reverse=True)[: MOST_ONE_WAYS // len(covers)]:
            name = own["factor"].iloc[0] + f": {cover}" * (len(covers) > 1)
            drawn[name] = _one_way(cover, own, has_amounts)
    text = Text(
        "Claims are as reported, so the latest years look lighter than they will end. Each chart mixes in "
        "the effects of correlated factors, which the tariff takes apart. The list starts with the factors "
        "over which frequency varies most."
    )
    return [*[text] * bool(table["claims"].any()), Choice("Factor", drawn)]


def _named(cover: object) -> str:
    return "all claims" if cover == "all" else str(cover)


def _spread(rows: pd.DataFrame) -> float:
    """Pearson's statistic of one frequency for all levels, less what chance would give."""
    exposure, claims = rows["exposure"].to_numpy(), rows["claims"].to_numpy()
    expected = exposure * claims.sum() / exposure.sum()
    return float(((claims - expected) ** 2 / expected).sum()) - len(rows) if claims.any() else 0.0


def _one_way(cover: str, rows: pd.DataFrame, has_amounts: bool) -> Chart:
    factor, levels = rows["factor"].iloc[0], rows["level"]
    if not rows["claims"].any():
        bars = [charts.bars("Exposure", levels, rows["exposure"], charts.BLUE)]
        return charts.chart(f"Exposure by {factor}: {_named(cover)}", "one_ways", bars, factor, "Years")
    # The square root of a Poisson count has a standard deviation near a half, even for few claims.
    exposure, claims = rows["exposure"].to_numpy(), rows["claims"].to_numpy()
    lower = (np.sqrt(claims) - 0.98).clip(0) ** 2 / exposure
    upper = (np.sqrt(claims + 1) + 0.98) ** 2 / exposure
    frequency = charts.points(
        "Frequency, with its 95% interval", levels, rows["frequency"], charts.BLUE, lower=lower, upper=upper
    )
    frequency["text"] = [
        f"severity {formats.whole(severity)}, loss ratio {formats.percent(ratio, 0)}"
        if has_amounts and count >= FEWEST_CLAIMS_COSTED
        else ""
        for count, severity, ratio in zip(claims, rows["severity"], rows["loss_ratio"], strict=True)
    ]
    return charts.chart(
        f"Claim frequency by {factor}: {_named(cover)}",
        "one_ways",
        [charts.volume("Exposure (years)", levels, rows["exposure"]), frequency],
        factor,
        charts.axis("Claims per year", range=[0, 1.3 * float(rows["frequency"].max())]),
    )


def _closest(pairs: pd.DataFrame) -> Finding:
    strong, closest = int((pairs["cramers_v"] >= STRONG_ASSOCIATION).sum()), pairs.iloc[0]
    return Finding(
        "Pairs of factors that overlap",
        f"{strong} of {len(pairs):,}",
        f"From a Cramér's V of {STRONG_ASSOCIATION}, two factors' effects are hard to separate. The closest "
        f"are {closest['factor']} and {closest['other']}, at {closest['cramers_v']:.2f}.",
    )


def _associations(pairs: pd.DataFrame) -> Chart:
    top = pairs.head(MOST_PAIRS)
    return charts.chart(
        "The factors that go together most",
        "factor_associations",
        [
            charts.bars(
                "Pair", top["cramers_v"], top["factor"] + " and " + top["other"], charts.BLUE, across=True
            )
        ],
        charts.axis("Cramér's V", range=[0, 1]),
        charts.down(),
        shapes=[charts.rule("x", STRONG_ASSOCIATION)],
    )


def _mixes(results: Results) -> list[Block]:
    if not results.has("source_mix"):
        return []
    mix = results.frame("source_mix")
    gaps = (mix["share"] - mix.groupby(["factor", "level"])["share"].transform("mean")).abs()
    return [
        charts.chart(
            f"Each source's mix of {factor}, the factor on which they differ most",
            "source_mix",
            [
                charts.line(str(source), rows["level"], rows["share"], marks=True)
                for source, rows in mix[mix["factor"] == factor].groupby("source")
            ],
            factor,
            charts.axis("Share of the source's exposure", percent=True, rangemode="tozero"),
        )
        for factor in gaps.groupby(mix["factor"]).sum().nlargest(1).index
    ]


def _pooling(tests: pd.DataFrame) -> list[Block]:
    summary = tests[["cover", "model", "statistic", "degrees_of_freedom", "p_value"]].drop_duplicates()
    effects = {
        f"{model}: {_named(cover)}": charts.chart(
            f"Claim {model} by source: {_named(cover)}",
            "pooling_tests",
            [
                charts.points("As observed", rows["source"], rows["observed"], charts.ORANGE),
                charts.points(
                    "Factors allowed for, with 95% interval",
                    rows["source"],
                    rows["adjusted"],
                    charts.BLUE,
                    lower=rows["lower"],
                    upper=rows["upper"],
                ),
            ],
            "Source",
            "Ratio to the largest source",
        )
        for (model, cover), rows in tests.sort_values("p_value", kind="stable").groupby(
            ["model", "cover"], sort=False
        )
    }
    return [
        Choice("Model", effects),
        Text(
            "A different mix is no obstacle, since the tariff prices it. What matters is a difference in "
            "risk that is left once the factors and the year are allowed for. A p-value under "
            f"{SIGNIFICANCE} shows one. Zones and interactions are not in these models."
        ),
        Grid(
            "Likelihood-ratio tests of a source effect",
            "pooling_tests",
            summary,
            {"statistic": formats.fixed(1), "p_value": formats.p_value},
        ),
    ]


def _pooling_finding(tests: pd.DataFrame) -> Finding:
    worst = tests.loc[tests["p_value"].idxmin()]
    subject = (
        f"{worst['model']} of {_named(worst['cover'])}, has a p-value of {formats.p_value(worst['p_value'])}"
    )
    if worst["p_value"] < SIGNIFICANCE:
        detail = f"The factors do not explain the gap between sources. The clearest test, on the {subject}."
        return Finding("Pooling of sources", "In doubt", detail)
    detail = (
        f"No difference in risk shows once the factors are allowed for. The closest test, on the {subject}."
    )
    return Finding("Pooling of sources", "Supported", detail)
