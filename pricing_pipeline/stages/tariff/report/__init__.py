"""The report's section on the tariff."""

from functools import partial

import pandas as pd

from pricing_pipeline.quoting.terms import CoverTariff
from pricing_pipeline.report import formats
from pricing_pipeline.report.blocks import Block, Finding, Folded, Grid, Heading, Section, Text
from pricing_pipeline.report.results import Results
from pricing_pipeline.stages.tariff.report import factors, models, time

# Charts are drawn for the largest covers, until they hold this many points between them.
MOST_POINTS = 7000
POINTS_PER_COVER = 500
HIGHEST_SHARE = 1.25
FLAT = "This cover has no rating factor, so every risk pays the same for it."


def sections(results: Results) -> list[Section]:
    if not results.has("glm_fits"):
        return []
    fits, definitions = results.frame("glm_fits"), results.frame("cover_tariffs").query("tariff == 'full'")
    tariffs = {row.cover: CoverTariff.model_validate_json(row.definition) for row in definitions.itertuples()}
    totals = results.query(
        "SELECT cover, sum(ultimate::DECIMAL(18, 4))::DOUBLE AS losses, "
        "sum(exposure::DECIMAL(18, 9))::DOUBLE AS years FROM loss_experience "
        "GROUP BY cover ORDER BY losses DESC, cover"
    ).set_index("cover")
    totals = totals[totals.index.isin(tariffs)]
    held_out = (fits["sample"] == "test").any()
    summary = pd.DataFrame(
        _summary(cover, tariffs[cover], fits[fits["cover"] == cover], totals.loc[cover])
        for cover in totals.index
    )
    styles: dict[str, formats.Format] = {"mean_loss": formats.money, "share of boosting's gain": _share}
    blocks: list[Block] = [
        Text(
            "Each cover's bands, factors and pairs were chosen on the training rows and judged on the "
            "hold-out. They were then refitted on all rows, and balanced to the ultimate losses."
            if held_out
            else "Nothing is held out, so every score comes from the rows that the models were fitted to. "
            "That flatters them all, and the challengers most.",
            warning=not held_out,
        ),
        Grid("The tariff of each cover", "glm_fits", summary.dropna(axis="columns", how="all"), styles),
    ]
    unordered = {name for name, factor in results.study.factors.items() if factor.kind == "categorical"}
    points = 0
    for position, cover in enumerate(totals.index):
        if points > MOST_POINTS:
            blocks.append(Text(f"The {len(totals) - position} smaller covers are in the warehouse's tables."))
            break
        rows = partial(results.frame, cover=cover)
        rated, checks = factors.blocks(rows, tariffs[cover], unordered)
        detail = [*rated, *models.blocks(rows), *checks]
        if not tariffs[cover].terms:
            detail.insert(0, Text(FLAT, warning=True))
        if len(totals) > 1:
            detail = (
                [Folded(f"Cover: {cover}", detail)] if position else [Heading(f"Cover: {cover}"), *detail]
            )
        blocks += detail
        points += POINTS_PER_COVER + factors.points(detail)
    return [Section("Tariff", blocks, _findings(results, summary, fits)), *time.sections(results)]


def _share(value: float) -> str:
    """Where boosting gains next to nothing, the ratio is mostly noise."""
    return f"over {HIGHEST_SHARE:.0%}" if value > HIGHEST_SHARE else formats.percent(value, 0)


def _summary(cover: str, tariff: CoverTariff, fits: pd.DataFrame, total: pd.Series) -> dict[str, object]:
    fits = models.judged(fits)
    frequency = fits[
        fits["model"] == ("frequency" if (fits["model"] == "frequency").any() else "pure_premium")
    ]
    deviance, chosen = frequency.set_index("family")["deviance"], frequency[frequency["selected"]].iloc[0]
    boosted = deviance["constant"] - deviance.get("boosting", deviance["constant"])
    tested = chosen["sample"] == "test" and boosted > 0
    pairs = sum(len(term.levels) > 1 for term in tariff.terms)
    return {
        "cover": cover,
        "mean_loss": total["losses"] / total["years"],
        "factors": len(tariff.factors),
        "pairs": pairs,
        "relativities": sum(len(term.labels) for term in tariff.terms),
        f"{chosen['model'].replace('_', ' ')} Gini, 95%": models.gini(chosen),
        "share of boosting's gain": (deviance["constant"] - chosen["deviance"]) / boosted if tested else None,
    }


def _findings(results: Results, summary: pd.DataFrame, fits: pd.DataFrame) -> list[Finding]:
    largest = summary.iloc[0]
    scores = models.judged(fits[fits["cover"] == largest["cover"]])
    premium = scores[scores["family"] == "tariff"].iloc[0]
    where = "the hold-out" if premium["sample"] == "test" else "the training rows, as nothing is held out"
    of = f" of {largest['cover']}" if len(summary) > 1 else ""
    share = largest["share of boosting's gain"]
    findings = [
        Finding(
            f"Gini{of}",
            formats.ratio(premium["gini"]),
            f"How well the premium ranks losses on {where}: {models.gini(premium)} with its "
            "95% interval. A flat premium scores 0."
            + ("" if pd.isna(share) else f" Its frequency gains {_share(share)} of what boosting's does."),
        ),
    ]
    if results.has("protected_proxies"):
        proxies = results.frame("protected_proxies")
        keys = ["cover", "protected", "dearest_level", "cheapest_level"]
        gaps = (1 + proxies.set_index(keys)["premium_gap"]).groupby(keys).prod() - 1
        cover, name, dearest, cheapest = gaps.idxmax()
        tables = proxies[(proxies["cover"] == cover) & (proxies["protected"] == name)]
        findings.append(
            Finding(
                f"Premium gap by {name}",
                formats.change(gaps.max()),
                f"{name} moves no price, yet {dearest} pays this much more than {cheapest} "
                f"{f'for {cover} ' * (len(summary) > 1)}on average, chiefly through "
                f"{tables.loc[tables['premium_gap'].idxmax(), 'factor']}.",
            )
        )
    return findings
