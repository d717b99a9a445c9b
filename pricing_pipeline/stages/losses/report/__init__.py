"""The report's sections on development and ultimate losses."""

import pandas as pd

from pricing_pipeline.report import charts, formats
from pricing_pipeline.report.blocks import Block, Chart, Finding, Grid, Heading, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.losses.report.development import development_section
from pricing_pipeline.stages.losses.report.tails import tail_blocks
from pricing_pipeline.stages.losses.settings import Study
from pricing_pipeline.warehouse.sql import Query

SPREADS = {
    "risk": "by each risk's own tail",
    "attritional": "by attritional premium",
    "exposure": "per unit of exposure",
    "claimants": "over claimants",
}


def sections(results: Results) -> list[Section]:
    found = [development_section(results)] if results.has("reserves") else []
    return [*found, _ultimate_section(results)] if results.has("ultimate_losses") else found


def _ultimate_section(results: Results) -> Section:
    covers = results.query(Query("losses/losses_by_cover"))
    thresholds, curves = results.frame("large_loss_thresholds"), results.frame("tail_curves")
    covers = covers.merge(thresholds[thresholds["diagnostic"] == "used"], how="left")
    by_year = results.query(Query("losses/losses_by_year"))
    blocks: list[Block] = [_basis(results), _bridge(covers), *_odd_claims(covers, results.study)]
    if len(by_year) > 1:
        blocks += _yearly_charts(by_year)
    blocks += [Heading("Large losses"), _layers(covers, results), *_atypical(covers), *_by_risk(results)]
    blocks += [*_deductibles_and_limits(results), *tail_blocks(thresholds, curves)]
    return Section("Ultimate losses", blocks, [_finding(covers, results.study.has_amounts)])


def _by_risk(results: Results) -> list[Block]:
    if not results.has("large_loss_loads"):
        return []
    styles = dict.fromkeys(["observed", "fitted", "selected"], formats.whole) | {
        "credibility": formats.percent
    }
    return [
        Text(
            "Each risk is loaded by its own chance of passing the threshold and by how much, up to its "
            "limit. Premiums pay for the selected excess, which lies between the book's own and the fitted "
            "tail's."
        ),
        Grid("The excess above the threshold", "large_loss_loads", results.frame("large_loss_loads"), styles),
    ]


def _deductibles_and_limits(results: Results) -> list[Block]:
    if not results.has("size_factors"):
        return []
    drawn = [
        charts.chart(
            f"What is left of the cost under a {kind}",
            "size_factors",
            [
                charts.line(f"{cover} ({own['law'].iloc[0]})", own["amount"], own["factor"], marks=True)
                for cover, own in rows.groupby("cover")
            ],
            charts.axis(str(kind).capitalize(), log=True),
            charts.axis("Share of the cost from the ground up", percent=True),
            showlegend=True,
        )
        for kind, rows in results.frame("size_factors").groupby("kind")
    ]
    return [Heading("Deductibles and limits"), *drawn]


def _finding(covers: pd.DataFrame, has_amounts: bool) -> Finding:
    if not has_amounts:
        detail = "The claims have no amounts, so each counts as one."
        return Finding("Ultimate claims", formats.whole(covers["ultimate"].sum()), detail)
    amount, ultimate, large = (
        covers[names].sum().sum() for names in (["amount"], ["ultimate"], ["excess", "atypical"])
    )
    detail = f"From {formats.whole(covers['claims'].sum())} claims"
    if amount > 0 and round(ultimate / amount, 3) != 1:
        detail += f", {formats.change(ultimate / amount - 1)} on their cost as read"
    if ultimate:
        chance = covers["variance"].sum() ** 0.5 / ultimate
        detail += (
            f"; {formats.percent(large / ultimate)} lies in the large-loss layers. Chance alone gives this "
            f"total, and so the price level, a standard error of {formats.percent(chance)}"
        )
    return Finding("Ultimate losses", formats.compact(ultimate), f"{detail}.")


