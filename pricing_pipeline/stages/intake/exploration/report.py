"""The report's section on the book: one-ways, associations and the pooling test."""

import numpy as np
import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import (
    FEWEST_SHOWN,
    Block,
    Chart,
    Finding,
    Folded,
    Grid,
    Heading,
    Section,
    Text,
)
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.intake.exploration.pooling import SIGNIFICANCE

MOST_ONE_WAYS = 90
OPEN_ONE_WAYS = 2
MOST_FACTORS_MAPPED = 20
MIXES_SHOWN = 2
# The mean cost of fewer claims would tell of one person's.
FEWEST_CLAIMS_COSTED = 5
STRONG_ASSOCIATION = 0.5


def portfolio(results: Results) -> Section | None:
    blocks, findings = _one_ways(results) + _associations(results), []
    if results.has("source_mix") or results.has("pooling_tests"):
        blocks += [Heading("Can the sources be pooled?"), *_mixes(results)]
    if results.has("pooling_tests"):
        tests = results.frame("pooling_tests")
        blocks += _pooling(tests)
        findings.append(_pooling_finding(tests))
    return Section("Portfolio", blocks, findings) if blocks else None


def _one_ways(results: Results) -> list[Block]:
    if not results.has("one_ways"):
        return []
    table = results.frame("one_ways")
    table = table[table["exposure"] >= FEWEST_SHOWN]
    if table.empty:
        return []
    blocks: list[Block] = [
        Heading("One factor at a time"),
        Text(
            "Claims are as reported, so the latest years look lighter than they will end. Each chart mixes "
            "in the effects of correlated factors, which the tariff takes apart. The factors over which "
            "frequency varies most come first."
            if table["claims"].any()
            else "There are no claims, so the charts show exposure alone."
        ),
    ]
    for cover, rows in table.groupby("cover"):
        ranked = sorted((own for _, own in rows.groupby("factor", sort=False)), key=_spread, reverse=True)
        drawn = [
            _one_way(str(cover), own, results.study.has_amounts)
            for own in ranked[: max(MOST_ONE_WAYS // table["cover"].nunique(), 1)]
        ]
        blocks += drawn[:OPEN_ONE_WAYS]
        if rest := drawn[OPEN_ONE_WAYS:]:
            blocks.append(Folded(f"{len(rest)} more of the {len(ranked)} one-ways for {_named(cover)}", rest))
    return blocks


def _named(cover: object) -> str:
    return "all claims" if cover == "all" else str(cover)


def _spread(rows: pd.DataFrame) -> float:
    """Pearson's statistic of one frequency for all levels, less what chance would give."""
    expected = rows["exposure"] * rows["claims"].sum() / rows["exposure"].sum()
    return float(((rows["claims"] - expected) ** 2 / expected).sum()) - len(rows)


def _one_way(cover: str, rows: pd.DataFrame, has_amounts: bool) -> Chart:
    factor, levels = rows["factor"].iloc[0], rows["level"]
    if not rows["claims"].any():
        bars = [charts.bars("Exposure", levels, rows["exposure"], charts.BLUE)]
        return charts.chart(f"Exposure by {factor}: {_named(cover)}", "one_ways", bars, factor, "Years")
    # The square root of a Poisson count has a standard deviation near a half, even for few claims.
    lower = (np.sqrt(rows["claims"]) - 0.98).clip(lower=0) ** 2 / rows["exposure"]
    upper = (np.sqrt(rows["claims"] + 1) + 0.98) ** 2 / rows["exposure"]
    frequency = charts.points(
        "Frequency, with its 95% interval", levels, rows["frequency"], charts.BLUE, lower=lower, upper=upper
    )
    frequency["text"] = [
        f"severity {formats.whole(row.severity)}, loss ratio {formats.percent(row.loss_ratio, 0)}"
        if has_amounts and row.claims >= FEWEST_CLAIMS_COSTED
        else ""
        for row in rows.itertuples()
    ]
    return charts.chart(
        f"Claim frequency by {factor}: {_named(cover)}",
        "one_ways",
        [charts.volume("Exposure (years)", levels, rows["exposure"]), frequency],
        factor,
        charts.axis("Claims per year", range=[0, 1.3 * float(rows["frequency"].max())]),
    )


def _associations(results: Results) -> list[Block]:
    if not results.has("factor_associations"):
        return []
    pairs = results.frame("factor_associations")
    names = list(pd.unique(pairs[["factor", "other"]].to_numpy().ravel())[:MOST_FACTORS_MAPPED])
    half = pairs.pivot(index="factor", columns="other", values="cramers_v").reindex(
        index=names, columns=names
    )
    strong = int((pairs["cramers_v"] >= STRONG_ASSOCIATION).sum())
    closest = pairs.iloc[0]
    return [
        Heading("Factors that go together"),
        Text(
            f"The closest pair is {closest['factor']} and {closest['other']}, with a Cramér's V of "
            f"{closest['cramers_v']:.2f} on a scale from 0 to 1. From {STRONG_ASSOCIATION}, two factors "
            f"carry much the same information and their effects are hard to separate: {strong} of the "
            f"{len(pairs):,} pairs {'is' if strong == 1 else 'are'} that close."
        ),
        charts.chart(
            "Association between factors",
            "factor_associations",
            [charts.heatmap("Cramér's V", half.fillna(half.T)) | {"zmin": 0, "zmax": 1}],
            "Factor",
            charts.axis("Factor", autorange="reversed"),
            wide=True,
            height=200 + 24 * len(names),
        ),
    ]


def _mixes(results: Results) -> list[Block]:
    if not results.has("source_mix"):
        return []
    mix = results.frame("source_mix")
    gaps = (mix["share"] - mix.groupby(["factor", "level"])["share"].transform("mean")).abs()
    return [
        charts.chart(
            f"Each source's mix of {factor}, one of the factors on which they differ most",
            "source_mix",
            [
                charts.line(str(source), rows["level"], rows["share"], marks=True)
                for source, rows in mix[mix["factor"] == factor].groupby("source")
            ],
            factor,
            charts.axis("Share of the source's exposure", percent=True, rangemode="tozero"),
        )
        for factor in gaps.groupby(mix["factor"]).sum().nlargest(MIXES_SHOWN).index
    ]


def _pooling(tests: pd.DataFrame) -> list[Block]:
    summary = tests[["cover", "model", "statistic", "degrees_of_freedom", "p_value"]].drop_duplicates()
    effects: list[Block] = [
        charts.chart(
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
        for (model, cover), rows in tests.groupby(["model", "cover"])
    ]
    return [
        Text(
            "A different mix is no obstacle, since the tariff prices it. What matters is a difference in "
            "risk that is left once the factors and the year are allowed for. A p-value under "
            f"{SIGNIFICANCE} shows one. Zones and interactions are not in these models."
        ),
        Grid(
            "Likelihood-ratio tests of a source effect",
            "pooling_tests",
            summary,
            {"statistic": formats.fixed(1), "p_value": _p_value},
        ),
        *effects[:OPEN_ONE_WAYS],
        *([Folded("The other source effects", effects[OPEN_ONE_WAYS:])] if effects[OPEN_ONE_WAYS:] else []),
    ]


def _p_value(value: float) -> str:
    return "under 0.001" if value < 0.001 else formats.ratio(value)


def _pooling_finding(tests: pd.DataFrame) -> Finding:
    worst = tests.loc[tests["p_value"].idxmin()]
    subject = f"{worst['model']} of {_named(worst['cover'])}, has a p-value of {_p_value(worst['p_value'])}"
    if worst["p_value"] < SIGNIFICANCE:
        detail = f"The factors do not explain the gap between sources. The clearest test, on the {subject}."
        return Finding("Pooling of sources", "In doubt", detail)
    detail = (
        f"No difference in risk shows once the factors are allowed for. The closest test, on the {subject}."
    )
    return Finding("Pooling of sources", "Supported", detail)