def _basis(results: Results) -> Text:
    study: Study = results.study
    money = "They are indexed to the money of one year." if study.indexation else "They are not indexed."
    if results.has("reserves"):
        return Text(f"Claims are developed by their origin's factor, which allows for late reports. {money}")
    return Text(
        "There is no development data, so the development factor is 1: claims are taken at their present "
        f"cost, with nothing for late reports. {money}"
    )


def _bridge(covers: pd.DataFrame) -> Grid:
    shown = covers[
        ["cover", "claims", "amount", "development", "indexation", "ultimate", "claim_count"]
    ].rename(columns={"amount": "as_read", "claim_count": "claims_in_the_frequency"})
    return Grid(
        "From the cost as read to the ultimate",
        "ultimate_losses",
        shown,
        dict.fromkeys(shown.columns[1:], formats.whole),
    )


def _odd_claims(covers: pd.DataFrame, study: Study) -> list[Block]:
    nil, negative, recovered = covers[["nil", "negative", "recovered"]].sum()
    fate = "count in" if study.nil_claims == "count" else "are left out of"
    blocks: list[Block] = []
    if nil:
        blocks.append(Text(f"Nil claims: {formats.whole(nil)}. They {fate} the frequency."))
    if negative:
        blocks.append(
            Text(
                f"Negative claims: {formats.whole(negative)}, worth {formats.money(recovered)}. They are "
                f"floored at zero and {fate} the frequency. The other claims are scaled down so that the "
                "total is unchanged."
            )
        )
    return blocks


def _yearly_charts(by_year: pd.DataFrame) -> list[Chart]:
    years = by_year["year"].map(formats.year)
    drawn = []
    for title, unit, read, final in (
        ("Claim frequency by year", "Claims per year of exposure", "reported", "claim_count"),
        ("Cost of claims by year", "Cost per year of exposure", "amount", "ultimate"),
    ):
        traces = [charts.line("As read", years, by_year[read] / by_year["exposure"], charts.GREY, marks=True)]
        if (by_year[final] - by_year[read]).abs().max() > 1e-6 * by_year[final].max():
            traces.append(
                charts.line(
                    "At ultimate", years, by_year[final] / by_year["exposure"], charts.BLUE, marks=True
                )
            )
        drawn.append(
            charts.chart(
                title, "ultimate_losses", traces, "Year of loss", charts.axis(unit, rangemode="tozero")
            )
        )
    return drawn


def _layers(covers: pd.DataFrame, results: Results) -> Grid:
    layers = [results.study.large_losses.of(cover) for cover in covers["cover"]]
    by_risk = set(results.frame("large_loss_loads")["cover"]) if results.has("large_loss_loads") else set()
    # A cover whose tail could not be fitted by risk falls back on the attritional premium.
    spreads = [
        "risk" if cover in by_risk else "attritional" if block.spread in ("auto", "risk") else block.spread
        for cover, block in zip(covers["cover"], layers, strict=True)
    ]
    shown = pd.DataFrame(
        {
            "cover": covers["cover"],
            "threshold": covers["threshold"],
            "set_by": ["the study" if block.threshold else "the rule" for block in layers],
            "claims_above": covers["large_claims"],
            "attritional": covers["attritional"],
            "excess": covers["excess"],
            "atypical": covers["atypical"],
            "excess_share": covers["excess"] / covers["ultimate"],
            "spread": [SPREADS[spread] for spread in spreads],
        }
    )
    written = dict.fromkeys(["claims_above", "attritional", "excess", "atypical"], formats.whole)
    return Grid("Losses by layer", "ultimate_losses", shown, written | {"excess_share": formats.percent})


def _atypical(covers: pd.DataFrame) -> list[Block]:
    if not (count := covers["atypical_claims"].sum()):
        return []
    return [
        Text(
            f"Atypical claims: {formats.whole(count)}. They are left out of the models, and listed in "
            "ultimate_losses as the rows where atypical is above 0."
        )
    ]
